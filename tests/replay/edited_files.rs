//! Files as editors save them and people type them give the same as the clean ones.

use ysql::{ErrorKind, FixtureOptions, RecordedHandle};

use crate::support::Database;
use crate::{Memory, assert_error, connect, value};

fn as_editors_save(text: &str) -> [Vec<u8>; 6] {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into(),
        windows.into(),
        text.replace('\n', "\r").into(),
    ]
}

#[tokio::test]
async fn a_fixture_in_any_encoding_order_and_spelling() {
    let typed = r#"{"steps": [{
        "rows": [["7", "Zoë", "2026-01-02T03:04:05Z"]],
        "delay_ms": "1",
        "columns": [
            {"type": "INTEGER", "name": "id"},
            {"type": "Character Varying", "modifier": "24", "name": "name"},
            {"type": "timestamp with time zone", "name": "at"}
        ],
        "sql": "table users"
    }], "ysql": "1"}"#;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("typed.json");
    for bytes in as_editors_save(typed) {
        std::fs::write(&path, bytes).unwrap();
        let db = RecordedHandle::load(&path).unwrap();
        let (id, name, at): (i32, String, chrono::DateTime<chrono::Utc>) =
            value(&db, "table users").await;
        assert_eq!((id, &*name, at.timestamp()), (7, "Zoë", 1_767_323_045));
        db.finish().await.unwrap();
    }
    std::fs::write(
        &path,
        typed.chars().map(|latin1| latin1 as u8).collect::<Vec<_>>(),
    )
    .unwrap();
    assert_error(
        RecordedHandle::load(&path),
        ErrorKind::Fixture,
        &["typed.json", "line 2", "save the file as UTF-8"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_pg_dump_script_in_any_encoding_is_set_up() {
    let database = Database::create();
    let schema = "create table t (id serial primary key, note text default 'two\nlines');
        create function shout(text) returns text language sql as $$ select $1 || '\n!' $$;
        insert into t (note) values (E'Zoë\\t;\\r\\n')";
    connect(&database.url)
        .await
        .batch_execute(schema)
        .await
        .unwrap();
    let dump = std::process::Command::new(
        std::path::Path::new(&std::env::var_os("YSQL_PG_BIN").unwrap_or_default()).join("pg_dump"),
    )
    .arg(&database.url)
    .output()
    .unwrap();
    assert!(dump.status.success(), "{dump:?}");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("dump.sql");
    for bytes in as_editors_save(&String::from_utf8(dump.stdout).unwrap()) {
        std::fs::write(&path, bytes).unwrap();
        let db = FixtureOptions::in_store(Memory::default())
            .init_file(&path)
            .record()
            .await
            .unwrap();
        let added: (i32, String) = value(
            &db,
            "insert into t default values returning id, shout(note)",
        )
        .await;
        assert_eq!(added, (2, "two\nlines\n!".into()));
        assert_eq!(
            value::<String>(&db, "select note from t where id = 1").await,
            "Zoë\t;\r\n"
        );
        db.discard().unwrap();
    }
}
