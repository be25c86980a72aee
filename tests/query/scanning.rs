//! Rows into Rust values.

use postgres_derive::{FromSql, ToSql};
use ysql::{ErrorKind, FromRow, Params, Result};

use crate::{assert_error, live, run, value};

#[derive(Debug, PartialEq, FromRow)]
struct User {
    id: i32,
    name: String,
}

async fn scan<T: FromRow>(sql: &str) -> Result<Vec<T>> {
    ysql::query(&live().await, sql, &()).await?.scan_into()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_struct_takes_its_columns_by_name_and_ignores_the_rest() {
    let sql = "select * from (values ('Ada', true, 1), ('Bo', false, 2)) v (name, extra, id)";
    let users = [
        User {
            id: 1,
            name: "Ada".into(),
        },
        User {
            id: 2,
            name: "Bo".into(),
        },
    ];
    assert_eq!(scan::<User>(sql).await.unwrap(), users);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn attributes_rename_and_skip_fields() {
    #[derive(Debug, PartialEq, FromRow)]
    #[ysql(rename_all = "PascalCase")]
    struct Renamed {
        shoe_size: i32,
        #[ysql(skip)]
        cached: Vec<u8>,
        #[ysql(rename = "n")]
        number: Option<i32>,
        r#type: bool,
    }
    let rows =
        scan::<Renamed>(r#"select 38 "ShoeSize", 1 "Cached", null::int n, true "Type""#).await;
    let expected = Renamed {
        shoe_size: 38,
        cached: vec![],
        number: None,
        r#type: true,
    };
    assert_eq!(rows.unwrap(), [expected]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tuples_and_single_values_take_columns_by_position() {
    let h = live().await;
    assert_eq!(
        value::<(i32, String)>(&h, "select 1 n, 'a' n, 2 n").await,
        (1, "a".into())
    );
    assert_eq!(value::<Option<i64>>(&h, "select null::int8").await, None);
    assert_eq!(value::<Vec<u8>>(&h, r"select '\x01'::bytea").await, [1]);
    assert_eq!(
        value::<Vec<Option<i16>>>(&h, "select '{1,null}'::int2[]").await,
        [Some(1), None]
    );
    assert_error(
        scan::<(i32, i32)>("select 1").await,
        ErrorKind::Scan,
        &["1 column", "at least 2"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn custom_types_work_as_fields_in_both_directions() {
    #[derive(Debug, PartialEq, ToSql, FromSql)]
    #[postgres(name = "mood")]
    enum Mood {
        Calm,
    }
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Entry {
        mood: Mood,
        key: uuid::Uuid,
        data: serde_json::Value,
    }
    let h = live().await;
    run(&h, "create type pg_temp.mood as enum ('Calm')").await;
    let entry = Entry {
        mood: Mood::Calm,
        key: uuid::Uuid::max(),
        data: serde_json::json!([1]),
    };
    let sql = "select $mood::pg_temp.mood mood, $key::uuid as key, $data::jsonb as data";
    let row = ysql::query_row(&h, sql, &entry).await.unwrap();
    assert_eq!(row.scan_into::<Entry>().unwrap(), entry);
    assert_eq!(row.scan_into::<(Mood,)>().unwrap(), (Mood::Calm,));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_missing_column_is_named_even_with_no_rows() {
    let parts = ["`User`", "no column `name`", "`id`, `title`", "select it"];
    assert_error(
        scan::<User>("select 1 id, 'a' title where false").await,
        ErrorKind::Scan,
        &parts,
    );
    assert_error(
        scan::<User>("select 1 id, 'a' nmae").await,
        ErrorKind::Scan,
        &["if `nmae` is meant"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn null_in_a_plain_field_suggests_option() {
    let parts = ["`User`", "column `name` is NULL", "`Option<String>`"];
    assert_error(
        scan::<User>("select 1 id, null::text as name").await,
        ErrorKind::Scan,
        &parts,
    );
    let inside = scan::<Vec<i32>>("select array[1, null] a").await;
    assert_error(
        inside,
        ErrorKind::Scan,
        &["`a` has a NULL inside", "elements"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_type_names_the_column_and_both_types() {
    let result = scan::<User>("select array['a'] id, 'a' as name").await;
    assert_error(result, ErrorKind::Scan, &["`id`", "`text[]`", "`i32`"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_columns_for_one_field_are_refused() {
    let result = scan::<User>("select 1 id, 'a' as name, 2 id").await;
    assert_error(result, ErrorKind::Scan, &["more than one column `id`"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn get_reads_one_column_by_name_or_position() {
    let row = ysql::query_row(&live().await, "select 'a' t, 1 n, 2 n", &())
        .await
        .unwrap();
    assert_eq!(row.get::<&str>("t").unwrap(), "a");
    assert_eq!(row.get::<i32>(2).unwrap(), 2);
    assert_error(
        row.get::<i32>("n"),
        ErrorKind::Scan,
        &["more than one column `n`"],
    );
    assert_error(row.get::<i32>("t"), ErrorKind::Scan, &["`text`", "`i32`"]);
    assert_error(
        row.get::<i32>("other"),
        ErrorKind::Scan,
        &["no column `other`"],
    );
    assert_error(row.get::<i32>(3), ErrorKind::Scan, &["3 columns"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn query_row_gives_the_first_row_or_a_distinct_error() {
    let h = live().await;
    assert_eq!(value::<i32>(&h, "select generate_series(5, 9)").await, 5);
    let none = ysql::query_row(&h, "select 1 where false", &()).await;
    assert!(assert_error(none, ErrorKind::NoRows, &["select 1 where false"]).is_no_rows());
    let late = ysql::query_row(&h, "select 1 / (3 - n) from generate_series(1, 3) n", &()).await;
    assert!(!assert_error(late, ErrorKind::Database, &["division by zero"]).is_no_rows());
}
