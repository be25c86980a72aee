//! The pool's options, statistics and closing.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::{join, join_all};
use ysql::{ErrorKind, PoolOptions};

use crate::support::{Database, assert_error, server_url};
use crate::*;

const BACKEND: &str = "select pg_backend_pid()::text";
const MOMENT: Duration = Duration::from_millis(50);

/// A database, and a view from outside of who is connected to it.
struct Watched(Database, LiveHandle);

impl Watched {
    async fn new() -> Self {
        Self(
            Database::create(),
            LiveHandle::connect(server_url()).await.unwrap(),
        )
    }

    async fn connect(&self, options: &str) -> LiveHandle {
        LiveHandle::connect(format!("{}?{options}", self.0.url))
            .await
            .unwrap()
    }

    async fn backends(&self) -> Vec<String> {
        let sql = "select pid::text from pg_stat_activity where datname = $1 and backend_type = 'client backend' order by pid";
        self.1
            .query(sql, &(&self.0.name,))
            .await
            .unwrap()
            .scan_into()
            .unwrap()
    }

    async fn comes_to(&self, count: usize) {
        eventually(&format!("{count} connections"), async || {
            self.backends().await.len() == count
        })
        .await;
    }
}

async fn with(options: PoolOptions) -> LiveHandle {
    options.connect(server_url()).await.unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_full_pool_times_out_and_counts_it() {
    let h = with(LiveHandle::options().size(2).acquire_timeout(MOMENT)).await;
    let held = (h.acquire().await.unwrap(), h.begin().await.unwrap());
    let (result, during) = join(ask(&h, BACKEND), async { h.statistics() }).await;
    assert_error(result, ErrorKind::PoolTimeout, &["all 2", "50ms"]);
    assert_eq!(
        (during.size, during.open, during.idle, during.waiting),
        (2, 2, 0, 1)
    );
    drop(held);
    let after = h.statistics();
    assert_eq!(
        (after.idle, after.opened, after.waits, after.timeouts),
        (2, 2, 1, 1)
    );
    assert!(after.wait_time >= MOMENT);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_builder_overrides_the_string() {
    let url = format!(
        "{}?pool_max_conns=3&pool_acquire_timeout=20ms",
        server_url()
    );
    assert_eq!(
        LiveHandle::connect(&url).await.unwrap().statistics().size,
        3
    );
    let h = LiveHandle::options().size(1).connect(&url).await.unwrap();
    let _held = h.acquire().await.unwrap();
    assert_error(
        h.acquire().await,
        ErrorKind::PoolTimeout,
        &["all 1", "20ms"],
    );
}

#[tokio::test]
async fn a_bad_option_is_named_without_the_password() {
    for (option, part) in [
        ("pool_max_conns=0", "from 1 to"),
        ("pool_max_conns=99999999999", "from 1 to"),
        (
            "pool_max_conns=-1",
            "`pool_max_conns` must be a whole number",
        ),
        ("pool_min_idle_conns=11", "cannot keep 11"),
        ("pool_max_conn_lifetime=30", "`30s`"),
        ("pool_max_con=3", "did you mean `pool_max_conns`"),
        ("pgbouncer=yes", "true"),
        ("load_balance=all", "only-rr"),
        ("topology_keys=a.b.c", "add `load_balance=true`"),
        ("load_balance=true&topology_keys=a.b", "cloud.region.zone"),
        ("load_balance=true&topology_keys=a.*.c", "cloud.region.zone"),
        ("load_balance=true&topology_keys=a.b.c:11", "`:10`"),
        (
            "load_balance=true&yb_servers_refresh_interval=601",
            "0 to 600",
        ),
        (
            "load_balance=true&failed_host_reconnect_delay_secs=-1",
            "0 to 60",
        ),
    ] {
        let url = format!("postgres://u:{PASSWORD}@%2Fnowhere/d?{option}");
        let error = assert_error(LiveHandle::connect(url).await, ErrorKind::Config, &[part]);
        assert!(!format!("{error:?}").contains(PASSWORD));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn idle_connections_close_with_no_call_down_to_the_minimum() {
    for (option, kept) in [
        ("pool_min_conns=0", 0),
        ("pool_min_conns=1", 1),
        ("pool_min_idle_conns=2", 2),
    ] {
        let database = Watched::new().await;
        let h = database
            .connect(&format!("pool_max_conn_idle_time=50ms&{option}"))
            .await;
        let held = join_all((0..5).map(|_| h.acquire())).await;
        tokio::time::sleep(3 * MOMENT).await;
        for connection in &held {
            ask(connection.as_ref().unwrap(), BACKEND).await.unwrap();
        }
        drop(held);
        database.comes_to(kept).await;
        let survivors = database.backends().await;
        tokio::time::sleep(3 * MOMENT).await;
        assert_eq!(database.backends().await, survivors);
        ask(&h, BACKEND).await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn free_connections_are_kept_ready_as_far_as_the_size_allows() {
    let database = Watched::new().await;
    let h = database
        .connect("pool_min_idle_conns=2&pool_max_conns=4")
        .await;
    let is_at = async |open, idle| {
        let now = || (h.statistics().open, h.statistics().idle);
        eventually("the minimum", async || now() == (open, idle)).await;
        database.comes_to(open).await;
    };
    is_at(2, 2).await;
    let _one = h.acquire().await.unwrap();
    is_at(3, 2).await;
    let _more = (h.acquire().await.unwrap(), h.acquire().await.unwrap());
    is_at(4, 1).await;
    assert_eq!(h.statistics().opened, 4);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_old_connection_is_replaced_but_not_while_it_is_in_use() {
    let database = Watched::new().await;
    let h = database.connect("pool_max_conn_lifetime=50ms").await;
    let tx = h.begin().await.unwrap();
    let first = ask(&tx, BACKEND).await.unwrap();
    tokio::time::sleep(3 * MOMENT).await;
    assert_eq!(ask(&tx, BACKEND).await.unwrap(), first);
    tx.commit().await.unwrap();
    assert_ne!(ask(&h, BACKEND).await.unwrap(), first);
    database.comes_to(0).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_statement_cache_has_the_size_asked_for() {
    for (size, prepared) in [(0, "1"), (3, "3")] {
        let h = with(LiveHandle::options().statement_cache(size)).await;
        for number in 0..9 {
            h.exec(&format!("select {number}"), &()).await.unwrap();
        }
        let count = ask(&h, "select count(*)::text from pg_prepared_statements").await;
        assert_eq!(count.unwrap(), prepared);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_default_time_limit_cancels_unless_another_overrides_it() {
    let h = with(LiveHandle::options().statement_timeout(MOMENT)).await;
    let (endless, parts) = ("select pg_sleep(600)", ["cancelled on the server"]);
    assert_error(h.exec(endless, &()).await, ErrorKind::Timeout, &parts);
    let tx = h.begin().await.unwrap();
    assert_error(tx.exec(endless, &()).await, ErrorKind::Timeout, &parts);
    let patient = ysql::timeout(&h, Duration::from_secs(600));
    patient.exec("select pg_sleep(0.2)", &()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_whose_hook_fails_or_keeps_it_is_not_used() {
    let failing = LiveHandle::options()
        .after_connect(|h| async move { ysql::script(&h, "select 1/0").await });
    let parts = ["after-connect hook", "22012"];
    assert_error(
        failing.connect(server_url()).await,
        ErrorKind::Connect,
        &parts,
    );

    let kept = Arc::new(Mutex::new(Vec::new()));
    let keeping = LiveHandle::options().after_connect(move |h| {
        kept.lock().unwrap().push(h);
        async { Ok(()) }
    });
    assert_error(
        keeping.connect(server_url()).await,
        ErrorKind::Usage,
        &["kept"],
    );
}

fn in_schema(size: usize, sql: &'static str) -> PoolOptions {
    let options = PoolOptions::new().size(size);
    options.after_connect(move |h| async move { h.exec(sql, &()).await.map(drop) })
}

async fn schemas(h: &impl Handle) -> Result<Vec<String>> {
    let calls = (0..8).map(|_| ask(h, "select current_setting('search_path')"));
    join_all(calls).await.into_iter().collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_hook_sets_up_each_connection_live_and_in_a_replay_of_any_size() {
    let (database, folder) = (Database::create(), tempfile::tempdir().unwrap());
    let fixture = FixtureOptions::new(folder.path().join("f.json")).upstream(&database.url);
    let set = "set search_path = shop";
    assert_eq!(
        schemas(&with(in_schema(4, set)).await).await.unwrap(),
        ["shop"; 8]
    );
    for (recorded, replayed) in [(1, 4), (4, 1)] {
        let h = fixture
            .clone()
            .pool(in_schema(recorded, set))
            .record()
            .await
            .unwrap();
        assert_eq!(schemas(&h).await.unwrap(), ["shop"; 8]);
        assert_eq!(h.statistics().open, recorded);
        h.finish().await.unwrap();

        let h = fixture
            .clone()
            .pool(in_schema(replayed, set))
            .load()
            .unwrap();
        assert_eq!(schemas(&h).await.unwrap(), ["shop"; 8]);
        h.finish().await.unwrap();
    }
    for changed in [PoolOptions::new(), in_schema(1, "set search_path = other")] {
        let h = fixture.clone().pool(changed).load().unwrap();
        assert_error(schemas(&h).await, ErrorKind::Mismatch, &["search_path"]);
        h.discard().unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_hook_with_ordinary_statements_replays_on_a_pool_of_one() {
    let (database, folder) = (Database::create(), tempfile::tempdir().unwrap());
    let fixture = FixtureOptions::new(folder.path().join("f.json")).upstream(&database.url);
    let fixture = fixture.pool(in_schema(1, "create temp table t as select 'made' a"));
    for is_recording in [true, false] {
        let h = match is_recording {
            true => fixture.clone().record().await.unwrap(),
            false => fixture.clone().load().unwrap(),
        };
        for answer in join_all((0..3).map(|_| ask(&h, "select a from t"))).await {
            assert_eq!(answer.unwrap(), "made");
        }
        h.finish().await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn close_refuses_new_calls_and_waits_for_a_transaction() {
    let database = Watched::new().await;
    let h = database.connect("pool_max_conns=1").await;
    let tx = h.begin().await.unwrap();
    let (mut waiting, mut closing) = (Box::pin(ask(&h, BACKEND)), Box::pin(h.close()));
    assert!((&mut waiting).now_or_never().is_none());
    assert!((&mut closing).now_or_never().is_none());
    assert_error(waiting.await, ErrorKind::Usage, &["closed"]);
    assert_error(h.clone().begin().await, ErrorKind::Usage, &["closed"]);
    ask(&tx, BACKEND).await.unwrap();
    assert!((&mut closing).now_or_never().is_none());
    tx.commit().await.unwrap();
    closing.await;
    database.comes_to(0).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn close_does_not_hang_after_a_panic_with_open_rows_or_a_dropped_call() {
    let database = Watched::new().await;
    let h = database.connect("pool_max_conns=3").await;
    let (first, second) = (h.acquire().await.unwrap(), h.acquire().await.unwrap());
    let work = async {
        let tx = h.begin().await.unwrap();
        let mut rows = ysql::stream(&tx, "select generate_series(1, 1e15::int8)", &())
            .await
            .unwrap();
        panic!("with {:?}", rows.try_next().await);
    };
    assert!(AssertUnwindSafe(work).catch_unwind().await.is_err());
    let endless = tokio::time::timeout(4 * MOMENT, first.exec("select pg_sleep(600)", &()));
    assert!(endless.await.is_err());
    assert!(second.begin().now_or_never().is_none());
    drop((first, second));
    tokio::time::timeout(Duration::from_secs(60), h.close())
        .await
        .unwrap();
    assert_eq!(h.statistics().open, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn dropping_the_last_clone_closes_the_connections() {
    let database = Watched::new().await;
    let h = database.connect("pool_min_conns=2").await;
    database.comes_to(2).await;
    drop(h);
    database.comes_to(0).await;
}
