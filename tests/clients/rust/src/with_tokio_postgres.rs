//! tokio-postgres with deadpool: type look-ups, pipelining, portals, binary COPY and notifications.

use std::pin::pin;

use chrono::{DateTime, Utc};
use deadpool_postgres::{Config, Pool, PoolConfig, Runtime};
use futures_util::{TryStreamExt, future, stream};
use serde_json::{Value, json};
use tokio_postgres::binary_copy::{BinaryCopyInWriter, BinaryCopyOutStream};
use tokio_postgres::types::Type;
use tokio_postgres::{AsyncMessage, Client, NoTls, SimpleQueryMessage};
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

pub async fn run(url: &str) -> Result {
    let config = Config {
        url: Some(url.to_owned()),
        pool: Some(PoolConfig::new(POOL_SIZE as usize)),
        ..Config::default()
    };
    let pool = config.create_pool(Some(Runtime::Tokio1), NoTls)?;
    let mut client = pool.get().await?;
    client.batch_execute(SCHEMA).await?;
    crud(&client).await?;
    savepoints(&mut client).await?;
    copy(&client).await?;
    pipeline(&client).await?;
    portal_and_stream(&mut client).await?;
    drop(client);

    let tasks = (1..=TASKS).map(|id| tokio::spawn(open_account(pool.clone(), id)));
    for account in future::try_join_all(tasks).await? {
        println!("account {:?}", account?);
    }
    notifications(url, &pool).await
}

async fn crud(client: &Client) -> Result {
    let joined: DateTime<Utc> = "2024-02-29T12:30:45.678901Z".parse()?;
    let id: i32 = client
        .query_one(
            "insert into users (name, token, joined, tags, settings, avatar, score)
         values ($1, $2, $3, $4, $5, $6, $7) returning id",
            &[
                &"Zoë",
                &Uuid::from_u128(42),
                &joined,
                &vec!["a,b", "c"],
                &json!({"theme": "dark"}),
                &vec![0u8, 255],
                &0.1f64,
            ],
        )
        .await?
        .get(0);
    let row = client
        .query_one("select * from users where id = $1", &[&id])
        .await?;
    println!(
        "user {} {} {} {:?} {} {:?} {}",
        row.get::<_, &str>("name"),
        row.get::<_, Uuid>("token"),
        row.get::<_, DateTime<Utc>>("joined"),
        row.get::<_, Vec<&str>>("tags"),
        row.get::<_, Value>("settings"),
        row.get::<_, &[u8]>("avatar"),
        row.get::<_, f64>("score"),
    );
    let plan = row.columns()[2].type_();
    println!("type {} {:?}", plan.name(), plan.kind());

    let insert = client
        .prepare("insert into users (name) values ($1)")
        .await?;
    client.execute(&insert, &[&"Grace"]).await?;
    let error = client
        .execute(&insert, &[&"Grace"])
        .await
        .err()
        .ok_or("a duplicate went in")?;
    let error = error.as_db_error().ok_or("not a server error")?;
    println!("error {} {:?}", error.code().code(), error.constraint());

    let updated = client
        .execute(
            "update users set score = $1 where id = $2",
            &[&None::<f64>, &id],
        )
        .await?;
    let deleted = client
        .execute("delete from users where name = $1", &[&"Grace"])
        .await?;
    println!("updated {updated}, deleted {deleted}");
    for row in client
        .query_typed(
            "select score from users where id = $1",
            &[(&id, Type::INT4)],
        )
        .await?
    {
        println!("score {:?}", row.get::<_, Option<f64>>(0));
    }
    Ok(())
}

async fn savepoints(client: &mut Client) -> Result {
    let insert = "insert into users (name) values ($1)";
    let mut outer = client.transaction().await?;
    outer.execute(insert, &[&"outer"]).await?;
    let kept = outer.transaction().await?;
    kept.execute(insert, &[&"kept"]).await?;
    kept.commit().await?;
    let dropped = outer.savepoint("attempt").await?;
    dropped.execute(insert, &[&"dropped"]).await?;
    drop(dropped);
    outer.commit().await?;
    for message in client
        .simple_query("select name from users order by id")
        .await?
    {
        if let SimpleQueryMessage::Row(row) = message {
            println!("after savepoints {:?}", row.get(0));
        }
    }
    Ok(())
}

async fn copy(client: &Client) -> Result {
    let types = [Type::INT4, Type::TEXT];
    let sink = client.copy_in("copy readings from stdin binary").await?;
    let mut writer = pin!(BinaryCopyInWriter::new(sink, &types));
    for id in 1..=10i32 {
        writer
            .as_mut()
            .write(&[&id, &format!("reading {id}")])
            .await?;
    }
    println!("copied in {}", writer.finish().await?);
    let source = client
        .copy_out("copy (select * from readings order by id limit 3) to stdout binary")
        .await?;
    let mut rows = pin!(BinaryCopyOutStream::new(source, &types));
    while let Some(row) = rows.try_next().await? {
        println!("copied out {} {}", row.get::<i32>(0), row.get::<&str>(1));
    }
    Ok(())
}

async fn pipeline(client: &Client) -> Result {
    let (count, label) = future::try_join(
        client.query_one("select count(*) from readings", &[]),
        client.query_one("select label from readings where id = $1", &[&7i32]),
    )
    .await?;
    println!(
        "pipelined {} {}",
        count.get::<_, i64>(0),
        label.get::<_, &str>(0)
    );
    Ok(())
}

async fn portal_and_stream(client: &mut Client) -> Result {
    let select = "select id from readings where id > $1 order by id";
    let transaction = client.transaction().await?;
    let portal = transaction.bind(select, &[&0i32]).await?;
    loop {
        let rows = transaction.query_portal(&portal, 4).await?;
        let ids: Vec<i32> = rows.iter().map(|row| row.get(0)).collect();
        println!("page {ids:?}");
        if ids.len() < 4 {
            break;
        }
    }
    transaction.commit().await?;
    let mut rows = pin!(client.query_raw(select, [7i32]).await?);
    while let Some(row) = rows.try_next().await? {
        println!("streamed {}", row.get::<_, i32>(0));
    }
    Ok(())
}

async fn open_account(pool: Pool, id: i32) -> Result<(i32, i64)> {
    let mut client = pool.get().await?;
    let insert = client
        .prepare_cached("insert into accounts values ($1, 'free', $2)")
        .await?;
    client
        .execute(&insert, &[&id, &(i64::from(id) * 100)])
        .await?;
    let transaction = client.transaction().await?;
    transaction
        .execute(
            "update accounts set balance = balance + 5 where id = $1",
            &[&id],
        )
        .await?;
    if id % 2 == 0 {
        transaction.commit().await?;
    } else {
        transaction.rollback().await?;
    }
    drop(client);
    // The enum column makes each connection look its type up once.
    let client = pool.get().await?;
    let row = client
        .query_one("select * from accounts where id = $1", &[&id])
        .await?;
    Ok((row.get("id"), row.get("balance")))
}

async fn notifications(url: &str, pool: &Pool) -> Result {
    let (listener, mut connection) = tokio_postgres::connect(url, NoTls).await?;
    let first = tokio::spawn(async move {
        stream::poll_fn(|context| connection.poll_message(context))
            .try_next()
            .await
    });
    listener.batch_execute("listen jobs").await?;
    pool.get()
        .await?
        .execute("select pg_notify('jobs', $1)", &[&"ready"])
        .await?;
    let Some(AsyncMessage::Notification(message)) = first.await?? else {
        return Err("no notification came".into());
    };
    println!("notified {} {}", message.channel(), message.payload());
    Ok(())
}
