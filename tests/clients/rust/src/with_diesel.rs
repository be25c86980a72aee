//! Diesel over libpq: r2d2 with threads, an enum, upserts, single-row mode and COPY.

use std::io::Write;
use std::thread;

use chrono::{DateTime, Utc};
use diesel::connection::SimpleConnection;
use diesel::deserialize::{self, FromSql, FromSqlRow};
use diesel::expression::AsExpression;
use diesel::pg::{Pg, PgRowByRowLoadingMode, PgValue};
use diesel::prelude::*;
use diesel::r2d2::{ConnectionManager, Pool};
use diesel::result::Error;
use diesel::serialize::{self, IsNull, Output, ToSql};
use diesel::sql_types::SqlType;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{POOL_SIZE, Result, TASKS};

const SCHEMA: &str = "
    create type plan as enum ('free', 'paid');
    create table users (
        id serial primary key, name text not null unique,
        token uuid, joined timestamptz, tags text[], settings jsonb, avatar bytea, score float8
    );
    create table accounts (
        id int primary key, user_id int not null references users,
        plan plan not null default 'free', balance bigint not null
    );
    create index users_joined on users (joined);
    create index accounts_user on accounts (user_id)";

diesel::table! {
    users {
        id -> Int4,
        name -> Text,
        token -> Nullable<Uuid>,
        joined -> Nullable<Timestamptz>,
        tags -> Nullable<Array<Text>>,
        settings -> Nullable<Jsonb>,
        avatar -> Nullable<Bytea>,
        score -> Nullable<Float8>,
    }
}

diesel::table! {
    use diesel::sql_types::*;
    use super::PlanType;

    accounts {
        id -> Int4,
        user_id -> Int4,
        plan -> PlanType,
        balance -> Int8,
    }
}

diesel::joinable!(accounts -> users (user_id));
diesel::allow_tables_to_appear_in_same_query!(accounts, users);

#[derive(SqlType, diesel::query_builder::QueryId)]
#[diesel(postgres_type(name = "plan"))]
pub struct PlanType;

#[derive(Debug, AsExpression, FromSqlRow)]
#[diesel(sql_type = PlanType)]
enum Plan {
    Free,
    Paid,
}

impl ToSql<PlanType, Pg> for Plan {
    fn to_sql<'b>(&'b self, out: &mut Output<'b, '_, Pg>) -> serialize::Result {
        out.write_all(match self {
            Self::Free => b"free",
            Self::Paid => b"paid",
        })?;
        Ok(IsNull::No)
    }
}

impl FromSql<PlanType, Pg> for Plan {
    fn from_sql(value: PgValue<'_>) -> deserialize::Result<Self> {
        match value.as_bytes() {
            b"free" => Ok(Self::Free),
            b"paid" => Ok(Self::Paid),
            _ => Err("unknown plan".into()),
        }
    }
}

#[derive(Debug, Insertable, Queryable, Selectable)]
#[diesel(table_name = users)]
struct User {
    name: String,
    token: Option<Uuid>,
    joined: Option<DateTime<Utc>>,
    tags: Option<Vec<String>>,
    settings: Option<Value>,
    avatar: Option<Vec<u8>>,
    score: Option<f64>,
}

pub fn run(url: &str) -> Result {
    let pool = Pool::builder()
        .max_size(POOL_SIZE)
        .build(ConnectionManager::<PgConnection>::new(url))?;
    let mut connection = pool.get()?;
    connection.batch_execute(SCHEMA)?;
    let owner = crud(&mut connection)?;
    savepoints(&mut connection)?;
    drop(connection);

    let threads: Vec<_> = (1..=TASKS)
        .map(|id| {
            let pool = pool.clone();
            thread::spawn(move || open_account(&pool, owner, id))
        })
        .collect();
    for thread in threads {
        println!(
            "account {:?}",
            thread.join().map_err(|_| "a thread panicked")??
        );
    }
    copy_and_stream(&mut *pool.get()?, owner)
}

fn add_user(connection: &mut PgConnection, name: &str) -> QueryResult<usize> {
    diesel::insert_into(users::table)
        .values(users::name.eq(name))
        .execute(connection)
}

fn crud(connection: &mut PgConnection) -> Result<i32> {
    let user = User {
        name: "Zoë".into(),
        token: Some(Uuid::from_u128(42)),
        joined: Some("2024-02-29T12:30:45.678901Z".parse()?),
        tags: Some(vec!["a,b".into(), "c".into()]),
        settings: Some(json!({"theme": "dark"})),
        avatar: Some(vec![0, 255]),
        score: Some(0.1),
    };
    let id: i32 = diesel::insert_into(users::table)
        .values(&user)
        .returning(users::id)
        .get_result(connection)?;
    println!(
        "{:?}",
        users::table
            .find(id)
            .select(User::as_select())
            .first(connection)?
    );

    add_user(connection, "Grace")?;
    let Err(Error::DatabaseError(kind, error)) = add_user(connection, "Grace") else {
        return Err("expected a server error for a duplicate".into());
    };
    println!(
        "error {kind:?} {:?} {:?}",
        error.sqlstate(),
        error.constraint_name()
    );

    let score: Option<f64> = diesel::insert_into(users::table)
        .values(users::name.eq("Grace"))
        .on_conflict(users::name)
        .do_update()
        .set(users::score.eq(2.5))
        .returning(users::score)
        .get_result(connection)?;
    let deleted = diesel::delete(users::table.filter(users::name.eq_any(["Grace", "nobody"])))
        .execute(connection)?;
    println!("upserted {score:?}, deleted {deleted}");
    Ok(id)
}

fn savepoints(connection: &mut PgConnection) -> Result {
    connection.transaction(|outer| {
        add_user(outer, "outer")?;
        outer.transaction(|inner| add_user(inner, "kept"))?;
        let failed = outer.transaction(|inner| {
            add_user(inner, "dropped")?;
            add_user(inner, "outer")
        });
        println!("savepoint {failed:?}");
        QueryResult::Ok(())
    })?;
    let names: Vec<String> = users::table
        .select(users::name)
        .order(users::id)
        .load(connection)?;
    println!("after savepoints {names:?}");
    Ok(())
}

fn open_account(
    pool: &Pool<ConnectionManager<PgConnection>>,
    owner: i32,
    id: i32,
) -> Result<(i32, Plan, i64)> {
    use accounts::{balance, plan, user_id};

    diesel::insert_into(accounts::table)
        .values((
            accounts::id.eq(id),
            user_id.eq(owner),
            plan.eq(Plan::Free),
            balance.eq(i64::from(id) * 100),
        ))
        .execute(&mut pool.get()?)?;
    let account = accounts::table.find(id);
    let mut connection = pool.get()?;
    if id % 2 == 0 {
        connection.transaction(|connection| {
            let before: i64 = account.select(balance).for_update().first(connection)?;
            diesel::update(account)
                .set((plan.eq(Plan::Paid), balance.eq(before - 5)))
                .execute(connection)
        })?;
    }
    Ok(account
        .select((accounts::id, plan, balance))
        .first(&mut connection)?)
}

fn copy_and_stream(connection: &mut PgConnection, owner: i32) -> Result {
    use accounts::{balance, id, user_id};

    let rows: Vec<_> = (20..23)
        .map(|key| (id.eq(key), user_id.eq(owner), balance.eq(0)))
        .collect();
    let copied = diesel::copy_from(accounts::table)
        .from_insertable(rows)
        .execute(connection)?;
    println!("copied in {copied}");
    let joined = accounts::table
        .inner_join(users::table)
        .select((id, users::name, balance))
        .order(id);
    for row in joined.load_iter::<(i32, String, i64), PgRowByRowLoadingMode>(connection)? {
        println!("streamed {:?}", row?);
    }
    Ok(())
}
