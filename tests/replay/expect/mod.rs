//! Mocks that are written with `Expect`.

mod answers;
mod misuse;
mod order;
mod requests;
mod transactions;

use ysql::ErrorKind::Mismatch;
use ysql::{Expect, FromRow, Params, RecordedHandle};

use crate::assert_error;

const FIND: &str = "select * from users where $=id";
const RENAME: &str = "update users set $=name where $=id";
const A: &str = "delete from a";
const B: &str = "delete from b";
const C: &str = "delete from c";

#[derive(Debug, Clone, PartialEq, FromRow, Params)]
struct User {
    id: i32,
    name: String,
    email: Option<String>,
}

fn user(id: i32, name: &str) -> User {
    User {
        id,
        name: name.into(),
        email: None,
    }
}

fn mock(expectations: impl IntoIterator<Item = Expect>) -> RecordedHandle {
    RecordedHandle::expect(expectations).unwrap()
}

/// Checks that the call failed with `parts`, and that ignoring its error would still fail the test.
async fn assert_mismatch(
    db: &RecordedHandle,
    result: ysql::Result<impl std::fmt::Debug>,
    parts: &[&str],
) {
    let report = db.finish().await;
    println!("{}", assert_error(report, Mismatch, parts));
    assert_error(result, Mismatch, parts);
}
