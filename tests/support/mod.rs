//! What the integration tests share.
#![allow(dead_code, reason = "each test binary uses its own part")]

pub mod server;

/// The URL of the server that `tests/run` starts; its user is a superuser.
pub fn server_url() -> String {
    std::env::var("YSQL_TEST_URL").expect("YSQL_TEST_URL is not set: run this test with tests/run")
}

/// An empty database on that server, dropped with this value.
pub struct Database {
    pub name: String,
    pub url: String,
}

impl Database {
    pub fn create() -> Self {
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        administer(format!("create database {name} template template0"));
        let url = format!("{}/{name}", server_url().rsplit_once('/').unwrap().0);
        Self { name, url }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        administer(format!("drop database {} with (force)", self.name));
    }
}

/// On a thread of its own, so that it works from async and blocking tests alike.
fn administer(sql: String) {
    let run = move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        runtime.block_on(async {
            let h = ysql::LiveHandle::connect(server_url()).await.unwrap();
            ysql::exec(&h, &sql, &()).await.unwrap();
        })
    };
    std::thread::spawn(run).join().unwrap();
}

/// Checks that `result` is an error of `kind` whose text has each of `parts`.
#[track_caller]
pub fn assert_error(
    result: ysql::Result<impl std::fmt::Debug>,
    kind: ysql::ErrorKind,
    parts: &[&str],
) -> ysql::Error {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    for part in parts {
        assert!(error.to_string().contains(part), "no {part:?} in: {error}");
    }
    error
}
