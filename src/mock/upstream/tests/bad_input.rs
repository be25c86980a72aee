use std::path::Path;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::*;
use crate::ErrorKind;
use crate::handle::Config;
use crate::mock::upstream::{Link, Refusal, server::Server};

#[tokio::test]
async fn a_wrong_upstream_is_explained_without_its_password() {
    let cases = [
        (
            "mysql://u:hunter2@127.0.0.1:1/d?a=b",
            "not a PostgreSQL URL",
        ),
        ("port=1 password=a hunter2=b", "unknown option"),
        ("postgres://u:a@hunter2@127.0.0.1:1/d", "%40"),
        ("postgres://u:hunter2/d", "`port`"),
        ("postgres://u:hunter2@127.0.0.1:1/d?colour=red", "`colour`"),
        ("postgres://u:hunter2@127.0.0.1:1/d?sslmode=on", "`require`"),
        ("user=u password=hunter2", "no host"),
        ("host=127.0.0.1 port=1,2 password=hunter2", "ports differ"),
    ];
    for (upstream, expected) in cases {
        let error = create_error(upstream).await;
        assert_eq!(error.kind(), ErrorKind::Config, "{error}");
        assert_says(&error, &[expected]);
        assert!(!error.to_string().contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn every_unreachable_host_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path().display();
    let error = create_error(&format!("host={folder}/a,{folder}/b port=7 user=u")).await;
    assert_eq!(error.kind(), ErrorKind::Connect);
    assert_says(&error, &["/a/.s.PGSQL.7", "/b/.s.PGSQL.7"]);
}

/// Something that sends `greeting` on each connection and then nothing.
async fn impostor(greeting: &'static [u8]) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        let mut held = Vec::new();
        while let Ok((mut stream, _)) = listener.accept().await {
            stream.write_all(greeting).await.unwrap();
            held.push(stream);
        }
    });
    format!("postgres://u@{address}/d?sslmode=disable")
}

async fn link_error(url: &str) -> Error {
    let endpoint = Config::read(url, &|_| None).unwrap().endpoints.remove(0);
    let server = Server { endpoint };
    match Link::open(&server, "d", &[]).await {
        Err(Refusal::Failed(error)) => error,
        _ => panic!("the handshake should fail"),
    }
}

#[tokio::test]
async fn a_silent_server_times_out() {
    let url = impostor(b"").await + "&connect_timeout=1";
    let (created, linked) = tokio::join!(create_error(&url), link_error(&url));
    assert_says(&created, &["no answer in 1 s"]);
    assert_says(&linked, &["no answer in 1 s"]);
}

#[tokio::test]
async fn a_handshake_that_cannot_go_on_says_why() {
    let cases: [(&[u8], &str); 6] = [
        (b"HTTP/1.1 400 Bad Request\r\n", "PostgreSQL protocol"),
        (b"R\0\0\0\0", "PostgreSQL protocol"),
        (b"R\0\0\0\x08\0\0\0\x05", "PostgreSQL protocol"),
        (b"Z\0\0\0\x05I", "PostgreSQL protocol"),
        (b"R\0\0\0\x08\0\0\0\x07", "method 7"),
        (b"R\0\0\0\x08\0\0\0\x03", "asks for a password"),
    ];
    for (greeting, expected) in cases {
        assert_says(&link_error(&impostor(greeting).await).await, &[expected]);
    }
}

#[test]
fn missing_binaries_come_with_the_way_to_install_them() {
    let client_only = tempfile::tempdir().unwrap();
    fs::write(client_only.path().join("psql"), "").unwrap();
    let error = binaries::first_complete([client_only.path().into()].into_iter()).unwrap_err();
    assert_says(&error, &["apt-get install", "brew install", "YSQL_PG_BIN"]);
    let error = binaries::chosen(client_only.path()).unwrap_err();
    assert_says(&error, &["YSQL_PG_BIN", "lacks initdb"]);
}

#[test]
fn the_newest_installation_comes_first() {
    let parent = tempfile::tempdir().unwrap();
    for name in ["postgresql@9.6", "postgresql@17", "postgresql@14", "perl"] {
        fs::create_dir(parent.path().join(name)).unwrap();
    }
    let bin = |version| Path::join(parent.path(), format!("postgresql@{version}/bin"));
    let found = binaries::newest_first(parent.path(), "postgresql");
    assert_eq!(found, ["17", "14", "9.6"].map(bin));
}
