//! A test of 20 statements: four users are each added, read, renamed, counted and removed.

use std::collections::BTreeMap;

use sea_orm::{ConnectionTrait, DbBackend, MockDatabase, MockExecResult, Statement, Value};
use tokio_postgres::Client;
use ysql::{Handle, LiveHandle, RecordedHandle};

use crate::canned::{self, Answers};
use crate::measure::{self, side};
use crate::{Database, User};

const INSERT: &str = "insert into users (id, name, email, age, active) values ($1, $2, $3, $4, $5)";
const SELECT: &str = "select id, name, email, age, active from users where id = $1";
const UPDATE: &str = "update users set name = $2 where id = $1";
const COUNT: &str = "select count(*) from users where id >= $1";
const DELETE: &str = "delete from users where id = $1";
const IDS: std::ops::Range<i32> = 200_001..200_005;

async fn on_handle(h: &impl Handle) {
    for id in IDS {
        h.exec(INSERT, &(id, "Ada", "ada@example.com", 36i64, true))
            .await
            .unwrap();
        let user: User = h
            .query_row(SELECT, &(id,))
            .await
            .unwrap()
            .scan_into()
            .unwrap();
        assert_eq!(h.exec(UPDATE, &(user.id, "Grace")).await.unwrap(), 1);
        assert_eq!(
            h.query_row(COUNT, &(id,))
                .await
                .unwrap()
                .scan_into::<i64>()
                .unwrap(),
            1
        );
        assert_eq!(h.exec(DELETE, &(id,)).await.unwrap(), 1);
    }
}

async fn on_driver(client: &Client) {
    let mut prepared = Vec::new();
    for sql in [INSERT, SELECT, UPDATE, COUNT, DELETE] {
        prepared.push(client.prepare(sql).await.unwrap());
    }
    for id in IDS {
        client
            .execute(
                &prepared[0],
                &[&id, &"Ada", &"ada@example.com", &36i64, &true],
            )
            .await
            .unwrap();
        let user = User::by_index(&client.query_one(&prepared[1], &[&id]).await.unwrap());
        assert_eq!(
            client
                .execute(&prepared[2], &[&user.id, &"Grace"])
                .await
                .unwrap(),
            1
        );
        assert_eq!(
            client
                .query_one(&prepared[3], &[&id])
                .await
                .unwrap()
                .get::<_, i64>(0),
            1
        );
        assert_eq!(client.execute(&prepared[4], &[&id]).await.unwrap(), 1);
    }
}

async fn on_hand_written_mock() {
    let user = |id: i32| -> [Value; 5] {
        [
            id.into(),
            "Ada".into(),
            "ada@example.com".into(),
            36i64.into(),
            true.into(),
        ]
    };
    let mut mock = MockDatabase::new(DbBackend::Postgres);
    for id in IDS {
        let row: BTreeMap<_, _> = ["id", "name", "email", "age", "active"]
            .into_iter()
            .zip(user(id))
            .collect();
        let changed = MockExecResult {
            last_insert_id: 0,
            rows_affected: 1,
        };
        mock = mock
            .append_query_results([[row], [BTreeMap::from([("count", 1i64.into())])]])
            .append_exec_results(vec![changed; 3]);
    }
    let db = mock.into_connection();
    let statement = |sql, values: &[Value]| {
        Statement::from_sql_and_values(DbBackend::Postgres, sql, values.to_vec())
    };
    for id in IDS {
        db.execute_raw(statement(INSERT, &user(id))).await.unwrap();
        let row = db
            .query_one_raw(statement(SELECT, &[id.into()]))
            .await
            .unwrap()
            .unwrap();
        let user = User {
            id: row.try_get("", "id").unwrap(),
            name: row.try_get("", "name").unwrap(),
            email: row.try_get("", "email").unwrap(),
            age: row.try_get("", "age").unwrap(),
            active: row.try_get("", "active").unwrap(),
        };
        db.execute_raw(statement(UPDATE, &[user.id.into(), "Grace".into()]))
            .await
            .unwrap();
        let row = db
            .query_one_raw(statement(COUNT, &[id.into()]))
            .await
            .unwrap()
            .unwrap();
        assert_eq!(row.try_get::<i64>("", "count").unwrap(), 1);
        db.execute_raw(statement(DELETE, &[id.into()]))
            .await
            .unwrap();
    }
    assert_eq!(db.into_transaction_log().len(), 20);
}

pub async fn compare(database: &Database) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.json");
    let db = database.record(&path).await;
    on_handle(&db).await;
    db.finish().await.unwrap();
    let db = RecordedHandle::load(&path).unwrap();
    let answers = Answers::capture(&db.url(), on_driver).await;
    db.finish().await.unwrap();

    let replay = async || {
        let db = RecordedHandle::load(&path).unwrap();
        on_handle(&db).await;
        db.finish().await.unwrap();
    };
    let live = async || {
        let tx = LiveHandle::connect(&database.url)
            .await
            .unwrap()
            .begin()
            .await
            .unwrap();
        on_handle(&tx).await;
        tx.rollback().await.unwrap();
    };
    let floor = async || on_driver(&canned::connect(answers.responder()).await).await;
    let sides = [
        side("replay", 50, &replay),
        side("live, connect and rollback", 2, &live),
        side("the floor", 50, &floor),
        side("SeaORM's MockDatabase", 50, &on_hand_written_mock),
    ];
    let build = if cfg!(debug_assertions) {
        "debug"
    } else {
        "release"
    };
    measure::compare(
        &format!("A test of 20 statements, in a {build} build"),
        41,
        &sides,
    )
    .await;
}
