//! A call reports success only if the server kept its work.

use ysql::{ErrorKind, Handle};

use crate::{assert_error, live, live_with_table, numbers};

/// The constraint is checked at the commit, after the server has given the COPY's count.
async fn copy_a_deferred_duplicate(h: &impl Handle) {
    let table = "create temp table t (n int unique deferrable initially deferred)";
    crate::run(h, table).await;
    let copied = ysql::copy_in(h, "t", &["n"], [(1,), (1,)]).await;
    assert_error(copied, ErrorKind::Database, &["23505"]);
    let copied = ysql::copy_in(h, "t", &["n"], [(1,), (2,)]).await;
    assert_eq!(copied.unwrap(), 2);
    assert_eq!(numbers(h).await, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_fails_if_its_commit_does() {
    copy_a_deferred_duplicate(&live().await).await;
    copy_a_deferred_duplicate(&crate::drivers::client().await).await;
    #[cfg(feature = "mock")]
    crate::record_and_replay(async |h| copy_a_deferred_duplicate(h).await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_a_failed_transaction_still_answers_does_not_let_it_commit() {
    let h = live_with_table().await;
    for call in ["script", "prepare", "ping"] {
        let tx = h.begin().await.unwrap();
        let failed = tx.exec("insert into t values (1), (1)", &()).await;
        assert_error(failed, ErrorKind::Database, &["23505"]);
        let answered = match call {
            "script" => ysql::script(&tx, "; -- nothing to do").await,
            "prepare" => ysql::prepare(&tx, "rollback").await.map(drop),
            _ => ysql::ping(&tx).await,
        };
        answered.expect(call);
        assert_error(tx.commit().await, ErrorKind::RolledBack, &["23505"]);
    }
}
