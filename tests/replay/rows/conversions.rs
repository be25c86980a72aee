//! SQL types that a Rust type does not accept by itself.

use std::error::Error;

use ysql::ErrorKind;
use ysql::types::{FromSql, ToSql, Type};

use super::{check, refused, scan, scan_with};
use crate::assert_error;

const SCHEMA: &str = "
    create type mood as enum ('calm', 'so so', 'odd');
    create domain positive as int4 check (value > 0);
    create domain small as positive check (value < 10);
    create domain feeling as mood;
    create domain scores as int8[];
    create table t (n small, ns positive[], f feeling, s scores)";

#[derive(Debug, Clone, Copy, PartialEq, ysql::Enum)]
#[ysql(rename_all = "snake_case")]
enum Mood {
    Calm,
    #[ysql(rename = "so so")]
    SoSo,
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn integers_are_read_as_any_width_that_they_fit() {
    check("", async |h| {
        let sql = "select -5::int4, -2147483648::int8, 127::int2, 4294967295, null::int2, 7::oid";
        assert_eq!(
            scan::<(i64, i32, i8, u32, Option<i64>, i16)>(h, sql)
                .await
                .unwrap(),
            (-5, i32::MIN, 127, u32::MAX, None, 7)
        );
        refused::<i32>(
            h,
            "select 2147483648 n",
            &["`n`", "`i32`", "-2147483648 to 2147483647"],
        )
        .await;
        refused::<u32>(h, "select -1", &["0 to 4294967295"]).await;
        refused::<i64>(h, "select null::int4", &["is NULL"]).await;
        assert_eq!(
            scan::<Vec<Option<i64>>>(h, "select array[-1, null]")
                .await
                .unwrap(),
            [Some(-1), None]
        );
        assert!(
            scan::<Vec<i16>>(h, "select '{}'::int8[]")
                .await
                .unwrap()
                .is_empty()
        );
        refused::<Vec<i16>>(h, "select array[1, 32768]", &["-32768 to 32767"]).await;
        let row = h.query_row("select -3 a, 4 b", &()).await.unwrap();
        for _ in 0..2 {
            let got = (
                row.get::<i64>("a").unwrap(),
                row.get::<i16>("a").unwrap(),
                row.get::<i64>("b").unwrap(),
            );
            assert_eq!(got, (-3, -3, 4));
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn integers_are_sent_as_any_width_that_they_fit() {
    check("", async |h| {
        let erased: &(dyn ToSql + Sync) = &-4_i16;
        let values = (-1_i32, 2_i64, None::<i16>, erased, vec![Some(5_i32), None]);
        let sql = "select concat_ws(' ', $1::int8, $2::int2, $3::int8, $4::int4, $5::int8[])";
        assert_eq!(
            scan_with::<String>(h, sql, &values).await.unwrap(),
            "-1 2 -4 {5,NULL}"
        );
        let large = h
            .query("select $n::int2", &ysql::params! { n: 32_768 })
            .await;
        assert_error(
            large,
            ErrorKind::Params,
            &["`$n`", "`i32`", "`int2`", "to 32767"],
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn floats_widen_and_never_narrow() {
    check("", async |h| {
        assert_eq!(
            scan::<f64>(h, "select 0.1::float4").await.unwrap(),
            f64::from(0.1_f32)
        );
        assert_eq!(
            scan_with::<f64>(h, "select $1::float8", &(1.5_f32,))
                .await
                .unwrap(),
            1.5
        );
        refused::<f32>(h, "select 1.5::float8", &["`float8`", "`f32`"]).await;
        refused::<i64>(h, "select 1::float8", &["`float8`", "`i64`"]).await;
        assert_error(
            h.query("select $1::float4", &(1.5_f64,)).await,
            ErrorKind::Params,
            &["`f64`", "`float4`"],
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_rust_enum_fits_text_and_enums_in_both_directions() {
    check(SCHEMA, async |h| {
        let moods = vec![Mood::Calm, Mood::SoSo];
        for sql_type in ["text", "char(9)", "mood", "feeling"] {
            let sql = format!("select $1::{sql_type}, $2::{sql_type}[], $1::{sql_type}::text");
            let got = scan_with::<(Mood, Vec<Mood>, String)>(h, &sql, &(Mood::SoSo, &moods)).await;
            assert_eq!(got.unwrap(), (Mood::SoSo, moods.clone(), "so so".into()));
        }
        assert_eq!(
            scan::<Option<Mood>>(h, "select null::mood").await.unwrap(),
            None
        );
        refused::<Mood>(
            h,
            "select 'odd'::mood",
            &["`odd` is not one of `calm`, `so so`"],
        )
        .await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_string_fits_an_enum_in_both_directions() {
    check(SCHEMA, async |h| {
        let got = scan_with::<(String, Vec<String>)>(
            h,
            "select $1::mood, $2::mood[]",
            &("odd", vec!["calm"]),
        )
        .await;
        assert_eq!(got.unwrap(), ("odd".into(), vec!["calm".into()]));
        let row = h.query_row("select 'odd'::mood", &()).await.unwrap();
        assert_eq!(row.get::<&str>(0).unwrap(), "odd");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_plain_value_fits_a_domain_in_both_directions() {
    check(SCHEMA, async |h| {
        let sql = "insert into t values ($1, $2, $3, $4) returning *";
        let values = (3_i64, vec![4_i32], "calm".to_owned(), vec![5_i16]);
        assert_eq!(
            scan_with::<(i64, Vec<i32>, String, Vec<i16>)>(h, sql, &values)
                .await
                .unwrap(),
            values
        );
        assert_error(
            h.exec("insert into t values ($1)", &(10,)).await,
            ErrorKind::Database,
            &["small_check"],
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_own_type_is_called_alike_for_text_enum_and_jsonb() {
    /// With `ANY` it accepts every type, and otherwise only text.
    #[derive(Debug)]
    struct Seen<const ANY: bool>(String);
    impl<const ANY: bool> FromSql<'_> for Seen<ANY> {
        fn from_sql(sql_type: &Type, raw: &[u8]) -> Result<Self, Box<dyn Error + Send + Sync>> {
            Ok(Self(format!("{sql_type} {}", raw.escape_ascii())))
        }
        fn accepts(sql_type: &Type) -> bool {
            ANY || *sql_type == Type::TEXT
        }
    }
    type Wrapped<T> = (T, Option<T>, Box<T>);
    check(SCHEMA, async |h| {
        for (value, as_it_is, as_text) in [
            ("'a'::text", "text a", "text a"),
            ("'odd'::mood", "mood odd", "text odd"),
            ("'[]'::jsonb", r"jsonb \x01[]", "text []"),
        ] {
            let sql = format!("select {value}, {value}, {value}");
            let (a, b, c) = scan::<Wrapped<Seen<true>>>(h, &sql).await.unwrap();
            assert_eq!([a.0, b.unwrap().0, c.0], [as_it_is; 3]);
            let (a, b, c) = scan::<Wrapped<Seen<false>>>(h, &sql).await.unwrap();
            assert_eq!([a.0, b.unwrap().0, c.0], [as_text; 3]);
        }
    })
    .await;
}
