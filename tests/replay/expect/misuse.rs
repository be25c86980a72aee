//! Expectations that cannot be met are refused when the mock is made.

use ysql::ErrorKind::Usage;
use ysql::{Expect, RecordedHandle, params};

use super::{A, FIND, RENAME};
use crate::assert_error;

#[test]
fn each_mistake_names_its_expectation_and_its_fix() {
    let cases = [
        (Expect::matching("("), "invalid regex"),
        (Expect::sql("select '\0'"), "zero byte"),
        (
            Expect::sql(RENAME).with(params! { id: 7 }),
            "no value for `$name`",
        ),
        (Expect::sql(RENAME).any("nmae"), "did you mean `name`?"),
        (Expect::sql("select $1").with((1, 2)), "no `$2`"),
        (Expect::begin().with((1,)), "remove `with`"),
        (Expect::sql(A).fails("unique"), "five characters"),
        (Expect::sql(A).constraint("a_pkey"), "needs a SQLSTATE"),
        (Expect::sql(FIND).rows(&[()]), "no columns"),
        (Expect::commit(), "add `Expect::begin()`"),
        (Expect::rollback(), "add `Expect::begin()`"),
        (Expect::transaction([]).affects(1), "a group has no answer"),
        (Expect::transaction([]).any_times(), "use `times`"),
    ];
    for (expect, advice) in cases {
        let name = format!("{expect:?}");
        assert_error(RecordedHandle::expect([expect]), Usage, &[&name, advice]);
    }
}

#[test]
fn any_order_is_refused_inside_a_transaction() {
    let inside = Expect::transaction([Expect::any_order([Expect::sql(A)])]);
    assert_error(
        RecordedHandle::expect([inside]),
        Usage,
        &["whole transactions"],
    );
}

#[test]
fn a_column_has_one_type() {
    let rows = [params! { id: 1 }, params! { id: "two" }];
    assert_error(
        RecordedHandle::expect([Expect::sql(A).rows(&rows)]),
        Usage,
        &["`id`", "one type"],
    );
}
