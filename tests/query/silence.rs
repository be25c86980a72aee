//! A network that stops carrying a connection, or a cancel.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use ysql::tokio_postgres::{Config, config::Host};
use ysql::{ErrorKind, Handle, LiveHandle};

use crate::support::Database;
use crate::{assert_error, run, value};

/// Only keeps a fault from hanging the test.
const FOR_EVER: Duration = Duration::from_secs(60);
const LIMIT: Duration = Duration::from_millis(1);

/// Passes connections on to the server.
struct Relay {
    /// Each send silences those that are open.
    silence: watch::Sender<()>,
    /// While it is false, new ones wait.
    admits: watch::Sender<bool>,
    has_held_one: Notify,
}

impl Relay {
    /// With a pool that goes through it.
    async fn start(database: &Database) -> (Arc<Self>, LiveHandle) {
        let config: Config = database.url.parse().unwrap();
        let (Host::Tcp(host), port) = (&config.get_hosts()[0], config.get_ports()[0]) else {
            panic!("YSQL_TEST_URL must name a TCP host");
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let own_port = listener.local_addr().unwrap().port();
        let relay = Arc::new(Self {
            silence: watch::Sender::new(()),
            admits: watch::Sender::new(true),
            has_held_one: Notify::new(),
        });
        let (shared, server) = (relay.clone(), (host.clone(), port));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(shared.clone().carry(client, server.clone()));
            }
        });
        let place = format!("host=127.0.0.1&port={own_port}&sslmode=disable");
        let h = LiveHandle::connect(format!("{}?{place}", database.url)).await;
        (relay, h.unwrap())
    }

    async fn carry(self: Arc<Self>, mut client: TcpStream, server: (String, u16)) {
        if !*self.admits.borrow() {
            self.has_held_one.notify_one();
        }
        self.admits.subscribe().wait_for(|is| *is).await.unwrap();
        let mut silence = self.silence.subscribe();
        let mut server = TcpStream::connect(server).await.unwrap();
        tokio::select! {
            biased;
            _ = silence.changed() => std::future::pending().await,
            _ = tokio::io::copy_bidirectional(&mut client, &mut server) => {}
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_that_leaves_a_ping_or_a_begin_unanswered_is_not_lent_again() {
    let database = Database::create();
    let (relay, h) = Relay::start(&database).await;
    for call in [
        ysql::ping(&h).boxed(),
        async { h.begin().await.map(drop) }.boxed(),
    ] {
        relay.silence.send_replace(());
        assert!(call.now_or_never().is_none());
        let next = tokio::time::timeout(FOR_EVER, value::<i32>(&h, "select 1"));
        assert_eq!(next.await, Ok(1));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn commit_fails_if_a_statement_that_could_not_be_cancelled_fails_later() {
    let database = Database::create();
    let (relay, h) = Relay::start(&database).await;
    let (blocker, tx) = (h.acquire().await.unwrap(), h.begin().await.unwrap());
    run(&blocker, "select pg_advisory_lock(1)").await;
    relay.admits.send_replace(false);
    let sql = "select pg_advisory_xact_lock(1); select 1 / 0";
    let late = ysql::script(&ysql::timeout(&tx, LIMIT), sql).await;
    assert_error(late, ErrorKind::Timeout, &["may still run"]);
    run(&blocker, "select pg_advisory_unlock(1)").await;
    assert_error(tx.commit().await, ErrorKind::RolledBack, &[]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cancel_that_is_still_on_its_way_cannot_hit_the_next_call() {
    let database = Database::create();
    let (relay, h) = Relay::start(&database).await;
    let blocker = h.acquire().await.unwrap();
    run(&blocker, "select pg_advisory_lock(1)").await;
    let first: i32 = value(&h, "select pg_backend_pid()").await;
    relay.admits.send_replace(false);
    let timed = ysql::timeout(&h, LIMIT);
    let (waited, ()) = tokio::join!(
        ysql::script(&timed, "select pg_advisory_xact_lock(1)"),
        async {
            relay.has_held_one.notified().await;
            run(&blocker, "select pg_advisory_unlock(1)").await;
        }
    );
    waited.unwrap();
    relay.admits.send_replace(true);
    assert_ne!(value::<i32>(&h, "select pg_backend_pid()").await, first);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_unanswered_begin_meets_the_time_limit() {
    let database = Database::create();
    let (relay, h) = Relay::start(&database).await;
    relay.silence.send_replace(());
    let timed = ysql::timeout(&h, LIMIT);
    let begun = tokio::time::timeout(FOR_EVER, timed.begin()).await;
    assert_error(begun.unwrap(), ErrorKind::Timeout, &[]);
    let next = tokio::time::timeout(FOR_EVER, value::<i32>(&h, "select 1"));
    assert_eq!(next.await, Ok(1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_unanswered_rollback_meets_the_time_limit() {
    let database = Database::create();
    let (relay, h) = Relay::start(&database).await;
    let timed = ysql::timeout(&h, Duration::from_secs(1));
    let tx = timed.begin().await.unwrap();
    relay.silence.send_replace(());
    let ended = tokio::time::timeout(FOR_EVER, tx.rollback()).await;
    assert_error(ended.unwrap(), ErrorKind::Timeout, &[]);
    let next = tokio::time::timeout(FOR_EVER, value::<i32>(&h, "select 1"));
    assert_eq!(next.await, Ok(1));
}
