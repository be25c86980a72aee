//! What callers may rely on, though no signature says it.

use std::fmt::Debug;

use ysql::tokio_postgres::Config;
use ysql::*;

use crate::support::server_url;

/// A private field can take these away unnoticed. If one does, this file does not compile.
const _: () = {
    const fn is_shared<T: Debug + Send + Sync + Unpin>() {}
    const fn is_sent<T: Debug + Send + Unpin>() {}
    is_shared::<(LiveHandle, PoolOptions, PoolStatistics, Timed<LiveHandle>)>();
    is_shared::<(Connection, Transaction, TransactionOptions, Isolation)>();
    is_shared::<(Statement, Batch, LargeObject, Table, CopyFormat)>();
    is_shared::<(Listener, Event, Notification, Missed)>();
    is_shared::<(Rows, Row, RowMap, Value, Param, Combined<(), ()>, Expanded)>();
    is_shared::<(Error, ErrorKind)>();
    is_sent::<(RowStream, ScanStream<i32>, CopyOut)>();
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn every_call_can_be_spawned_and_no_result_shows_the_password() {
    let config: Config = server_url().parse().unwrap();
    let password = String::from_utf8(config.get_password().unwrap().into()).unwrap();
    let task = tokio::spawn(async {
        let h = LiveHandle::connect(server_url()).await?;
        let mut shown = format!("{h:?} {:?} {:?}", h.statistics(), h.acquire().await?);
        shown += &format!("{:?}", listen(&h, ["surface"]).await?);
        notify(&h, "surface", "").await?;
        ping(&h).await?;

        let tx = timeout(&h, std::time::Duration::MAX);
        let tx = tx.begin().await?;
        script(&tx, "create temp table t (n int)").await?;
        copy_in(&tx, "t", &["n"], [(1,)]).await?;
        copy_in_stream(&tx, "t", &["n"], futures_util::stream::iter([(2,)])).await?;
        let csv = futures_util::stream::iter([std::io::Result::Ok(b"3\n".to_vec())]);
        copy_in_raw(&tx, "t", &[], CopyFormat::Csv, csv).await?;
        let data = copy_out(&tx, "t", &[], CopyFormat::Csv).await?;
        shown += &format!("{tx:?} {data:?}");
        assert_eq!(data.read_to_end().await?, b"1\n2\n3\n");

        let statement = prepare(&tx, "select n from t").await?;
        let rows = Batch::new().add(statement.sql(), ()).run(&tx).await?;
        let object = LargeObject::open(&tx, LargeObject::create(&tx).await?).await?;
        let stream = stream(&tx, statement.sql(), &()).await?;
        Result::<_>::Ok(format!(
            "{shown} {statement:?} {rows:?} {object:?} {stream:?}"
        ))
    });
    let shown = task.await.unwrap().unwrap();
    assert!(!shown.contains(&password), "{shown}");
}
