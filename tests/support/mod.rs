//! What the integration tests share.
#![allow(dead_code, reason = "each test binary uses its own part")]

/// The URL of the server that `tests/run` starts; its user is a superuser.
pub fn server_url() -> String {
    std::env::var("YSQL_TEST_URL").expect("YSQL_TEST_URL is not set: run this test with tests/run")
}
