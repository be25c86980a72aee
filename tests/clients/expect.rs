//! A mock that is written with `Expect` serves another driver.

use std::process::Command;

use ysql::{Expect, RecordedHandle, params};

use crate::command::{Ran, run};

fn run_sqlx(db: &RecordedHandle) -> Ran {
    let manage = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/rust/manage");
    run(Command::new(manage)
        .args(["run", "sqlx-mocked"])
        .env("DATABASE_URL", db.url()))
}

const FIND: &str = "select id, name, tags from users where $=id";

#[test]
#[ignore = "needs the clients: run tests/run"]
fn sqlx_gets_rows_counts_errors_and_a_lost_connection() {
    let db = RecordedHandle::expect([
        Expect::sql(FIND)
            .with(params! { id: 7 })
            .rows(&[(7, "Ada", vec!["a,b"])]),
        Expect::sql(FIND),
        Expect::transaction([
            Expect::sql("update users set $=name where $=id")
                .with(params! { name: "Grace" })
                .any("id")
                .affects(1),
            Expect::begin(),
            Expect::matching("^delete from")
                .fails("23503")
                .constraint("posts_author_fkey"),
            Expect::rollback(),
        ]),
        Expect::matching("count").disconnects(),
        Expect::matching("count").rows(&[(3_i64,)]),
    ])
    .unwrap();
    let ran = run_sqlx(&db);
    db.finish_blocking().unwrap();
    assert_eq!(
        Vec::from_iter(ran.expect(0, &[]).out.lines()),
        [
            r#"user Some((7, "Ada", Some(["a,b"])))"#,
            "user None",
            "renamed 1",
            r#"error Some("23503") Some("posts_author_fkey")"#,
            "lost true",
            "count 3",
        ]
    );
}

#[test]
#[ignore = "needs the clients: run tests/run"]
fn another_value_from_sqlx_fails_on_both_sides() {
    let db = RecordedHandle::expect([Expect::sql(FIND).with(params! { id: 6 })]).unwrap();
    let ran = run_sqlx(&db);
    let report = db.finish_blocking().unwrap_err().to_string();
    assert!(report.contains("$1: expected"), "{report}");
    ran.expect(1, &["$1: expected"]);
}
