//! A list of structs as the rows of one statement.

use std::collections::HashMap;

use ysql::{ErrorKind, FromRow, Params, params};

use super::{check, scan};
use crate::{Memory, assert_error};

const SCHEMA: &str =
    "create table t (a int primary key, b int2, c text, owner text default 'none')";
const INSERT: &str = "insert into t ($$a, $$b, $$c) values ($...)";

#[derive(Debug, PartialEq, FromRow, Params)]
struct Item {
    a: i32,
    b: i32,
    c: Option<String>,
}

fn items(range: std::ops::Range<i32>) -> Vec<Item> {
    range
        .map(|a| Item {
            a,
            b: -a,
            c: (a % 2 == 0).then(|| format!("c{a}")),
        })
        .collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn lists_of_any_length_and_one_struct_share_a_statement() {
    check(SCHEMA, async |h| {
        let all = items(0..9);
        assert_eq!(ysql::exec(h, INSERT, &all[..2]).await.unwrap(), 2);
        assert_eq!(ysql::exec(h, INSERT, &all[2..4]).await.unwrap(), 2);
        assert_eq!(ysql::exec(h, INSERT, &all[..0]).await.unwrap(), 0);
        assert_eq!(ysql::exec(h, INSERT, &all[4]).await.unwrap(), 1);
        assert_eq!(ysql::exec(h, INSERT, &[&all[5]]).await.unwrap(), 1);
        assert_eq!(ysql::exec(h, INSERT, &items(6..9)).await.unwrap(), 3);
        let rows = h.query("select * from t order by a", &()).await.unwrap();
        assert_eq!(rows.scan_into::<Item>().unwrap(), all);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_whole_row_is_repeated_and_the_rest_is_bound_once() {
    check(SCHEMA, async |h| {

let sql = "insert into t ($$a, b, c, owner) values ($..., default, concat($c::text, ',)'), $owner) returning concat_ws(' ', $1::text, a, c, owner, $mark::text)";
let insert = async |list: Vec<Item>| {
    let (numbered, named) = (("first",), params! { owner: "Ada", mark: "!" });
    let rows = h.query(sql, &list.and(named).and(numbered)).await;
    rows.unwrap().scan_into::<String>().unwrap()
};
assert_eq!(insert(items(1..3)).await, ["first 1 ,) Ada !", "first 2 c2,) Ada !"]);
assert!(insert(Vec::new()).await.is_empty());
    }).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_empty_list_leaves_the_rest_of_the_statement_to_run() {
    check(SCHEMA, async |h| {
        let sql = "insert into t ($$a, b) values ($..., 0), (7, 7)";
        assert_eq!(h.exec(sql, &items(0..0)).await.unwrap(), 1);
        let sql =
            "with gone as (delete from t) insert into t ($$a) values($...)on conflict do nothing";
        assert_eq!(h.exec(sql, &items(0..0)).await.unwrap(), 0);
        assert_eq!(scan::<i64>(h, "select count(*) from t").await.unwrap(), 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_batch_and_a_list_of_maps_insert_rows_too() {
    check(SCHEMA, async |h| {
        let sql = "insert into t ($$a) values ($...)";
        let maps = [
            HashMap::from([("a", 1)]),
            HashMap::from([("a", 2)]),
            HashMap::new(),
        ];
        assert_error(
            h.exec(sql, &ysql::each(&maps)).await,
            ErrorKind::Params,
            &["`$a` at index 2"],
        );
        assert_eq!(h.exec(sql, &ysql::each(&maps[..2])).await.unwrap(), 2);
        let mut batch = ysql::Batch::new();
        batch.add(sql, items(3..5)).add(sql, items(5..8));
        let inserted = batch.run(h).await.unwrap();
        assert_eq!(
            Vec::from_iter(inserted.iter().map(ysql::Rows::rows_affected)),
            [2, 3]
        );
        assert_eq!(scan::<i64>(h, "select count(*) from t").await.unwrap(), 7);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_list_that_does_not_fit_is_refused_with_the_fix() {
    check(SCHEMA, async |h| {
        for (sql, fix) in [
            ("insert into t (a) values ($a)", "write `values ($...)`"),
            ("insert into t ($$a) select $...", "write `values ($...)`"),
            (
                "insert into t ($$a) values (abs($...))",
                "write `values ($...)`",
            ),
            ("insert into t ($$a, b) values ($..., $1)", "not a number"),
            ("insert into t ($$aa) values ($...)", "did you mean `$a`?"),
            (
                "insert into t ($$a) values ($...) on conflict (a) do update set $=b",
                "`excluded.b`",
            ),
        ] {
            assert_error(h.exec(sql, &items(0..2)).await, ErrorKind::Params, &[fix]);
        }
        let parts = ["`$b` at index 2 of the list", "`int2`"];
        assert_error(
            h.exec(INSERT, &items(32_767..32_770)).await,
            ErrorKind::Params,
            &parts,
        );
        assert_eq!(scan::<i64>(h, "select count(*) from t").await.unwrap(), 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_list_works_up_to_the_limit_and_then_points_to_copy() {
    check(SCHEMA, async |h| {
        let parts = ["66000", "65535", "21845 rows", "COPY"];
        assert_error(
            h.exec(INSERT, &items(0..22_000)).await,
            ErrorKind::Params,
            &parts,
        );
        assert_eq!(h.exec(INSERT, &items(0..21_845)).await.unwrap(), 21_845);
        assert_eq!(
            scan::<(i32, i32)>(h, "select max(a), sum(a + b) from t")
                .await
                .unwrap(),
            (21_844, 0)
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_volatile_parameter_is_known_by_name_in_every_row() {
    let rows = |b| {
        [1, 2].map(|a| Item {
            a,
            b,
            c: Some(uuid::Uuid::new_v4().to_string()),
        })
    };
    let fixture = Memory::default();
    let options = fixture.options().volatile_param("c");
    let db = options.init_sql(SCHEMA).record().await.unwrap();
    ysql::exec(&db, INSERT, &rows(0)).await.unwrap();
    db.finish().await.unwrap();

    let db = fixture.replay();
    assert_eq!(ysql::exec(&db, INSERT, &rows(0)).await.unwrap(), 2);
    db.finish().await.unwrap();

    let db = fixture.replay();
    assert_error(
        ysql::exec(&db, INSERT, &rows(1)).await,
        ErrorKind::Mismatch,
        &["$2"],
    );
    db.finish().await.unwrap_err();
}
