//! Runs the client program that the argument names against `DATABASE_URL`.

mod with_diesel;
mod with_mocked_sqlx;
mod with_sea_orm;
mod with_sqlx;
mod with_tokio_postgres;

use std::env;

use tokio::runtime::Runtime;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const POOL_SIZE: u32 = 4;
const TASKS: i32 = 8;

fn main() -> Result {
    let url = env::var("DATABASE_URL").map_err(|_| "set DATABASE_URL to an empty database")?;
    match env::args().nth(1).as_deref() {
        Some("diesel") => with_diesel::run(&url),
        Some("sea-orm") => Runtime::new()?.block_on(with_sea_orm::run(&url)),
        Some("sqlx") => Runtime::new()?.block_on(with_sqlx::run(&url)),
        Some("sqlx-mocked") => Runtime::new()?.block_on(with_mocked_sqlx::run(&url)),
        Some("tokio-postgres") => Runtime::new()?.block_on(with_tokio_postgres::run(&url)),
        _ => Err("name a program: diesel, sea-orm, sqlx, sqlx-mocked or tokio-postgres".into()),
    }
}
