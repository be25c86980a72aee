//! Connection strings, and servers that cannot be used.

use std::net::TcpListener;

use ysql::tokio_postgres::Config;
use ysql::tokio_postgres::error::SqlState;
use ysql::{ErrorKind, LiveHandle};

use crate::support::server_url;
use crate::{assert_error, live, value};

const PASSWORD: &str = "hunter2";

async fn assert_refused(url: &str, kind: ErrorKind, parts: &[&str]) {
    let error = assert_error(LiveHandle::connect(url).await, kind, parts);
    assert!(!format!("{error} {error:?}").contains(PASSWORD), "{error}");
}

/// A listener that never answers, and its URL.
fn silent_server() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "postgres://app:{PASSWORD}@{}/app",
        listener.local_addr().unwrap()
    );
    (listener, url)
}

#[tokio::test]
async fn an_unreachable_server_is_named_without_the_password() {
    // Bound but not listening: the port is ours, and refuses connections.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let url = format!("postgres://app:{PASSWORD}@{address}/app");
    assert_refused(
        &url,
        ErrorKind::Connect,
        &[&address, "PostgreSQL is running"],
    )
    .await;
}

#[tokio::test]
async fn the_timeout_covers_the_handshake() {
    let (_listener, url) = silent_server();
    let url = format!("{url}?connect_timeout=1");
    assert_refused(
        &url,
        ErrorKind::Connect,
        &["127.0.0.1", "no answer within 1s"],
    )
    .await;
}

#[tokio::test]
async fn a_bad_connection_string_is_explained_without_the_password() {
    let (_listener, url) = silent_server();
    for (url, part) in [
        (format!("{url}?sslmode=on"), "`verify-full`"),
        (format!("{url}?colour=red"), "unknown option `colour`"),
        (
            format!("{url}?a=b").replace("postgres:", "pg:"),
            "postgres://user:password@host",
        ),
        (url.replace(PASSWORD, &format!("a@{PASSWORD}")), "%40"),
        (format!("user=app password={PASSWORD}"), "no host"),
        (String::new(), "no host"),
    ] {
        assert_refused(&url, ErrorKind::Config, &[part]).await;
    }
}

#[cfg(not(feature = "tls"))]
#[tokio::test]
async fn needing_tls_without_the_feature_names_the_feature() {
    let (_listener, url) = silent_server();
    for option in [
        "sslmode=require",
        "sslmode=verify-full",
        "channel_binding=require",
    ] {
        let url = format!("{url}?{option}");
        assert_refused(&url, ErrorKind::Config, &["feature `tls`"]).await;
    }
}

#[test]
fn connecting_outside_a_runtime_is_an_error() {
    let (_listener, url) = silent_server();
    let result = futures_util::FutureExt::now_or_never(LiveHandle::connect(url)).unwrap();
    assert_error(result, ErrorKind::Usage, &["Tokio runtime"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn key_value_strings_connect_and_a_missing_database_is_named() {
    let config: Config = server_url().parse().unwrap();
    let sql = "select host(inet_server_addr()), inet_server_port(), user::text";
    let (host, port, user): (String, i32, String) = value(&live().await, sql).await;
    let password = String::from_utf8_lossy(config.get_password().unwrap_or_default());
    let pairs = format!("host={host} port={port} user={user} password='{password}' dbname=");

    let h = LiveHandle::connect(format!("{pairs}postgres"))
        .await
        .unwrap();
    assert_eq!(
        value::<String>(&h, "select current_database()").await,
        "postgres"
    );
    assert_eq!(format!("{h:?}"), "LiveHandle { connections: 1, .. }");

    let missing = LiveHandle::connect(format!("{pairs}no_such_database")).await;
    let error = assert_error(
        missing,
        ErrorKind::Connect,
        &["no_such_database", &port.to_string()],
    );
    assert_eq!(error.code(), Some(&SqlState::INVALID_CATALOG_NAME));
}
