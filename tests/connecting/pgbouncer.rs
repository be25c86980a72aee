//! Transaction pooling and PgBouncer's own errors, through the real PgBouncer.

use futures_util::future::join_all;
use postgres_derive::{FromSql, ToSql};
use ysql::{Batch, ErrorKind};

use crate::hooks::Token;
use crate::support::assert_error;
use crate::*;

const SCHEMA: &str = "
    create type mood as enum ('calm', 'glad');
    create type visit as (mood mood, days int4[]);
    create table visits (id int4 primary key, visit visit);
    create table t as select 1 a";

#[derive(Debug, Clone, PartialEq, ToSql, FromSql)]
#[postgres(name = "mood", rename_all = "snake_case")]
enum Mood {
    Calm,
    Glad,
}

#[derive(Debug, Clone, PartialEq, ToSql, FromSql)]
#[postgres(name = "visit")]
struct Visit {
    mood: Mood,
    days: Vec<i32>,
}

/// A PgBouncer with two connections to its server, which it lends in turn.
struct Bouncer {
    server: PrivateServer,
    string: String,
}

impl Bouncer {
    async fn start() -> Self {
        let bouncer = Self::in_mode("transaction").await;
        // This also opens both connections.
        bouncer.assert_nothing_leaked().await;
        bouncer
    }

    async fn in_mode(mode: &str) -> Self {
        let mut server = PrivateServer::options().start();
        server.sql(SCHEMA);
        let (folder, port) = (server.folder.display().to_string(), server.port);
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={port}\n[pgbouncer]\n\
             unix_socket_dir = {folder}\nlisten_port = 6432\n\
             auth_type = scram-sha-256\nauth_file = data/users.txt\n\
             pool_mode = {mode}\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        );
        server.write("pgbouncer.ini", settings);
        server.write("users.txt", format!("\"postgres\" \"{PASSWORD}\"\n"));
        server.run("PATH=$PATH:/usr/sbin; pgbouncer --version");
        server.run("pgbouncer data/pgbouncer.ini & bouncer=$!; trap 'kill $bouncer' EXIT");
        let string = login(&server, &format!("host={folder} port=6432 dbname=postgres"));
        eventually("PgBouncer listens", async || {
            LiveHandle::connect(&string).await.is_ok()
        })
        .await;
        Self { server, string }
    }

    async fn connect(&self, options: &str) -> LiveHandle {
        LiveHandle::connect(format!("{} pgbouncer=true {options}", self.string))
            .await
            .unwrap()
    }

    async fn assert_nothing_leaked(&self) {
        let h = self.connect("").await;
        for tx in [h.begin().await.unwrap(), h.begin().await.unwrap()] {
            let left = ask(&tx, "select count(*)::text from pg_prepared_statements").await;
            assert_eq!(left.unwrap(), "0");
            tx.commit().await.unwrap();
        }
    }
}

/// Every way to run a statement, with values of this client's own.
async fn work(h: &LiveHandle, id: i32) -> Result<()> {
    let mood = if id % 2 == 0 { Mood::Calm } else { Mood::Glad };
    // Larger than PgBouncer's buffer, so that a request reaches it in pieces.
    let visit = Visit {
        mood,
        days: vec![id; 5000],
    };
    let (insert, select) = (
        "insert into visits values ($1, $2)",
        "select visit from visits where id = $1",
    );
    let tx = h.begin().await?;
    tx.exec(insert, &(id, &visit)).await?;
    drop(tx);
    h.exec(insert, &(id, &visit)).await?;
    assert!(
        h.exec(insert, &(id, &visit))
            .await
            .unwrap_err()
            .is_unique_violation()
    );
    assert_error(
        h.exec("select missing", &()).await,
        ErrorKind::Database,
        &["42703"],
    );
    assert_eq!(
        h.query_row(select, &(id,))
            .await?
            .scan_into::<(Visit,)>()?
            .0,
        visit
    );

    let tx = h.begin().await?;
    let savepoint = tx.begin().await?;
    assert!(savepoint.exec(insert, &(id, &visit)).await.is_err());
    drop(savepoint);
    tx.exec("delete from visits where id = $1", &(id,)).await?;
    tx.commit().await?;

    let mut batch = Batch::new();
    batch.add(insert, (id, &visit)).add(select, (id,));
    assert_eq!(
        batch.run(h).await?[1].scan_into::<(Visit,)>()?,
        [(visit.clone(),)]
    );

    let copied = [(-id - 1, &visit)];
    assert_eq!(
        ysql::copy_in(h, "visits", &["id", "visit"], copied).await?,
        1
    );
    let again = ysql::copy_in(h, "visits", &["id", "visit"], copied).await;
    assert!(again.unwrap_err().is_unique_violation());
    let out = format!(
        "copy (select id from visits where id = {}) to stdout",
        -id - 1
    );
    let out = ysql::copy_out_sql(h, &out).await?.read_to_end().await?;
    assert_eq!(out, format!("{}\n", -id - 1).as_bytes());

    let params = (id,);
    let mut rows =
        ysql::stream(h, "select $1::int4 from generate_series(1, 3000)", &params).await?;
    let mut sum = 0;
    while let Some(row) = rows.try_next().await? {
        sum += row.scan_into::<i32>()?;
    }
    assert_eq!(sum, id * 3000);
    ysql::ping(h).await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn ten_clients_share_two_connections_and_leave_no_statement() {
    let bouncer = Bouncer::start().await;
    for (first, options) in [(0, ""), (100, "statement_cache_capacity=3")] {
        let h = bouncer.connect(options).await;
        for outcome in join_all((first..first + 40).map(|id| work(&h, id))).await {
            outcome.unwrap();
        }
        assert_eq!((h.statistics().open, h.statistics().opened), (10, 10));
        bouncer.assert_nothing_leaked().await;
    }
    let backends =
        "select count(*)::text from pg_stat_activity where backend_type = 'client backend'";
    assert_eq!(
        ask(&bouncer.connect("").await, backends).await.unwrap(),
        "2"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn without_the_mode_a_statement_goes_missing() {
    let bouncer = Bouncer::start().await;
    let h = LiveHandle::connect(&bouncer.string).await.unwrap();
    assert_error(
        h.exec("select 1", &()).await,
        ErrorKind::Database,
        &["26000"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn changed_columns_are_never_read_as_the_old_ones() {
    let mut bouncer = Bouncer::start().await;
    let (h, caching) = (
        bouncer.connect("").await,
        bouncer.connect("statement_cache_capacity=9").await,
    );
    let (select, filter) = (
        "select * from t",
        "select count(*)::text from t where a = $1",
    );
    for h in [&h, &caching] {
        assert_eq!(
            h.query_row(select, &())
                .await
                .unwrap()
                .scan_into::<i32>()
                .unwrap(),
            1
        );
        h.exec(filter, &(1,)).await.unwrap();
    }
    // As wide as int4, so that the wrong decoder would not fail.
    bouncer.server.sql("alter table t alter a type float4");
    let found = caching.query_row(filter, &(1,)).await.unwrap();
    assert_eq!(found.scan_into::<String>().unwrap(), "1");
    let stale = caching.query_row(select, &()).await;
    assert_error(
        stale,
        ErrorKind::Database,
        &["columns changed", "may have run"],
    );
    for h in [&h, &caching] {
        assert_eq!(
            h.query_row(select, &())
                .await
                .unwrap()
                .scan_into::<f32>()
                .unwrap(),
            1.0
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_time_limit_cancels_through_pgbouncer() {
    let bouncer = Bouncer::start().await;
    let h = bouncer.connect("pool_statement_timeout=200ms").await;
    let endless = h.exec("select pg_sleep(600)", &()).await;
    assert_error(endless, ErrorKind::Timeout, &["cancelled on the server"]);
    bouncer.assert_nothing_leaked().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_password_ends_a_listeners_retries() {
    let mut bouncer = Bouncer::in_mode("session").await;
    let token = Token::new(PASSWORD);
    let h = token.options().connect(&bouncer.string).await.unwrap();
    let mut listener = ysql::listen(&h, ["jobs"]).await.unwrap();
    token.set("expired");
    let end = "select pg_terminate_backend(pid) from pg_stat_activity where query like 'LISTEN%'";
    bouncer.server.sql(end);
    // The limit only keeps a fault from hanging the test.
    let refused = listener.recv_timeout(Duration::from_secs(60)).await;
    let parts = ["08P01", "authentication failed"];
    assert_error(refused, ErrorKind::Connect, &parts);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_fatal_error_of_pgbouncers_own_ends_the_connection() {
    let bouncer = Bouncer::in_mode("statement").await;
    let h = bouncer.connect("").await;
    let error = assert_error(h.begin().await, ErrorKind::Database, &["08P01"]);
    assert_eq!(error.as_db_error().unwrap().severity(), "FATAL");
    assert_eq!(h.statistics().open, 0);
    assert_eq!(ask(&h, "select 'next'").await.unwrap(), "next");
}
