//! sqlx against the mock in `tests/clients/expect.rs`.

use sqlx::{Connection, PgPool};

use crate::Result;

pub async fn run(url: &str) -> Result {
    let pool = PgPool::connect(url).await?;
    for id in [7_i32, 8] {
        let user: Option<(i32, String, Option<Vec<String>>)> =
            sqlx::query_as("select id, name, tags from users where id = $1")
                .bind(id)
                .fetch_optional(&pool)
                .await?;
        println!("user {user:?}");
    }

    let mut transaction = pool.begin().await?;
    let renamed = sqlx::query("update users set name = $1 where id = $2")
        .bind("Grace")
        .bind(7_i64)
        .execute(&mut *transaction)
        .await?;
    println!("renamed {}", renamed.rows_affected());
    let mut savepoint = transaction.begin().await?;
    let deleted = sqlx::query("delete from users")
        .execute(&mut *savepoint)
        .await;
    let error = deleted.err().ok_or("the delete succeeded")?;
    let error = error.as_database_error().ok_or("not a server error")?;
    println!("error {:?} {:?}", error.code(), error.constraint());
    savepoint.rollback().await?;
    transaction.commit().await?;

    let count = || sqlx::query_scalar::<_, i64>("select count(*) from users").fetch_one(&pool);
    println!("lost {}", matches!(count().await, Err(sqlx::Error::Io(_))));
    println!("count {}", count().await?);
    pool.close().await;
    Ok(())
}
