//! Tests of the upstream, mostly against real servers.

mod bad_input;
mod copies;
mod links;
mod removals;
mod scripts;
mod throwaways;

use std::{fs, os::unix::fs::PermissionsExt, sync::Arc, time::Duration};

use tempfile::TempDir;
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};

use super::throwaway::binaries;
use super::throwaway::{Throwaway, free_port};
use super::{Scratch, ServerOptions, Upstream, random_hex};
use crate::mock::set_up;
use crate::{Error, Result};

/// Something on the server, by its real name.
#[derive(Debug, Clone)]
enum Created {
    Database(String),
    Role(String),
}

impl Scratch {
    pub(crate) async fn create(url: Option<&str>, in_place: bool) -> Result<Arc<Self>> {
        let upstream = Upstream {
            url: url.map(String::from),
            in_place,
            ..Upstream::default()
        };
        Self::on(&upstream).await.map(Arc::new)
    }

    async fn run_script(self: &Arc<Self>, label: &str, sql: &str) -> Result<()> {
        set_up::run_sql(self, label, sql).await
    }
}

/// An empty database on the test server that nobody is connected to.
struct TestDatabase {
    /// Drops the database and its roles.
    owner: Arc<Scratch>,
    name: String,
    url: String,
}

impl TestDatabase {
    async fn new() -> Self {
        let owner = Scratch::create(Some(&server_url()), true).await.unwrap();
        let name = unique("source");
        let sql = format!("create database {name} template template0");
        owner.run_script("source", &sql).await.unwrap();
        let url = with_parameter(&server_url(), &format!("dbname={name}"));
        Self { owner, name, url }
    }

    async fn copy(&self) -> Arc<Scratch> {
        Scratch::create(Some(&self.url), false).await.unwrap()
    }

    async fn role(&self, attributes: &str) -> String {
        let name = unique("role");
        let sql = format!("create role {name} {attributes}");
        self.owner.run_script("role", &sql).await.unwrap();
        name
    }

    async fn remove(self) {
        self.owner.remove().await.unwrap();
    }
}

fn server_url() -> String {
    std::env::var("YSQL_TEST_URL").expect("YSQL_TEST_URL is not set: run this test with tests/run")
}

fn with_parameter(url: &str, parameter: &str) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{parameter}")
}

fn unique(kind: &str) -> String {
    format!("upstream_{kind}_{}", random_hex::<6>().unwrap())
}

/// A server of the test's own, for what would disturb the other tests.
fn private_server(settings: &[&str]) -> Throwaway {
    Throwaway::start(
        &binaries::find().unwrap(),
        &with_settings(settings),
        free_port,
    )
    .unwrap()
}

fn with_settings(settings: &[&str]) -> ServerOptions {
    ServerOptions {
        locale: None,
        settings: settings.iter().map(|setting| setting.to_string()).collect(),
    }
}

/// A folder that the server's user may write to.
fn open_folder() -> TempDir {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
    folder
}

async fn client(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// The first column of every row, joined by commas, from a connection that is closed again.
async fn ask(url: &str, sql: &str) -> String {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    let query = async move { client.simple_query(sql).await.unwrap() };
    let (messages, _) = tokio::join!(query, connection);
    let values = messages.iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0),
        _ => None,
    });
    values.collect::<Vec<_>>().join(",")
}

async fn exists(url: &str, object: &Created) -> bool {
    let sql = match object {
        Created::Database(name) => format!("select 1 from pg_database where datname = $${name}$$"),
        Created::Role(name) => format!("select 1 from pg_roles where rolname = $${name}$$"),
    };
    ask(url, &sql).await == "1"
}

fn database(scratch: &Scratch) -> Created {
    Created::Database(scratch.name().into())
}

async fn create_error(upstream: &str) -> Error {
    let outcome = Scratch::create(Some(upstream), false).await;
    outcome.err().expect("this upstream should be refused")
}

/// The limit only turns a hang into a failure.
async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..12_000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("waited in vain until {what}");
}

#[track_caller]
fn assert_says(error: &Error, parts: &[&str]) {
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "no {part:?} in: {message}");
    }
}
