//! What a recording writes, and what it leaves alone.

use std::path::{Path, PathBuf};

use ysql::{ErrorKind, FixtureOptions, LiveHandle, RecordedHandle};

use crate::{Database, Memory, assert_error, connect, run, value};

/// A folder with a fixture in it that must not be harmed.
fn old_fixture() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.json");
    std::fs::write(&path, "old").unwrap();
    (folder, path)
}

fn assert_untouched(path: &Path) {
    assert_eq!(std::fs::read_to_string(path).unwrap(), "old");
    assert_eq!(
        std::fs::read_dir(path.parent().unwrap()).unwrap().count(),
        1
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_fixture_has_a_row_a_line_and_types_once() {
    let fixture = Memory::default();
    let db = fixture
        .record("create table t as select * from (values (1, 'a'), (2, null)) v (n, s)")
        .await;
    for least in [0, 5] {
        ysql::query(&db, "select * from t where n > $1", &(least,))
            .await
            .unwrap();
    }
    run(&db, "delete from t").await.unwrap();
    db.finish().await.unwrap();
    let expected = r#"
  "steps": [
    {
      "sql": "select * from t where n > $1",
      "param_types": ["int4"],
      "params": [0],
      "columns": [{"name": "n", "type": "int4"}, {"name": "s", "type": "text"}],
      "rows": [
        [1, "a"],
        [2, null]
      ]
    },
    {
      "sql": "select * from t where n > $1",
      "params": [5],
      "rows": []
    },
    {"sql": "delete from t", "tag": "DELETE 2"}
  ]
}
"#;
    assert!(fixture.text().ends_with(expected), "{}", fixture.text());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_upstream_is_copied_and_never_changed_unless_asked() {
    let upstream = Database::create();
    connect(&upstream.url)
        .await
        .batch_execute("create table t as select 1 as n")
        .await
        .unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/folder/copy.json");
    for in_place in [false, false, true] {
        let db = match in_place {
            false => RecordedHandle::record(&path, &upstream.url).await,
            true => {
                FixtureOptions::new(&path)
                    .upstream(&upstream.url)
                    .in_place(true)
                    .record()
                    .await
            }
        };
        let db = db.unwrap();
        assert_eq!(run(&db, "delete from t").await.unwrap(), 1);
        assert_eq!(
            value::<String>(&db, "select current_database()").await,
            "ysql_db"
        );
        assert_eq!(
            value::<i64>(
                &db,
                "select count(*) from pg_database where datname = 'ysql_db'"
            )
            .await,
            1
        );
        db.finish().await.unwrap();
        db.finish().await.unwrap();
    }
    let live = LiveHandle::connect(&upstream.url).await.unwrap();
    assert_eq!(value::<i64>(&live, "select count(*) from t").await, 0);
    let text = std::fs::read_to_string(&path).unwrap();
    assert!(
        !text.contains(&upstream.name) && !text.contains("127.0.0.1"),
        "{text}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_panic_halfway_leaves_the_old_fixture_and_no_database() {
    let (_folder, path) = old_fixture();
    let (sender, url) = std::sync::mpsc::channel();
    let options =
        FixtureOptions::new(&path).init_with(move |url| std::future::ready(sender.send(url)));
    let test = tokio::spawn(async move {
        let db = options.record().await.unwrap();
        run(&db, "create table t ()").await.unwrap();
        panic!("halfway");
    });
    assert!(test.await.unwrap_err().is_panic());
    assert_untouched(&path);
    let gone = LiveHandle::connect(url.recv().unwrap()).await.unwrap_err();
    assert!(gone.to_string().contains("does not exist"), "{gone}");
}

#[tokio::test]
async fn an_unreachable_upstream_is_named_and_harms_nothing() {
    let (_folder, path) = old_fixture();
    // Bound and not listening, so that no other test can get the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let port = socket.local_addr().unwrap().port().to_string();
    let recording =
        RecordedHandle::record(&path, format!("postgres://me:hunter2@127.0.0.1:{port}/app")).await;
    let error = assert_error(recording, ErrorKind::Connect, &[&port]);
    assert!(!format!("{error:?}").contains("hunter2"));
    assert_untouched(&path);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failed_set_up_or_save_says_why() {
    let (_folder, path) = old_fixture();
    let set_up = FixtureOptions::new(&path)
        .init_sql("select 1;\nselect nothing;")
        .record_blocking();
    assert_error(set_up, ErrorKind::Record, &["line 2", "nothing"]);
    let missing = FixtureOptions::new(&path)
        .init_file("none.sql")
        .record_blocking();
    assert_error(missing, ErrorKind::Config, &["none.sql"]);
    let db = FixtureOptions::new(path.join("below_a_file.json"))
        .record_blocking()
        .unwrap();
    assert_error(
        db.finish_blocking(),
        ErrorKind::Fixture,
        &["cannot write", "below_a_file.json"],
    );
    assert_untouched(&path);
}

/// A debug build copies a future on the stack several times, so a large one overflows it in `join_all`.
#[test]
fn the_futures_that_open_and_end_a_recording_are_small() {
    let db = RecordedHandle::expect([]).unwrap();
    let sizes = [
        size_of_val(&RecordedHandle::record("f.json", "")),
        size_of_val(&RecordedHandle::open("f.json")),
        size_of_val(&db.record_again()),
        size_of_val(&db.finish()),
    ];
    assert!(sizes.iter().all(|size| *size < 8192), "{sizes:?}");
}
