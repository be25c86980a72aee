//! Values for placeholders.

use std::collections::{BTreeMap, HashMap};

use ysql::tokio_postgres::error::SqlState;
use ysql::types::ToSql;
use ysql::{ErrorKind, Params, params};

use crate::{assert_error, live, live_with_table, numbers, run, value};

#[derive(Params)]
#[ysql(rename_all = "camelCase")]
struct Person<'a, T> {
    name: &'a str,
    shoe_size: T,
    #[ysql(rename = "order")]
    rank: i32,
    r#type: Option<bool>,
    #[ysql(skip)]
    _note: std::time::Duration,
}

const ADA: Person<i16> = Person {
    name: "Ada",
    shoe_size: 38,
    rank: 1,
    r#type: None,
    _note: std::time::Duration::ZERO,
};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_struct_fills_a_column_list() {
    let h = live().await;
    run(
        &h,
        r#"create temp table p (name text, "shoeSize" int2, "order" int, type bool)"#,
    )
    .await;
    let insert = "insert into p ($$name, $$shoeSize, $$order, $$type) values ($...)";
    assert_eq!(ysql::exec(&h, insert, &ADA).await.unwrap(), 1);
    let row = ysql::query_row(&h, "select * from p where p.$=order and $=shoeSize", &ADA).await;
    let stored: (String, i16, i32, Option<bool>) = row.unwrap().scan_into().unwrap();
    assert_eq!(stored, ("Ada".into(), 38, 1, None));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_source_of_values_combines() {
    let h = live().await;
    let text = String::from("'; --");
    let named = params! { text, name: format!("{text}!"), r#in: 6 };
    let boxed: Vec<Box<dyn ToSql + Send + Sync>> = vec![Box::new(2)];
    let borrowed: &[&(dyn ToSql + Sync)] = &[&3];
    let (hashed, sorted) = (
        HashMap::from([("a", 4)]),
        BTreeMap::from([("b".to_owned(), 5)]),
    );
    let sql = "select array[$1::int, $2, $3, $a, $b, $in], $text::text, $name::text, $order::int";
    let row = ysql::query_row(
        &h,
        sql,
        &ADA.and((1,))
            .and(boxed)
            .and(borrowed)
            .and(hashed)
            .and(sorted)
            .and(named),
    )
    .await;
    let values: (Vec<i32>, String, String, i32) = row.unwrap().scan_into().unwrap();
    assert_eq!(values, (vec![1, 2, 3, 4, 5, 6], text, "'; --!".into(), 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_unknown_name_lists_the_fields_and_suggests_one() {
    let h = live().await;
    let parts = [
        "`$nmae`",
        "`name`, `order`, `shoeSize`, `type`",
        "did you mean `$name`?",
    ];
    assert_error(
        ysql::query(&h, "select $nmae", &ADA).await,
        ErrorKind::Params,
        &parts,
    );
    assert_error(
        ysql::query(&h, "select $_note", &ADA).await,
        ErrorKind::Params,
        &["`$_note`"],
    );
    assert_error(
        ysql::query(&h, "select $id", &()).await,
        ErrorKind::Params,
        &["params! { id"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_number_of_values_is_refused_before_the_server_sees_it() {
    let h = live().await;
    let tx = h.begin().await.unwrap();
    let too_few = ysql::query(&tx, "select $2", &(1,)).await;
    assert_error(too_few, ErrorKind::Params, &["`$2`", "1 positional value"]);
    let too_many = ysql::query(&tx, "select $1::int", &(1, 2)).await;
    assert_error(
        too_many,
        ErrorKind::Params,
        &["`$1`", "2 positional values"],
    );
    assert_eq!(value::<i32>(&tx, "select 1").await, 1);
    tx.commit().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_definition_keeps_its_own_parameters() {
    let h = live().await;
    run(&h, "prepare p as select $1").await;
    assert_eq!(value::<String>(&h, "execute p('x')").await, "x");
    run(
        &h,
        "create function pg_temp.twice(int) returns int return $1 * 2",
    )
    .await;
    assert_eq!(value::<i32>(&h, "select pg_temp.twice(4)").await, 8);
    let with_value = ysql::exec(&h, "prepare q as select $a", &params! { a: 1 }).await;
    assert_error(with_value, ErrorKind::Params, &["takes no parameters"]);
    let without = ysql::exec(&h, "create temp table c as select $1::int", &()).await;
    assert_error(without, ErrorKind::Params, &["`$1`", "0 positional values"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_untyped_placeholder_is_named_with_a_cast_that_works() {
    let h = live().await;
    let sql = "select 1 from (select 'a' kind) s where $n = 1 and ($k is null or kind = $k)";
    let values = params! { n: 1, k: "a" };
    let error = assert_error(
        ysql::query(&h, sql, &values).await,
        ErrorKind::Database,
        &["`$k::text`"],
    );
    assert_eq!(error.code(), Some(&SqlState::AMBIGUOUS_PARAMETER));
    let cast = sql.replacen("$k", "$k::text", 1);
    assert_eq!(ysql::query(&h, &cast, &values).await.unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_list_for_in_suggests_any() {
    let h = live().await;
    let ids = vec![1, 2];
    let result = ysql::query(&h, "select 1 where 2 in ($ids)", &params! { ids }).await;
    assert_error(result, ErrorKind::Params, &["`$ids`", "= ANY($ids)"]);
    let rows = ysql::query(&h, "select 1 where 2 = ANY($ids)", &params! { ids }).await;
    assert_eq!(rows.unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_wrong_type_among_twelve_is_named() {
    let h = live().await;
    let sql = "select array[$a::int, $b, $c, $d, $e, $f, $g, $h, $i, $j, $k, $l]";
    let right = params! { a: 1, b: 1, c: 1, d: 1, e: 1, f: 1, g: 1, h: 1, i: 1, j: 1, k: 1, l: 1 };
    // The second round finds the statement cached.
    for _ in 0..2 {
        let result = ysql::query(&h, sql, &right.and(params! { i: Some(String::new()) })).await;
        assert_error(
            result,
            ErrorKind::Params,
            &["`$i`", "`Option<String>`", "`int4`"],
        );
    }
    assert_eq!(ysql::query(&h, sql, &right).await.unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_bulk_insert_works_up_to_the_limit_and_then_points_to_copy() {
    let h = live_with_table().await;
    let insert = async |rows: i32| {
        let tuples =
            (0..rows).map(|row| format!("(${}, ${}, ${})", 3 * row + 1, 3 * row + 2, 3 * row + 3));
        let sql = format!(
            "insert into wide values {}",
            Vec::from_iter(tuples).join(", ")
        );
        ysql::exec(&h, &sql, &Vec::from_iter(0..3 * rows)).await
    };
    run(&h, "create temp table wide (a int, b int, c int)").await;
    assert_error(
        insert(22_000).await,
        ErrorKind::Params,
        &["66000", "65535", "COPY"],
    );
    assert_eq!(insert(65_535 / 3).await.unwrap(), 21_845);
    run(&h, "insert into t select max(c) from wide").await;
    assert_eq!(numbers(&h).await, [65_534]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_reserved_word_is_quoted() {
    let h = live().await;
    let words: Vec<String> = value(&h, "select array(select word from pg_get_keywords())").await;
    assert!(words.len() > 400);
    let tx = h.begin().await.unwrap();
    let columns = Vec::from_iter(words.iter().map(|word| format!("\"{word}\" int")));
    run(
        &tx,
        &format!("create temp table k ({})", columns.join(", ")),
    )
    .await;
    for (number, word) in (0..).zip(&words) {
        let values = HashMap::from([(word.as_str(), number)]);
        let sql = format!("insert into k ($${word}) values ($...) returning $={word}");
        let row = ysql::query_row(&tx, &sql, &values).await.expect(&sql);
        assert!(row.scan_into::<bool>().unwrap(), "{word}");
    }
}
