//! The shapes in which a handle can be held.

use std::sync::{Arc, Mutex};

use ysql::prelude::*;
use ysql::{Result, Rows, Transaction};

use crate::live;

async fn double(h: &impl Handle, n: i32) -> Result<i32> {
    let tx = h.begin().await?;
    ysql::exec(&tx, "select $n::int", &params! { n }).await?;
    tx.commit().await?;
    ysql::query_row(&h, "select $n * $1::int", &params! { n }.and((2,)))
        .await?
        .scan_into()
}

async fn double_dynamically(h: &dyn Handle, n: i32) -> Result<i32> {
    h.query("select $n::text", &params! { n: n.to_string() })
        .await?;
    ysql::query(h, "select 1", &()).await?;
    double(&h, n).await
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn every_shape_of_handle_works_in_a_spawned_task() {
    let h = live().await;
    let task = tokio::spawn(async move {
        let shared: Arc<dyn Handle> = Arc::new(h.clone());
        let boxed: Box<dyn Handle> = Box::new(h.begin().await?);
        let tx = h.begin().await?;
        ysql::exec(&shared, "select $a::text", &params! { a: "inline" }).await?;
        Result::<_>::Ok([
            double(&h, 1).await?,
            double(&&h, 2).await?,
            double(&shared, 3).await?,
            double(&boxed, 4).await?,
            double(&Arc::new(h.clone()), 5).await?,
            double(&tx, 6).await?,
            double_dynamically(&tx, 7).await?,
            double_dynamically(&*shared, 8).await?,
        ])
    });
    assert_eq!(task.await.unwrap().unwrap(), [2, 4, 6, 8, 10, 12, 14, 16]);
}

struct Logged<H>(H, Mutex<Vec<String>>);

#[ysql::async_trait]
impl<H: Handle> Handle for Logged<H> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.1
            .lock()
            .unwrap()
            .push(format!("{sql}: {:?}", params.by_name("n").unwrap()));
        self.0.query(sql, params).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.query(sql, params).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        self.0.begin().await
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrapper_is_a_handle() {
    let logged = Logged(live().await, Mutex::default());
    assert_eq!(double(&logged, 21).await.unwrap(), 42);
    assert_eq!(*logged.1.lock().unwrap(), ["select $n * $1::int: 21"]);
}
