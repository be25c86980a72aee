//! A secret is in neither the fixture nor a message, and the fixture still replays.

use serde_json::{Value, json};
use ysql::ErrorKind::{Mismatch, Record};
use ysql::{FixtureOptions, Handle, RecordedHandle};

use crate::{Memory, assert_error, connect, run, value};

const SECRET: &str = "sk_live_9fQ2zr7Lm0aXw";
const TABLE: &str = "create table t (token text unique, doc jsonb, raw bytea, n int)";

fn assert_hidden(text: &str, secret: &str) {
    let hex: String = secret.bytes().map(|byte| format!("{byte:02x}")).collect();
    let tail = &secret[secret.len() / 2..];
    assert!(
        !text.contains(tail) && !text.contains(&hex[hex.len() / 2..]),
        "{text}"
    );
}

async fn everywhere(db: &RecordedHandle, secret: &str, n: i32) -> ysql::Result<()> {
    let (doc, raw) = (
        json!({"key": format!("Bearer {secret}")}),
        secret.as_bytes().to_vec(),
    );
    let sql =
        "insert into t (token, doc, raw, n) values ($1, $2, $3, $4) returning token, doc, raw";
    let row = db.query_row(sql, &(secret, &doc, &raw, n)).await?;
    assert_eq!(
        row.scan_into::<(String, Value, Vec<u8>)>()?,
        (secret.into(), doc, raw)
    );
    let sql = format!("insert into t (token) values ('{secret}') -- {secret}");
    let error = run(db, &sql).await.unwrap_err();
    assert!(
        error
            .as_db_error()
            .unwrap()
            .detail()
            .unwrap()
            .contains(secret)
    );
    let client = connect(&db.url()).await;
    let copied = client.copy_out("copy t (token, raw) to stdout").await?;
    let copied: Vec<_> = futures_util::TryStreamExt::try_collect(copied).await?;
    assert!(copied[0].starts_with(secret.as_bytes()));
    db.finish().await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_secret_in_text_json_bytea_copy_and_an_error_is_gone_by_any_rule() {
    let rules: [fn(FixtureOptions) -> FixtureOptions; 3] = [
        |options| options.redact_regex(r"sk_live_\w+"),
        |options| options.redact_regex(SECRET),
        |options| options.redact_column("token"),
    ];
    for rule in rules {
        let fixture = Memory::default();
        let db = rule(fixture.options().init_sql(TABLE))
            .record()
            .await
            .unwrap();
        everywhere(&db, SECRET, 1).await.unwrap();
        assert_hidden(&fixture.text(), SECRET);
        everywhere(&fixture.replay(), SECRET, 1).await.unwrap();
        everywhere(&fixture.replay(), "another key", 1)
            .await
            .unwrap();

        let db = fixture.replay();
        let changed = assert_error(
            everywhere(&db, SECRET, 2).await,
            Mismatch,
            &["$4: recorded 1, got 2"],
        );
        let extra = run(&db, &format!("select '{SECRET}'")).await.unwrap_err();
        let as_parameter = db.exec("insert into t (token, doc, raw, n) values ($1, $2, $3, $4) returning token, doc, raw", &(SECRET, json!(SECRET), SECRET.repeat(2).as_bytes(), 1)).await.unwrap_err();
        let report = db.finish().await.unwrap_err();
        assert_hidden(
            &format!("{changed} {extra} {as_parameter} {report}"),
            SECRET,
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn stored_rules_hold_for_the_next_recording_and_a_withheld_one_is_asked_for() {
    for (pattern, is_stored) in [(r"sk_live_\w+", true), (SECRET, false)] {
        let fixture = Memory::default();
        let options = fixture.options().init_sql(TABLE);
        let db = options
            .clone()
            .redact_regex(pattern)
            .record()
            .await
            .unwrap();
        everywhere(&db, SECRET, 1).await.unwrap();
        assert_eq!(
            fixture.json()["redact"],
            json!([{"regex": is_stored.then_some(pattern)}])
        );
        let again = everywhere(&options.record().await.unwrap(), SECRET, 2).await;
        if is_stored {
            again.unwrap();
        } else {
            assert_error(again, Record, &["give the regex again"]);
        }
        assert_hidden(&fixture.text(), SECRET);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_secret_that_only_the_server_knows_gets_a_stand_in_of_its_type() {
    let fixture = Memory::default();
    let seed = format!(
        "{TABLE}; insert into t values ('{SECRET}', '{{\"token\": \"inner-4711\"}}', null, 4711)"
    );
    let options = fixture
        .options()
        .init_sql(seed)
        .redact_column("token")
        .redact_column("n");
    let work = async |db: RecordedHandle| {
        let (token, n, _): (String, i32, Value) = value(&db, "select token, n, doc from t").await;
        assert_eq!(
            db.exec("delete from t where token = $1", &(&token,))
                .await
                .unwrap(),
            1
        );
        db.finish().await.unwrap();
        (token, n)
    };
    assert_eq!(
        work(options.record().await.unwrap()).await,
        (SECRET.into(), 4711)
    );
    assert_hidden(&fixture.text(), SECRET);
    assert!(!fixture.text().contains("4711"), "{}", fixture.text());
    assert_eq!(work(fixture.replay()).await, ("redacted-1".into(), 2));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_password_of_a_role_is_redacted_unasked() {
    let role = format!("role_{}", std::process::id());
    let work = async |db: RecordedHandle| {
        run(&db, &format!("create role {role} login password 'tig3r'"))
            .await
            .unwrap();
        run(
            &db,
            &format!("do $x$ begin alter user {role} password 'li0ness'; end $x$"),
        )
        .await
        .unwrap();
        db.finish().await.unwrap();
    };
    let fixture = Memory::default();
    work(fixture.record("").await).await;
    assert!(
        !fixture.text().contains("tig3r") && !fixture.text().contains("li0ness"),
        "{}",
        fixture.text()
    );
    work(fixture.replay()).await;
    let db = crate::steps(json!([]));
    let error = run(&db, "alter role other password 'tig3r'")
        .await
        .unwrap_err();
    assert!(!error.to_string().contains("tig3r"), "{error}");
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_secret_that_cannot_be_replaced_stops_the_recording() {
    let fixture = Memory::default();
    let db = fixture
        .options()
        .redact_regex(r"sk_live_\w+")
        .record()
        .await
        .unwrap();
    run(&db, &format!("select 1 as \"{SECRET}\", 2"))
        .await
        .unwrap();
    let error = assert_error(db.finish().await, Record, &["cannot replace"]);
    assert_hidden(&error.to_string(), SECRET);
    assert!(fixture.0.lock().unwrap().is_none());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_column_rule_follows_aliases_expressions_and_whole_rows_in_errors() {
    let seed = format!(
        "{TABLE}; alter table t add check (n > 0); insert into t values ('{SECRET}', null, null, 1)"
    );
    for sql in [
        "select n, t.token as t_token from t".into(),
        "select a.x from (select token as x from t) a".into(),
        "select count(token), array_agg(token) from t".into(),
        "update t set n = 0".into(),
        format!("update t set token = case when n = 5 then '{SECRET}' end"),
        format!("update t set doc = jsonb_set(doc, '{{a,token}}', '\"{SECRET}\"')"),
        format!("update t set doc = jsonb_set(doc, array['token'], to_jsonb('{SECRET}'::text))"),
        format!("update t set doc = jsonb_build_object('a', 1, 'token'::text, '{SECRET}')"),
        format!("select 2 from t where doc->>'token' = '{SECRET}'"),
    ] {
        let fixture = Memory::default();
        let db = fixture
            .options()
            .init_sql(&seed)
            .redact_column("token")
            .record()
            .await
            .unwrap();
        let _ = run(&db, &sql).await;
        db.finish().await.unwrap();
        assert_hidden(&fixture.text(), SECRET);
        assert_eq!(
            fixture.json()["steps"][0]["rows"][0][0] == 1,
            sql.contains("n, ") || sql.contains("count")
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_secret_that_comes_back_escaped_stops_the_recording() {
    let fixture = Memory::default();
    let db = fixture
        .options()
        .redact_regex(r"^it's_\w+$")
        .record()
        .await
        .unwrap();
    db.query(
        "select quote_literal($1::text)",
        &(format!("it's_{SECRET}"),),
    )
    .await
    .unwrap();
    assert_error(db.finish().await, Record, &["escaped"]);
}
