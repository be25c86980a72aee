//! Each group measures its sides in alternation, and prints their medians and ratios. `benches/run` runs it.

mod canned;
mod live;
mod measure;
mod memory;
mod scale;
mod socket;
mod twenty;

use std::sync::mpsc;

use tokio_postgres::{Client, NoTls};
use ysql::{FixtureOptions, RecordedHandle};

const SCHEMA: &str = "
    create table users (id int primary key, name text not null, email text not null, age int8 not null, active bool not null);
    insert into users select n, 'user ' || n, 'user' || n || '@example.com', n % 90, n % 2 = 0 from generate_series(1, 100000) n;
    create unlogged table copied (like users);
    analyze";

#[derive(ysql::FromRow, ysql::Params)]
struct User {
    id: i32,
    name: String,
    email: String,
    age: i64,
    active: bool,
}

impl User {
    fn by_index(row: &tokio_postgres::Row) -> Self {
        Self {
            id: row.get(0),
            name: row.get(1),
            email: row.get(2),
            age: row.get(3),
            active: row.get(4),
        }
    }
}

/// A database on ysql's throwaway server. The recording is only there to keep it.
struct Database {
    url: String,
    keeper: RecordedHandle,
}

impl Database {
    async fn start() -> Self {
        let (sender, receiver) = mpsc::channel();
        let options = FixtureOptions::new("unused.json").init_sql(SCHEMA);
        let keeper = options
            .init_with(move |url| std::future::ready(sender.send(url)))
            .record()
            .await;
        Self {
            keeper: keeper.expect("no PostgreSQL"),
            url: receiver.recv().unwrap(),
        }
    }

    async fn record(&self, path: &std::path::Path) -> RecordedHandle {
        FixtureOptions::new(path)
            .upstream(&self.url)
            .in_place(true)
            .record()
            .await
            .unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.keeper.discard().unwrap();
    }
}

async fn connect(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.unwrap().block_on(async {
        match arguments[..] {
            ["test"] => twenty::compare(&Database::start().await).await,
            ["socket"] => socket::round_trip().await,
            ["command"] => socket::command().await,
            ["record"] => socket::recording(&Database::start().await).await,
            ["query"] => live::point_query(&Database::start().await).await,
            ["bulk"] => live::bulk(&Database::start().await).await,
            ["scale"] => scale::compare().await,
            ["stream"] => memory::compare_streams(&Database::start().await),
            ["stream-child", url, rows] => memory::stream(url, rows.parse().unwrap()).await,
            ["scale-child", path, variant, steps] => {
                scale::report_memory(path, variant, steps.parse().unwrap()).await
            }
            _ => panic!("no such group: see benches/run"),
        }
    });
}
