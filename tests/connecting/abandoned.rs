//! Calls whose callers give up, while a statement runs or while a connection opens.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::FutureExt;
use tokio::net::TcpListener;
use tokio::sync::watch;
use ysql::Batch;

use crate::certificates::Certificates;
use crate::support::Database;
use crate::*;

const WAIT_FOR_LOCK: &str = "select pg_advisory_xact_lock(1)";

/// Holds the lock that [`WAIT_FOR_LOCK`] waits for. A backend that waits does not notice a closed socket.
struct Blocker(ysql::Connection<'static>);

impl Blocker {
    async fn new(string: &str) -> Self {
        let h = LiveHandle::connect(string).await.unwrap();
        let connection = h.acquire().await.unwrap();
        let lock = "select pg_advisory_lock(1)";
        connection.exec(lock, &()).await.unwrap();
        Self(connection)
    }

    async fn waiter(&self) -> Option<i32> {
        let sql = "select min(pid) from pg_stat_activity \
                   where datname = current_database() and wait_event = 'advisory'";
        let row = self.0.query_row(sql, &()).await.unwrap();
        row.scan_into().unwrap()
    }

    /// Drops `call` once it waits for the lock, and checks that its backend ends.
    async fn assert_is_stopped(&self, name: &str, call: impl Future<Output = Result<()>>) {
        let pid = tokio::select! {
            outcome = call => panic!("{name} did not wait: {outcome:?}"),
            pid = async {
                eventually("the call waits", async || self.waiter().await.is_some()).await;
                self.waiter().await.unwrap()
            } => pid,
        };
        let sql = format!("select count(*)::text from pg_stat_activity where pid = {pid}");
        let has_ended = async || ask(&self.0, &sql).await.unwrap() == "0";
        eventually(&format!("the backend of {name} ends"), has_ended).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dropped_call_is_cancelled_on_the_server() {
    let database = Database::create();
    let blocker = Blocker::new(&database.url).await;
    let options = LiveHandle::options().size(1);
    let h = options.connect(&database.url).await.unwrap();
    let timed = ysql::timeout(&h, Duration::from_secs(600));
    let copy = format!("copy ({WAIT_FOR_LOCK}) to stdout");
    let calls = [
        (
            "a statement",
            async { h.exec(WAIT_FOR_LOCK, &()).await.map(drop) }.boxed_local(),
        ),
        (
            "a statement with a time limit",
            async { timed.exec(WAIT_FOR_LOCK, &()).await.map(drop) }.boxed_local(),
        ),
        (
            "a connection",
            async { h.acquire().await?.exec(WAIT_FOR_LOCK, &()).await.map(drop) }.boxed_local(),
        ),
        (
            "a savepoint",
            async {
                let tx = h.begin().await?;
                let savepoint = tx.begin().await?;
                savepoint.exec(WAIT_FOR_LOCK, &()).await.map(drop)
            }
            .boxed_local(),
        ),
        (
            "a script",
            async { ysql::script(&h, WAIT_FOR_LOCK).await.map(drop) }.boxed_local(),
        ),
        (
            "a batch",
            async {
                let mut batch = Batch::new();
                batch.add(WAIT_FOR_LOCK, ()).add(WAIT_FOR_LOCK, ());
                batch.run(&h).await.map(drop)
            }
            .boxed_local(),
        ),
        (
            "a stream",
            async {
                let mut rows = ysql::stream(&h, WAIT_FOR_LOCK, &()).await?;
                rows.try_next().await.map(drop)
            }
            .boxed_local(),
        ),
        (
            "a COPY",
            async {
                let out = ysql::copy_out_sql(&h, &copy).await?;
                out.read_to_end().await.map(drop)
            }
            .boxed_local(),
        ),
    ];
    for (name, call) in calls {
        blocker.assert_is_stopped(name, call).await;
        assert_eq!(ask(&h, "select 'next'").await.unwrap(), "next", "{name}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dropped_call_is_cancelled_over_tls_and_when_its_pool_has_gone() {
    let server = Certificates::new().server().start();
    let string = login(&server, "sslmode=require");
    let blocker = Blocker::new(&string).await;
    let h = LiveHandle::connect(&string).await.unwrap();
    let call = async move { h.exec(WAIT_FOR_LOCK, &()).await.map(drop) };
    blocker.assert_is_stopped("a statement", call).await;
}

/// A host that never answers. It hangs up at once unless it is silent.
struct DeadHost {
    is_silent: watch::Sender<bool>,
    held: AtomicUsize,
}

impl DeadHost {
    /// With an empty pool that tries this host before `server`. The host is silent from here on.
    async fn before(server: &PrivateServer, more: &str) -> (Arc<Self>, LiveHandle) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let ports = format!("{},{}", listener.local_addr().unwrap().port(), server.port);
        let host = Arc::new(Self {
            is_silent: watch::Sender::new(false),
            held: AtomicUsize::new(0),
        });
        let shared = host.clone();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let mut is_silent = shared.is_silent.subscribe();
                let count = usize::from(*is_silent.borrow());
                shared.held.fetch_add(count, Ordering::Relaxed);
                tokio::spawn(async move {
                    drop(is_silent.wait_for(|is| !is).await);
                    drop(socket);
                });
            }
        });
        let hosts = format!("host=127.0.0.1,127.0.0.1 port={ports} {more}");
        let h = LiveHandle::connect(login(server, &hosts)).await.unwrap();
        h.acquire().await.unwrap().close();
        host.is_silent.send_replace(true);
        (host, h)
    }

    fn held(&self) -> usize {
        self.held.load(Ordering::Relaxed)
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn calls_with_a_short_deadline_get_past_a_silent_first_host() {
    let server = PrivateServer::options().start();
    let (host, h) = DeadHost::before(&server, "connect_timeout=3").await;
    eventually("a call reaches the second host", async || {
        let call = tokio::time::timeout(Duration::from_millis(50), h.acquire());
        matches!(call.await, Ok(Ok(_)))
    })
    .await;
    assert!(host.held() > 0);
    assert_eq!(ask(&h, "show port").await.unwrap(), server.port.to_string());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn callers_that_give_up_leave_one_attempt_whose_connection_joins_the_pool() {
    let server = PrivateServer::options().start();
    let (host, h) = DeadHost::before(&server, "connect_timeout=600").await;
    for _ in 0..5 {
        let call = tokio::time::timeout(Duration::from_millis(5), h.acquire());
        assert!(call.await.is_err());
    }
    eventually("the first host is tried", async || host.held() > 0).await;
    host.is_silent.send_replace(false);
    eventually("the connection is idle", async || h.statistics().idle == 1).await;
    assert_eq!((host.held(), h.statistics().opened), (1, 2));
    assert_eq!(ask(&h, "show port").await.unwrap(), server.port.to_string());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn closing_the_pool_ends_an_attempt_that_nobody_waits_for() {
    let database = Database::create();
    // The attempt holds a receiver for as long as it lives.
    let attempts = watch::Sender::new(());
    let (shared, calls) = (attempts.clone(), AtomicUsize::new(0));
    let options = LiveHandle::options().before_connect(move |login| {
        let (mut attempt, call) = (shared.subscribe(), calls.fetch_add(1, Ordering::Relaxed));
        async move {
            if call > 0 {
                attempt.changed().await?;
            }
            Ok(login)
        }
    });
    let url = format!("{}?connect_timeout=600", database.url);
    let h = options.connect(url).await.unwrap();
    h.acquire().await.unwrap().close();
    assert!(h.acquire().now_or_never().is_none());
    eventually("it goes on", async || attempts.receiver_count() == 1).await;
    h.close().await;
    eventually("it ends", async || attempts.receiver_count() == 0).await;
}
