//! sqlx: the statement cache, an enum looked up by name, the query builder, COPY and a listener.

use chrono::{DateTime, Utc};
use futures_util::{TryStreamExt, future};
use serde_json::{Value, json};
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::{PgArgumentBuffer, PgListener, PgPoolOptions, PgTypeInfo, PgValueRef};
use sqlx::{Connection, Decode, Encode, PgPool, Postgres, QueryBuilder, Row, Type};
use uuid::Uuid;

use crate::{POOL_SIZE, Result, TASKS};

const SCHEMA: &str = "
    create type plan as enum ('free', 'paid');
    create table users (
        id serial primary key, name text not null unique, plan plan not null default 'free',
        token uuid, joined timestamptz, tags text[], settings jsonb, avatar bytea, score float8
    );
    create table accounts (id int primary key, plan plan not null, balance bigint not null);
    create table readings (id int primary key, label text);
    create index users_joined on users (joined);
    create index users_tags on users using gin (tags)";

/// A label of the `plan` enum. Deriving these traits would build sqlx a second time, for its macros.
#[derive(Debug)]
struct Plan(String);

impl Type<Postgres> for Plan {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_name("plan")
    }
}

impl Encode<'_, Postgres> for Plan {
    fn encode_by_ref(
        &self,
        buffer: &mut PgArgumentBuffer,
    ) -> std::result::Result<IsNull, BoxDynError> {
        <&str as Encode<Postgres>>::encode(&self.0, buffer)
    }
}

impl Decode<'_, Postgres> for Plan {
    fn decode(value: PgValueRef<'_>) -> std::result::Result<Self, BoxDynError> {
        Ok(Self(value.as_str()?.to_owned()))
    }
}

pub async fn run(url: &str) -> Result {
    let pool = PgPoolOptions::new()
        .max_connections(POOL_SIZE)
        .connect(url)
        .await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    crud(&pool).await?;
    savepoints(&pool).await?;
    bulk_and_stream(&pool).await?;
    let tasks = (1..=TASKS).map(|id| tokio::spawn(open_account(pool.clone(), id)));
    for account in future::try_join_all(tasks).await? {
        println!("account {:?}", account?);
    }
    notifications(&pool).await?;
    pool.close().await;
    Ok(())
}

async fn crud(pool: &PgPool) -> Result {
    let id: i32 = sqlx::query_scalar(
        "insert into users (name, plan, token, joined, tags, settings, avatar, score)
         values ($1, $2, $3, $4, $5, $6, $7, $8) returning id",
    )
    .bind("Zoë")
    .bind(Plan("paid".into()))
    .bind(Uuid::from_u128(42))
    .bind("2024-02-29T12:30:45.678901Z".parse::<DateTime<Utc>>()?)
    .bind(vec!["a,b", "c"])
    .bind(json!({"theme": "dark"}))
    .bind(vec![0u8, 255])
    .bind(0.1f64)
    .fetch_one(pool)
    .await?;
    let row = sqlx::query("select * from users where id = $1")
        .bind(id)
        .fetch_one(pool)
        .await?;
    println!(
        "user {} {:?} {} {} {:?} {} {:?} {}",
        row.get::<&str, _>("name"),
        row.get::<Plan, _>("plan"),
        row.get::<Uuid, _>("token"),
        row.get::<DateTime<Utc>, _>("joined"),
        row.get::<Vec<String>, _>("tags"),
        row.get::<Value, _>("settings"),
        row.get::<&[u8], _>("avatar"),
        row.get::<f64, _>("score"),
    );

    let insert = || sqlx::query("insert into users (name) values ($1)").bind("Grace");
    insert().execute(pool).await?;
    let error = insert()
        .execute(pool)
        .await
        .err()
        .ok_or("a duplicate went in")?;
    let error = error.as_database_error().ok_or("not a server error")?;
    println!("error {:?} {:?}", error.code(), error.constraint());

    let updated = sqlx::query("update users set score = $1 where id = $2")
        .bind(None::<f64>)
        .bind(id)
        .execute(pool)
        .await?;
    let deleted = sqlx::query("delete from users where name = $1")
        .bind("Grace")
        .execute(pool)
        .await?;
    println!(
        "updated {}, deleted {}",
        updated.rows_affected(),
        deleted.rows_affected()
    );
    for name in ["Zoë", "Grace"] {
        let score: Option<Option<f64>> =
            sqlx::query_scalar("select score from users where name = $1")
                .bind(name)
                .fetch_optional(pool)
                .await?;
        println!("score of {name} {score:?}");
    }
    Ok(())
}

async fn savepoints(pool: &PgPool) -> Result {
    let insert =
        |name: &str| sqlx::query("insert into users (name) values ($1)").bind(name.to_owned());
    let mut outer = pool.begin().await?;
    insert("outer").execute(&mut *outer).await?;
    let mut kept = outer.begin().await?;
    insert("kept").execute(&mut *kept).await?;
    kept.commit().await?;
    let mut dropped = outer.begin().await?;
    insert("dropped").execute(&mut *dropped).await?;
    drop(dropped);
    outer.commit().await?;
    let names: Vec<String> = sqlx::query_scalar("select name from users order by id")
        .fetch_all(pool)
        .await?;
    println!("after savepoints {names:?}");
    Ok(())
}

async fn bulk_and_stream(pool: &PgPool) -> Result {
    QueryBuilder::<Postgres>::new("insert into readings ")
        .push_values(1..=4, |mut row, id: i32| {
            row.push_bind(id).push_bind(format!("reading {id}"));
        })
        .build()
        .execute(pool)
        .await?;
    let mut connection = pool.acquire().await?;
    let mut copy = connection
        .copy_in_raw("copy readings from stdin csv")
        .await?;
    copy.send(b"5,five\n6,".as_slice()).await?;
    copy.send(b"\"six, quoted\"\n7,\n".as_slice()).await?;
    println!("copied in {}", copy.finish().await?);
    let mut lines = connection
        .copy_out_raw("copy (select * from readings order by id) to stdout")
        .await?;
    while let Some(line) = lines.try_next().await? {
        println!("copied out {line:?}");
    }
    let mut rows = sqlx::query_as::<_, (i32, Option<String>)>(
        "select * from readings where id = any($1) order by id",
    )
    .bind([2, 6, 7])
    .fetch(pool);
    while let Some(row) = rows.try_next().await? {
        println!("streamed {row:?}");
    }
    Ok(())
}

async fn open_account(pool: PgPool, id: i32) -> Result<(i32, Plan, i64)> {
    sqlx::query("insert into accounts values ($1, $2, $3)")
        .bind(id)
        .bind(Plan("free".into()))
        .bind(i64::from(id) * 100)
        .execute(&pool)
        .await?;
    let mut transaction = pool.begin().await?;
    sqlx::query("update accounts set plan = 'paid', balance = balance - 5 where id = $1")
        .bind(id)
        .execute(&mut *transaction)
        .await?;
    if id % 2 == 0 {
        transaction.commit().await?;
    } else {
        transaction.rollback().await?;
    }
    Ok(sqlx::query_as("select * from accounts where id = $1")
        .bind(id)
        .fetch_one(&pool)
        .await?)
}

async fn notifications(pool: &PgPool) -> Result {
    let mut listener = PgListener::connect_with(pool).await?;
    listener.listen("jobs").await?;
    sqlx::query("select pg_notify('jobs', $1)")
        .bind("ready")
        .execute(pool)
        .await?;
    let message = listener.recv().await?;
    println!("notified {} {}", message.channel(), message.payload());
    Ok(())
}
