//! Which SQL and which values an expectation accepts.

use uuid::Uuid;
use ysql::{Expect, Handle, params, sql};

use super::{A, B, FIND, RENAME, assert_mismatch, mock, user};
use crate::run;

#[tokio::test]
async fn spacing_comments_case_and_the_form_of_placeholders_may_differ() {
    let db = mock([Expect::sql(RENAME).with(user(7, "Ada")).affects(1)]);
    let sql = "UPDATE users /* why */\n  SET name=$1 WHERE id=$2";
    assert_eq!(db.exec(sql, &("Ada", 7)).await.unwrap(), 1);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn other_sql_fails_with_a_diff() {
    let db = mock([Expect::sql(A)]);
    let parts = [
        "the expectations, step 1",
        "- delete from a",
        "+ delete from b",
        "change the expectations",
    ];
    assert_mismatch(&db, run(&db, B).await, &parts).await;
}

#[tokio::test]
async fn another_literal_fails() {
    let db = mock([Expect::sql("delete from a where n = 1")]);
    assert_mismatch(
        &db,
        run(&db, "delete from a where n = 2").await,
        &["n = 1", "n = 2"],
    )
    .await;
}

#[tokio::test]
async fn other_sql_with_parameters_fails_with_a_diff() {
    let db = mock([Expect::sql(FIND)]);
    let result = sql!("select * from posts where $=id", id = 7)
        .exec(&db)
        .await;
    assert_mismatch(
        &db,
        result,
        &["- select * from users", "+ select * from posts"],
    )
    .await;
}

#[tokio::test]
async fn a_mock_with_no_expectations_refuses_even_a_read() {
    let db = mock([]);
    assert_mismatch(
        &db,
        run(&db, "select * from a").await,
        &["no steps", "select * from a"],
    )
    .await;
}

#[tokio::test]
async fn another_value_fails_and_both_are_shown() {
    let db = mock([Expect::sql(RENAME).with(user(7, "Ada"))]);
    let result = db.exec(RENAME, &user(7, "Grace")).await;
    assert_mismatch(&db, result, &[r#"$1: expected "Ada", got "Grace""#]).await;
}

#[tokio::test]
async fn null_equals_only_null() {
    let db = mock([Expect::sql(FIND).with(params! { id: None::<i32> }).times(2)]);
    db.exec(FIND, &params! { id: None::<i32> }).await.unwrap();
    assert_mismatch(
        &db,
        db.exec(FIND, &params! { id: 0 }).await,
        &["$1: expected null, got"],
    )
    .await;
}

#[tokio::test]
async fn without_with_any_values_of_any_types_will_do() {
    let db = mock([Expect::sql(FIND).affects(1).times(3)]);
    assert_eq!(db.exec(FIND, &params! { id: 1 }).await.unwrap(), 1);
    assert_eq!(db.exec(FIND, &params! { id: "one" }).await.unwrap(), 1);
    assert_eq!(
        db.exec(FIND, &params! { id: Uuid::nil() }).await.unwrap(),
        1
    );
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_value_may_be_written_in_another_rust_type() {
    let token = Uuid::from_u128(42);
    let db = mock([
        Expect::sql(FIND).with(params! { id: 7 }),
        Expect::sql(FIND).with(params! { id: token.to_string() }),
    ]);
    db.exec(FIND, &params! { id: 7_i64 }).await.unwrap();
    db.exec(FIND, &params! { id: token }).await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn any_frees_one_parameter_and_no_other() {
    for placeholder in ["name", "$name", "1"] {
        let db = mock([Expect::sql(RENAME)
            .with(params! { id: 7 })
            .any(placeholder)
            .times(2)]);
        db.exec(RENAME, &user(7, "Grace")).await.unwrap();
        assert_mismatch(
            &db,
            db.exec(RENAME, &user(8, "Grace")).await,
            &["$2: expected", "7", "8"],
        )
        .await;
    }
}

#[tokio::test]
async fn satisfying_judges_the_text_of_a_value() {
    let is_short = |id: Option<&str>| id.is_none_or(|id| id.len() < 3);
    let db = mock([Expect::sql(FIND).satisfying("id", is_short).times(3)]);
    db.exec(FIND, &params! { id: 99 }).await.unwrap();
    db.exec(FIND, &params! { id: None::<i32> }).await.unwrap();
    let result = db.exec(FIND, &params! { id: 100 }).await;
    assert_mismatch(
        &db,
        result,
        &["$1: expected a value that satisfies the closure", "100"],
    )
    .await;
}

#[tokio::test]
async fn a_regex_sees_the_expanded_sql() {
    let db = mock([Expect::matching(r"^update users .* id = \$2$")
        .affects(1)
        .times(2)]);
    assert_eq!(db.exec(RENAME, &user(7, "Ada")).await.unwrap(), 1);
    assert_mismatch(
        &db,
        run(&db, A).await,
        &["- ^update users", "+ delete from a"],
    )
    .await;
}

#[tokio::test]
async fn a_regex_takes_values_in_order() {
    let db = mock([Expect::matching("^update")
        .with(("Ada", 0))
        .any("2")
        .times(2)]);
    db.exec(RENAME, &user(7, "Ada")).await.unwrap();
    let result = db.exec(RENAME, &user(7, "Grace")).await;
    assert_mismatch(&db, result, &[r#"$1: expected "Ada", got "Grace""#]).await;
}

#[tokio::test]
async fn a_regex_with_values_refuses_further_ones() {
    let db = mock([Expect::matching("^update").with(("Ada",))]);
    assert_mismatch(
        &db,
        db.exec(RENAME, &user(7, "Ada")).await,
        &["$2: expected nothing"],
    )
    .await;
}

#[tokio::test]
async fn a_list_of_rows_is_compared_row_by_row() {
    let sql = "insert into users ($$id, $$name) values ($...)";
    let users = [user(1, "Ada"), user(2, "Grace")];
    let db = mock([Expect::sql(sql).with(&users).affects(2).times(2)]);
    assert_eq!(db.exec(sql, &users).await.unwrap(), 2);
    let result = db.exec(sql, &[user(1, "Ada"), user(2, "Zoë")]).await;
    assert_mismatch(&db, result, &["Grace", "Zoë"]).await;
}

#[tokio::test]
async fn copy_in_is_compared_by_its_rows() {
    let (columns, users) = (["id", "name", "email"], [user(1, "Ada"), user(2, "Grace")]);
    let copy = Expect::copy_in("users", &columns, &users);
    let db = mock([copy.clone(), copy.clone().fails("23505"), copy]);
    assert_eq!(
        ysql::copy_in(&db, "users", &columns, &users).await.unwrap(),
        2
    );
    assert!(
        ysql::copy_in(&db, "users", &columns, &users)
            .await
            .unwrap_err()
            .is_unique_violation()
    );
    let result = ysql::copy_in(&db, "users", &columns, [user(1, "Ada"), user(2, "Zoë")]).await;
    assert_mismatch(
        &db,
        result,
        &["step 3", "COPY row 2: expected", "Grace", "Zoë"],
    )
    .await;
}

#[tokio::test]
async fn a_setting_and_a_trivial_read_are_checked_like_other_statements() {
    for sql in ["set search_path = a", "select 1"] {
        let db = mock([Expect::sql(sql).fails("57P01")]);
        assert_eq!(
            run(&db, sql).await.unwrap_err().code().unwrap().code(),
            "57P01"
        );
        db.finish().await.unwrap();
    }
}
