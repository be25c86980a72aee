//! The options for volatile values and secrets.

use uuid::Uuid;
use ysql::{RecordedHandle, params, query_row};

#[ysql::test(init = "tests/attribute/schema.sql", twice)]
async fn twice_finds_a_generated_value(db: &RecordedHandle) -> ysql::Result<()> {
    let name = Uuid::new_v4().to_string();
    ysql::exec(db, "insert into users values (1, $1)", &(&name,)).await?;
    let row = query_row(db, "select name from users", &()).await?;
    assert_eq!(row.scan_into::<String>()?, name);
    Ok(())
}

#[ysql::test(
    volatile_param = "tag",
    volatile_type = "uuid",
    volatile_regex = "order-([0-9a-f]+)"
)]
async fn declared_values_may_vary(db: &RecordedHandle) -> ysql::Result<()> {
    let random = || Uuid::new_v4().simple().to_string();
    let sent = (random(), Uuid::new_v4(), format!("order-{}", random()));
    let sql = "select $tag::text as a, $id::uuid as b, $note::text as c";
    let row = query_row(
        db,
        sql,
        &params! { tag: &sent.0, id: sent.1, note: &sent.2 },
    )
    .await?;
    assert_eq!(row.scan_into::<(String, Uuid, String)>()?, sent);
    Ok(())
}

#[ysql::test(
    redact_column = "token",
    redact_env = "CARGO_PKG_LICENSE",
    redact_regex = "[a-z]+-by-pattern"
)]
async fn secrets_replay(db: &RecordedHandle) -> ysql::Result<()> {
    // A variable that is set wherever the test runs.
    let key = env!("CARGO_PKG_LICENSE").to_owned();
    let sent = ("secret-in-a-column".into(), key, "secret-by-pattern".into());
    let sql = "select $1::text as token, $2::text as b, $3::text as c";
    let row = query_row(db, sql, &sent).await?;
    assert_eq!(row.scan_into::<(String, String, String)>()?, sent);
    Ok(())
}
