//! The query layer against the driver by hand.

use std::cell::Cell;
use std::pin::pin;
use std::time::Instant;

use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::Type;
use ysql::{LiveHandle, params};

use crate::measure::{compare, self_timed, side};
use crate::scale::SELECT;
use crate::{Database, User, connect};

pub async fn point_query(database: &Database) {
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let client = connect(&database.url).await;
    let statement = client.prepare(SELECT).await.unwrap();
    let pool = sqlx::PgPool::connect(&database.url).await.unwrap();
    let last = Cell::new(0);
    let next_id = || last.replace((last.get() + 1) % 1000) + 1;

    let named = async || {
        let (id, sql) = (
            next_id(),
            "select id, name, email, age, active from users where id = $id",
        );
        let row = ysql::query_row(&h, sql, &params! { id }).await.unwrap();
        assert_eq!(row.scan_into::<User>().unwrap().id, id);
    };
    let by_hand = async || {
        let id = next_id();
        assert_eq!(
            User::by_index(&client.query_one(&statement, &[&id]).await.unwrap()).id,
            id
        );
    };
    let on_sqlx = async || {
        let id = next_id();
        let row: (i32, String, String, i64, bool) = sqlx::query_as(SELECT)
            .bind(id)
            .fetch_one(&pool)
            .await
            .unwrap();
        assert_eq!(row.0, id);
    };
    let sides = [
        side("ysql", 100, &named),
        side("tokio-postgres by hand", 100, &by_hand),
        side("a sqlx pool", 100, &on_sqlx),
    ];
    compare("A point query into a struct", 401, &sides).await;
}

pub async fn bulk(database: &Database) {
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let client = connect(&database.url).await;
    let sql = "select id, name, email, age, active from users";
    let statement = client.prepare(sql).await.unwrap();
    let read = async || {
        ysql::query(&h, sql, &())
            .await
            .unwrap()
            .scan_into::<User>()
            .unwrap()
    };
    let scanned = async || assert_eq!(read().await.len(), 100_000);
    let by_hand = async || {
        let rows = client.query(&statement, &[]).await.unwrap();
        assert_eq!(
            std::hint::black_box(rows.iter().map(User::by_index).collect::<Vec<_>>()).len(),
            100_000
        );
    };
    compare(
        "100,000 rows into structs",
        61,
        &[
            side("ysql", 1, &scanned),
            side("tokio-postgres by hand", 1, &by_hand),
        ],
    )
    .await;

    let users = read().await;
    let on_empty_table = async |copy: std::pin::Pin<&mut dyn Future<Output = u64>>| {
        client.batch_execute("truncate copied").await.unwrap();
        let start = Instant::now();
        assert_eq!(copy.await, 100_000);
        start.elapsed()
    };
    let copied = async || {
        let columns = ["id", "name", "email", "age", "active"];
        on_empty_table(pin!(async {
            ysql::copy_in(&h, "copied", &columns, &users).await.unwrap()
        }))
        .await
    };
    let by_hand = async || {
        on_empty_table(pin!(async {
            let sink = client
                .copy_in("copy copied from stdin binary")
                .await
                .unwrap();
            let types = [Type::INT4, Type::TEXT, Type::TEXT, Type::INT8, Type::BOOL];
            let mut writer = pin!(BinaryCopyInWriter::new(sink, &types));
            for user in &users {
                writer
                    .as_mut()
                    .write(&[&user.id, &user.name, &user.email, &user.age, &user.active])
                    .await
                    .unwrap();
            }
            writer.finish().await.unwrap()
        }))
        .await
    };
    compare(
        "COPY of 100,000 structs",
        61,
        &[
            self_timed("ysql", &copied),
            self_timed("tokio-postgres by hand", &by_hand),
        ],
    )
    .await;
}
