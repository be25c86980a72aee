//! `before_connect`, `on_notice` and `server_parameter`.

use std::sync::{Arc, Mutex};

use ysql::{ErrorKind, Event, Missed, PoolOptions};

use crate::support::{Database, assert_error};
use crate::*;

/// A password that changes while a pool uses it.
#[derive(Clone)]
pub struct Token(Arc<Mutex<&'static str>>);

impl Token {
    pub fn new(password: &'static str) -> Self {
        Self(Arc::new(Mutex::new(password)))
    }

    pub fn set(&self, password: &'static str) {
        *self.0.lock().unwrap() = password;
    }

    /// Options whose hook gives the password of the moment, and fails if that is empty.
    pub fn options(&self) -> PoolOptions {
        let token = self.clone();
        LiveHandle::options().before_connect(move |login| {
            let password = *token.0.lock().unwrap();
            async move {
                match password {
                    "" => Err("the token service is down".into()),
                    _ => Ok(login.with_password(password)),
                }
            }
        })
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_new_connection_and_a_listener_log_in_with_the_latest_token() {
    let mut server = PrivateServer::options().start();
    let token = Token::new(PASSWORD);
    let string = login(&server, "password=unused");
    let h = token.options().connect(string).await.unwrap();
    let mut listener = ysql::listen(&h, ["jobs"]).await.unwrap();
    h.acquire().await.unwrap().close();

    server.sql(
        "alter user postgres password 'renewed';
         select pg_terminate_backend(pid) from pg_stat_activity where query like 'LISTEN%'",
    );
    assert_error(h.acquire().await, ErrorKind::Connect, &["28P01"]);
    token.set("");
    let parts = ["before-connect hook", "the token service is down"];
    assert_error(h.acquire().await, ErrorKind::Connect, &parts);

    token.set("renewed");
    assert_eq!(ask(&h, "select 'in'").await.unwrap(), "in");
    let event = listener.recv().await.unwrap();
    assert!(matches!(event, Event::Missed(Missed::Reconnected)));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_hook_sees_each_host_and_may_change_the_user() {
    let options = || PrivateServer::options().hba("host all app 127.0.0.1/32 scram-sha-256");
    let (mut down, mut up) = (options().start(), options().start());
    down.stop();
    up.sql("create user app password 'token'");
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let options = LiveHandle::options().before_connect(move |login| {
        assert!(!format!("{login:?}").contains(PASSWORD));
        let (user, database) = (login.user(), login.database());
        let line = format!("{user}@{}:{}/{database}", login.host(), login.port());
        log.lock().unwrap().push(line);
        async { Ok(login.with_user("app").with_password("token")) }
    });
    let hosts = format!("host=127.0.0.1,127.0.0.1 port={},{}", down.port, up.port);
    let h = options.connect(login(&up, &hosts)).await.unwrap();
    assert_eq!(ask(&h, "select session_user::text").await.unwrap(), "app");
    let expected = [down.port, up.port].map(|port| format!("postgres@127.0.0.1:{port}/template1"));
    assert_eq!(*seen.lock().unwrap(), expected);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_hook_that_never_ends_meets_the_connect_timeout() {
    let database = Database::create();
    let options = LiveHandle::options().before_connect(|_| std::future::pending());
    let outcome = options.connect(format!("{}?connect_timeout=2", database.url));
    assert_error(outcome.await, ErrorKind::Connect, &["`connect_timeout`"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn notices_reach_the_hook_in_order_before_their_statement_returns() {
    let database = Database::create();
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let options = LiveHandle::options().on_notice(move |notice| {
        let line = format!("{} {}", notice.severity(), notice.message());
        log.lock().unwrap().push(line);
    });
    let h = options.connect(&database.url).await.unwrap();
    let take = || std::mem::take(&mut *seen.lock().unwrap());

    let many = "do $$ begin for i in 1..500 loop raise notice '%', i; end loop; end $$";
    h.exec(many, &()).await.unwrap();
    let expected = Vec::from_iter((1..=500).map(|i| format!("NOTICE {i}")));
    assert_eq!(take(), expected);

    let failing = "do $$ begin raise warning 'careful'; raise 'failed'; end $$";
    assert_error(h.exec(failing, &()).await, ErrorKind::Database, &["failed"]);
    assert_eq!(take(), ["WARNING careful"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_reported_parameter_follows_the_session() {
    let server = certificates::Certificates::new().server().start();
    for more in ["sslmode=disable", "sslmode=require", "pgbouncer=true"] {
        let string = login(&server, &format!("application_name=first {more}"));
        let h = LiveHandle::connect(string).await.unwrap();
        let connection = h.acquire().await.unwrap();
        let reported = async |name| ysql::server_parameter(&connection, name).await.unwrap();
        for name in ["server_version", "TimeZone", "timezone"] {
            let shown = ask(&connection, &format!("show {name}")).await.unwrap();
            assert_eq!(reported(name).await, Some(shown), "{name} with {more}");
        }
        assert_eq!(reported("work_mem").await, None);

        let tx = connection.begin().await.unwrap();
        let set = "set application_name = 'second'";
        tx.exec(set, &()).await.unwrap();
        let within = ysql::server_parameter(&tx, "application_name").await;
        assert_eq!(within.unwrap().unwrap(), "second", "{more}");
        tx.rollback().await.unwrap();
        assert_eq!(reported("application_name").await.unwrap(), "first");
    }
}
