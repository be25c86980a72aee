//! Reaching a server, live and for a recording, and the pool. Most tests start servers of their own.
#![cfg(all(feature = "mock", feature = "tls"))]

mod abandoned;
mod certificates;
mod cluster;
mod encryption;
mod environment;
mod hooks;
mod libpq;
mod logins;
mod pgbouncer;
mod pool;
mod providers;
mod restarts;
mod servers;
#[path = "../support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use support::server::{PASSWORD, PrivateServer};
use ysql::{FixtureOptions, Handle, LiveHandle, Result};

const USES_TLS: &str = "select ssl::text from pg_stat_ssl where pid = pg_backend_pid()";

/// A string for the superuser, which `more` may add to or override.
fn login(server: &PrivateServer, more: &str) -> String {
    let port = server.port;
    format!(
        "host=127.0.0.1 port={port} user=postgres password='{PASSWORD}' dbname=template1 {more}"
    )
}

async fn ask(h: &impl Handle, sql: &str) -> Result<String> {
    h.query_row(sql, &()).await?.scan_into()
}

/// Waits for a state that is sure to come. The limit only keeps a fault from hanging the test.
async fn eventually(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !is_so().await {
        assert!(start.elapsed() < Duration::from_secs(60), "never: {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn live(string: &str, sql: &str) -> Result<String> {
    ask(&LiveHandle::connect(string).await?, sql).await
}

/// Records on a copy, with a set-up script, and checks that the answer replays.
async fn recorded(string: &str, sql: &str) -> Result<String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fixture.json");
    let options = FixtureOptions::new(&path).upstream(string.replace("=template1", "=template0"));
    let h = options.init_sql("create table t ()").record().await?;
    let answer = ask(&h, sql).await.unwrap();
    h.finish().await.unwrap();
    assert!(!std::fs::read_to_string(&path).unwrap().contains(PASSWORD));

    let h = FixtureOptions::new(&path).load().unwrap();
    assert_eq!(ask(&h, sql).await.unwrap(), answer);
    h.finish().await.unwrap();
    Ok(answer)
}

async fn assert_answers(string: &str, sql: &str, expected: &str) {
    let outcomes = [live(string, sql).await, recorded(string, sql).await];
    for (door, outcome) in ["live", "recording"].into_iter().zip(outcomes) {
        let outcome = outcome.map_err(|error| error.to_string());
        assert_eq!(outcome.as_deref(), Ok(expected), "{door}: {string}");
    }
}

async fn assert_refused(string: &str, reason: &str) {
    for outcome in [
        live(string, USES_TLS).await,
        recorded(string, USES_TLS).await,
    ] {
        let error = format!("{:?}", outcome.expect_err(string));
        assert!(
            error.contains(reason),
            "no {reason:?} for {string} in: {error}"
        );
        assert!(!error.contains(PASSWORD), "{error}");
    }
}
