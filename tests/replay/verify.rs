//! Finding drift with no application.

use chrono::{DateTime, Utc};
use uuid::Uuid;
use ysql::ErrorKind;

use super::*;

const SCHEMA: &str = "
    create type mood as enum ('sad', 'glad');
    create table users (
        id serial primary key, name text unique, age int4, mood mood default 'sad',
        token uuid default gen_random_uuid(), seen timestamptz default now());
    insert into users (name, age) values ('Ada', 36)";

async fn recorded(
    options: impl Fn(FixtureOptions) -> FixtureOptions,
    work: impl AsyncFn(&RecordedHandle),
) -> Memory {
    let fixture = Memory::default();
    let db = options(fixture.options().init_sql(SCHEMA))
        .record()
        .await
        .unwrap();
    work(&db).await;
    db.finish().await.unwrap();
    verify(&fixture, "").await.unwrap();
    fixture
}

async fn verify(fixture: &Memory, change: &str) -> ysql::Result<()> {
    fixture
        .options()
        .init_sql(SCHEMA)
        .init_sql(change)
        .verify()
        .await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_kind_of_drift_is_shown_with_its_step() {
    let fixture = recorded(
        |options| options,
        async |db| {
            db.query("select * from users", &()).await.unwrap();
            db.exec(
                "insert into users (name, age) values ($1, $2)",
                &("Grace", 45),
            )
            .await
            .unwrap();
            run(db, "insert into users (name) values ('Ada')")
                .await
                .unwrap_err();
        },
    )
    .await;
    let before = fixture.text();
    for (change, parts) in [
        (
            "alter table users alter age type int8",
            &[
                "memory, step 1\n  select * from users",
                "- column age: int4",
                "+ column age: int8",
                "step 2",
                "+ parameter $2: int8",
            ][..],
        ),
        (
            "alter table users add email text",
            &["+ column email: text"],
        ),
        (
            "update users set age = 37",
            &["- row [1, \"Ada\", 36", "+ row [1, \"Ada\", 37"],
        ),
        (
            "alter table users drop constraint users_name_key",
            &["step 3", "- error 23505", "+ INSERT 0 1"],
        ),
        (
            "alter table users add check (age < 40)",
            &["step 2", "+ error 23514"],
        ),
        ("alter type mood add value 'calm'", &["type mood", "calm"]),
        ("drop table users", &["+ error 42P01"]),
    ] {
        assert_error(verify(&fixture, change).await, ErrorKind::Drift, parts);
    }
    verify(&fixture, "create index on users (age)")
        .await
        .unwrap();
    assert_eq!(fixture.text(), before);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn generated_values_are_made_up_and_those_of_the_server_are_handed_back() {
    let fixture = recorded(
        |options| options.volatile_param("name"),
        async |db| {
            let name = Uuid::new_v4().to_string();
            let row = db
                .query_row(
                    "insert into users (name) values ($1) returning token, seen",
                    &(&name,),
                )
                .await;
            let (token, seen): (Uuid, DateTime<Utc>) = row.unwrap().scan_into().unwrap();
            let sql = format!("select name from users where token = '{token}' and seen = $1");
            db.query_row(&sql, &(seen,)).await.unwrap();
        },
    )
    .await;
    assert!(fixture.text().contains("${name}"));
    let change = "alter table users alter token set default '00000000-0000-0000-0000-000000000000'";
    assert_error(
        verify(&fixture, change).await,
        ErrorKind::Drift,
        &["step 1", "\"00000000-"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn settings_cursors_and_failed_transactions_run_as_recorded() {
    let fixture = recorded(|options| options, async |db| {
        let client = connect(&db.url()).await;
        for sql in [
            "create schema \"App\"; create table \"App\".users (id int)",
            "set search_path = \"App\", public",
            "select * from users",
            "reset search_path",
            "insert into users (name) values ('Undone'); insert into users (name) values ('Ada')",
            "select count(*) from users",
            "prepare aged (int) as select name from users where age = $1; execute aged (36)",
            "begin; savepoint a; insert into users (name) values ('Ada')",
            "rollback to a; declare c cursor for select name from users; fetch 1 from c; commit",
        ] {
            assert_eq!(client.batch_execute(sql).await.is_err(), sql.ends_with("('Ada')"));
        }
    })
    .await;
    assert_error(
        verify(&fixture, "update users set age = 1").await,
        ErrorKind::Drift,
        &["execute aged", "- row [\"Ada\"]"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn work_that_overlapped_neither_drifts_nor_blocks() {
    let fixture = recorded(
        |options| options,
        async |db| {
            // The transaction that starts first gets the second id, and holds a lock that the other runs into.
            let (first, second) = (db.begin().await.unwrap(), db.begin().await.unwrap());
            run(&first, "update users set age = 1").await.unwrap();
            value::<i32>(db, "insert into users (name) values ('early') returning id").await;
            value::<i32>(
                &first,
                "insert into users (name) values ('late') returning id",
            )
            .await;
            run(&second, "select age from users for update nowait")
                .await
                .unwrap_err();
            second.rollback().await.unwrap();
            first.commit().await.unwrap();
            db.query("select id, name from users order by id", &())
                .await
                .unwrap();
        },
    )
    .await;
    assert_error(
        verify(&fixture, "alter table users alter age type int8").await,
        ErrorKind::Drift,
        &["for update nowait", "+ column age: int8"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn drift_shows_no_secret() {
    let seed = "alter table users add password text default 'hunter2-old', add note text default 'sk_live_aaaabbbbccccdddd'";
    let options = |options: FixtureOptions| {
        options
            .init_sql(seed)
            .redact_column("password")
            .redact_regex("sk_live_[a-z]+")
    };
    let fixture = Memory::default();
    let db = options(fixture.options().init_sql(SCHEMA))
        .record()
        .await
        .unwrap();
    db.query("select * from users", &()).await.unwrap();
    db.finish().await.unwrap();
    verify(&fixture, seed).await.unwrap();
    for (change, part) in [
        ("update users set age = 37, password = 'hunter2-new'", "37"),
        (
            "update users set name = 'has sk_live_eeeeffffgggghhhh'",
            "has ",
        ),
        ("update users set name = password", "step 1"),
        (
            "alter table users rename password to pw",
            "+ column pw: text",
        ),
    ] {
        let error = assert_error(
            verify(&fixture, &format!("{seed}; {change}")).await,
            ErrorKind::Drift,
            &[part],
        )
        .to_string();
        assert!(
            !error.contains("hunter2") && !error.contains("sk_live"),
            "{error}"
        );
    }
}

#[test]
fn a_missing_fixture_is_no_drift() {
    assert_error(
        Memory::default().options().verify_blocking(),
        ErrorKind::Fixture,
        &["no fixture memory"],
    );
}
