//! Several hosts, and servers that come and go.

use std::net::TcpListener;

use crate::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_first_host_that_is_up_and_fits_is_used() {
    let mut standby = PrivateServer::options().start();
    standby.write("standby.signal", "");
    standby.restart();
    let mut primary = PrivateServer::options().start();
    let (first, second) = (standby.port.to_string(), primary.port.to_string());
    let common = login(&primary, "host=127.0.0.1,127.0.0.1");
    let string =
        |a: &str, b: &str, target| format!("{common} port={a},{b} target_session_attrs={target}");

    for target in ["read-write", "primary"] {
        assert_answers(&string(&first, &second, target), "show port", &second).await;
    }
    for target in ["read-only", "standby", "prefer-standby"] {
        assert_eq!(
            live(&string(&second, &first, target), "show port")
                .await
                .unwrap(),
            first
        );
    }
    standby.stop();
    assert_answers(
        &string(&first, &second, "prefer-standby"),
        "show port",
        &second,
    )
    .await;
    assert_refused(&string(&first, &second, "standby"), "target_session_attrs").await;
    primary.stop();
    for port in [&first, &second] {
        assert_refused(&string(&first, &second, "any"), port).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refused_login_does_not_lead_to_the_next_host() {
    let mut first = PrivateServer::options().start();
    let mut second = (PrivateServer::options().hba("host all app 127.0.0.1/32 trust")).start();
    second.sql("create user app; create database shop; alter user postgres password 'other';");
    let hosts = format!(
        "host=127.0.0.1,127.0.0.1 port={},{}",
        first.port, second.port
    );
    for (more, code) in [("password=other", "28P01"), ("user=app", "28000")] {
        let string = login(&first, &format!("{hosts} {more}"));
        first.run(&format!("! psql -Xw \"{string}\" -c 'select'"));
        let error = live(&string, "show port").await.unwrap_err();
        assert_eq!(error.code().map(|code| code.code()), Some(code), "{error}");
    }
    first.sql("alter user postgres password 'other'");
    let string = login(&first, &format!("{hosts} password=other dbname=shop"));
    let error = live(&string, "show port").await.unwrap_err();
    assert_eq!(
        error.code().map(|code| code.code()),
        Some("3D000"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_private_server_leaves_nothing() {
    let server = PrivateServer::options().setting("work_mem = 3MB").start();
    assert_eq!(live(&server.url(), "show work_mem").await.unwrap(), "3MB");
    let (folder, port) = (server.folder.clone(), server.port);
    drop(server);
    assert!(!folder.exists());
    TcpListener::bind(("127.0.0.1", port)).unwrap();
}
