//! A small HTTP service for accounts. Its tests need no database: `cargo test --example service`.

mod api;
#[cfg(test)]
mod tests;

use std::error::Error;

use tokio::net::TcpListener;
use ysql::LiveHandle;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let url = arguments.next().ok_or("usage: service URL [ADDRESS]")?;
    let address = arguments.next().unwrap_or("127.0.0.1:3000".into());

    let db = LiveHandle::connect(&url).await?;
    ysql::script(&db, include_str!("schema.sql")).await?;
    let listener = TcpListener::bind(address).await?;
    println!("listening on http://{}/accounts", listener.local_addr()?);
    Ok(axum::serve(listener, api::router(db)).await?)
}
