//! Asks a real server how it reads and prints values.

use std::error::Error;
use std::panic::{AssertUnwindSafe, resume_unwind};

use bytes::BytesMut;
use futures_util::FutureExt;
use tokio_postgres::types::{self, FromSql, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config, NoTls, Row, Statement};

use crate::mock::engine::value::Format;

const SCHEMA: &str = r#"
    create extension citext; create extension hstore; create extension ltree;
    create type mood as enum ('ok', 'so so', 'NULL', 'é');
    create domain amount as numeric;
    create domain frame as box;
    create domain list as int4[];
    create type pair as (n int4, s text);
    create type nest as (p pair, a text[], m mood);
    create type textrange as range (subtype = text, collation = "C");
    set timezone = 'UTC'; set datestyle = 'ISO, MDY'; set intervalstyle = 'postgres'"#;

pub async fn connect(database: Option<&str>) -> Client {
    let url = std::env::var("YSQL_TEST_URL")
        .expect("YSQL_TEST_URL is not set: run this test with tests/run");
    let mut config: Config = url.parse().unwrap();
    if let Some(database) = database {
        config.dbname(database);
    }
    let (client, connection) = config.connect(NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// Runs `test` in a database of its own that has [`SCHEMA`], and drops that even if it panics.
pub async fn with_schema(test: impl AsyncFnOnce(Client)) {
    let admin = connect(None).await;
    let name = format!("value_{}", uuid::Uuid::new_v4().simple());
    admin
        .batch_execute(&format!(
            "create database {name} template template0 encoding 'UTF8'"
        ))
        .await
        .unwrap();
    let client = connect(Some(&name)).await;
    client.batch_execute(SCHEMA).await.unwrap();
    let outcome = AssertUnwindSafe(test(client)).catch_unwind().await;
    admin
        .batch_execute(&format!("drop database {name} with (force)"))
        .await
        .unwrap();
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}

/// A statement that sends a value of one type back in both forms.
pub struct Echo<'a> {
    client: &'a Client,
    statement: Statement,
}

#[derive(Debug, PartialEq)]
pub struct Forms {
    pub text: String,
    pub binary: Vec<u8>,
}

impl Forms {
    fn of(row: &Row) -> Forms {
        Forms {
            text: row.get(1),
            binary: row.get::<_, Raw>(0).1.to_vec(),
        }
    }
}

impl<'a> Echo<'a> {
    pub async fn new(client: &'a Client, ty: &str) -> Echo<'a> {
        let statement = client
            .prepare(&format!("select $1::{ty}, format('%s', $1)"))
            .await
            .unwrap();
        Echo { client, statement }
    }

    pub fn ty(&self) -> &Type {
        &self.statement.params()[0]
    }

    /// `None` if the server refuses the input.
    pub async fn read(&self, format: Format, input: &[u8]) -> Option<Forms> {
        match self
            .client
            .query_one(&self.statement, &[&Raw(format, input)])
            .await
        {
            Ok(row) => Some(Forms::of(&row)),
            Err(error) if error.as_db_error().is_some() => None,
            Err(error) => panic!("{error:?}"),
        }
    }
}

/// The server's major version.
pub async fn version(client: &Client) -> i32 {
    let sql = "select current_setting('server_version_num')::int4 / 10000";
    client.query_one(sql, &[]).await.unwrap().get(0)
}

/// The type and both forms of the value of an SQL expression.
pub async fn evaluate(client: &Client, expression: &str) -> (Type, Forms) {
    let row = client
        .query_one(
            &format!("select {expression}, format('%s', {expression})"),
            &[],
        )
        .await
        .unwrap();
    (row.columns()[0].type_().clone(), Forms::of(&row))
}

#[derive(Debug)]
struct Raw<'a>(Format, &'a [u8]);

impl ToSql for Raw<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        out.extend_from_slice(self.1);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> types::Format {
        match self.0 {
            Format::Text => types::Format::Text,
            Format::Binary => types::Format::Binary,
        }
    }

    to_sql_checked!();
}

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Type, raw: &'a [u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Raw(Format::Binary, raw))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}
