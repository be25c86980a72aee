//! The driver keeps each custom type, and its statements for looking them up, as long as the connection lasts.

use postgres_derive::{FromSql, ToSql};
use ysql::{ErrorKind, Handle, LiveHandle};

use crate::support::Database;
use crate::{assert_error, run, value};

#[derive(Debug, PartialEq, FromSql, ToSql)]
#[postgres(name = "pair")]
struct Pair {
    a: i32,
    b: i32,
}

const PAIR: Pair = Pair { a: 1, b: 2 };
const HALF_A_PAIR: &str = "create type pair as (a int)";
const COMPLETE_IT: &str = "alter type pair add attribute b int";

async fn alter_a_type_in_use(h: &impl Handle) {
    run(h, HALF_A_PAIR).await;
    run(h, "select null::pair").await;
    run(h, COMPLETE_IT).await;
    assert_eq!(value::<(Pair,)>(h, "select (1, 2)::pair").await.0, PAIR);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_type_is_looked_up_again_after_it_is_altered() {
    let database = Database::create();
    alter_a_type_in_use(&LiveHandle::connect(&database.url).await.unwrap()).await;
    #[cfg(feature = "mock")]
    crate::record_and_replay(async |h| alter_a_type_in_use(h).await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_fits_a_type_that_another_connection_altered() {
    let database = Database::create();
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let (ours, other) = (h.acquire().await.unwrap(), h.acquire().await.unwrap());
    run(&other, HALF_A_PAIR).await;
    let sql = "select $1::pair::text";
    ysql::prepare(&ours, sql).await.unwrap();
    run(&other, COMPLETE_IT).await;
    let row = ours.query_row(sql, &(PAIR,)).await.unwrap();
    assert_eq!(row.scan_into::<String>().unwrap(), "(1,2)");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_pool_still_finds_custom_types_after_its_statements_are_removed() {
    let database = Database::create();
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let backend = async || value::<i32>(&h, "select pg_backend_pid()").await;
    let first = backend().await;
    run(&h, "discard all").await;
    assert_eq!(backend().await, first, "it had no look-ups to lose");

    let mut count = 0;
    let mut use_a_new_type = async || {
        count += 1;
        run(&h, &format!("create type e{count} as enum ('a')")).await;
        h.exec(&format!("select 'a'::e{count}"), &()).await
    };
    use_a_new_type().await.unwrap();
    for sql in ["discard all", "DEALLOCATE PREPARE ALL"] {
        run(&h, sql).await;
        use_a_new_type().await.expect(sql);
        ysql::script(&h, sql).await.unwrap();
        use_a_new_type().await.expect(sql);
    }

    // ysql cannot see into a block, so one call finds out.
    run(&h, "do 'begin execute ''deallocate all''; end'").await;
    assert_error(use_a_new_type().await, ErrorKind::Database, &["26000"]);
    use_a_new_type().await.unwrap();
}
