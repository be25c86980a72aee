//! The options of the derives, and the shapes of struct that they take.

use std::num::NonZeroU32;

use ysql::{ErrorKind, FromRow, Params};

use super::{check, refused, scan, scan_with};
use crate::assert_error;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_extra_column_is_ignored_and_a_missing_one_needs_default_or_skip() {
    #[derive(Debug, PartialEq, FromRow)]
    struct Item {
        #[ysql(default)]
        count: i32,
        id: i32,
        #[ysql(skip)]
        seen: bool,
    }
    check("", async |h| {
        let item = |count| Item {
            count,
            id: 1,
            seen: false,
        };
        assert_eq!(
            scan::<Item>(h, "select 1 id, true seen, 0 extra")
                .await
                .unwrap(),
            item(0)
        );
        assert_eq!(
            scan::<Item>(h, "select 1 id, 5 count").await.unwrap(),
            item(5)
        );
        refused::<Item>(h, "select 5 count", &["no column `id`", "#[ysql(default)]"]).await;
        refused::<Item>(h, "select 1 id, null::int count", &["`count` is NULL"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn default_on_a_struct_fills_what_is_missing_from_its_own_default() {
    #[derive(Debug, PartialEq, FromRow)]
    #[ysql(default)]
    struct Limits(i32, i32);
    impl Default for Limits {
        fn default() -> Self {
            Self(1, 99)
        }
    }
    check("", async |h| {
        assert_eq!(scan::<Limits>(h, "select 5").await.unwrap(), Limits(5, 99));
        assert_eq!(
            scan::<Limits>(h, "select 5, 6").await.unwrap(),
            Limits(5, 6)
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn strict_mode_refuses_extra_columns() {
    #[derive(Debug, PartialEq, FromRow)]
    #[ysql(strict)]
    struct Id {
        id: i32,
    }
    check("", async |h| {
        refused::<Id>(h, "select 1 id, 2 a, 3 b", &["strict", "`a`, `b`"]).await;
        assert_eq!(
            scan::<(Id, i32)>(h, "select 1 id, 2").await.unwrap(),
            (Id { id: 1 }, 2)
        );
        let rows = h.query("select 1 a, 2 b", &()).await.unwrap();
        assert_error(rows.scan_into_strict::<i32>(), ErrorKind::Scan, &["`b`"]);
        assert_error(rows[0].scan_into_strict::<i32>(), ErrorKind::Scan, &["`b`"]);
        assert_eq!(rows.scan_into_strict::<(i32, i32)>().unwrap(), [(1, 2)]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn generic_and_tuple_structs_and_raw_identifiers_go_both_ways() {
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Pair<T>(T, #[ysql(skip)] u8, String);
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Kind<T> {
        r#type: T,
    }
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Page<T, N>
    where
        N: Copy,
    {
        #[ysql(flatten)]
        item: T,
        #[ysql(try_from = "i64")]
        total: N,
    }
    check("", async |h| {
        let pair = Pair(true, 0, "a".to_owned());
        assert_eq!(
            scan_with::<Pair<bool>>(h, "select $1::bool, $2", &pair)
                .await
                .unwrap(),
            pair
        );
        let page = Page {
            item: Kind { r#type: 1.5 },
            total: 9_usize,
        };
        let sql = "select $type::float8 as type, $total::int8 total";
        assert_eq!(
            scan_with::<Page<Kind<f64>, usize>>(h, sql, &page)
                .await
                .unwrap(),
            page
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn try_from_converts_both_ways_and_names_what_fails() {
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Stock {
        #[ysql(try_from = "i64")]
        count: u64,
        #[ysql(try_from = "u32")]
        batch: Option<NonZeroU32>,
    }
    check("", async |h| {
        let sql = "select $count::int count, $batch::int8 batch";
        for batch in [NonZeroU32::new(3), None] {
            let stock = Stock { count: 4, batch };
            assert_eq!(scan_with::<Stock>(h, sql, &stock).await.unwrap(), stock);
        }
        let huge = Stock {
            count: u64::MAX,
            batch: None,
        };
        assert_error(
            h.query(sql, &huge).await,
            ErrorKind::Params,
            &["`$count`", "`u64`", "out of range"],
        );
        refused::<Stock>(
            h,
            "select -1 count, 1 batch",
            &["`count`", "`u64`", "out of range"],
        )
        .await;
        refused::<Stock>(h, "select 1 count, 0 batch", &["`batch`"]).await;
    })
    .await;
}

#[cfg(feature = "serde_json")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn json_goes_both_ways_and_either_null_is_none() {
    #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
    struct Size {
        width: u8,
    }
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Photo<T> {
        #[ysql(json)]
        tags: Vec<T>,
        #[ysql(json)]
        size: Option<Size>,
    }
    check("", async |h| {
        let photo = |size| Photo {
            tags: vec![1_u8],
            size,
        };
        for sql_type in ["json", "jsonb", "text"] {
            let sql = format!("select $tags::{sql_type} tags, $size::{sql_type} size");
            let sent = photo(Some(Size { width: 2 }));
            assert_eq!(scan_with::<Photo<u8>>(h, &sql, &sent).await.unwrap(), sent);
            for null in ["null", "'null'"] {
                let sql = format!("select '[1]'::json tags, {null}::{sql_type} size");
                assert_eq!(scan::<Photo<u8>>(h, &sql).await.unwrap(), photo(None));
            }
        }
        assert!(
            scan_with::<bool>(h, "select $size::jsonb is null", &photo(None))
                .await
                .unwrap()
        );
        refused::<Photo<u8>>(
            h,
            "select null tags, null size",
            &["`tags` is NULL", "`Option<Vec<u8>>`"],
        )
        .await;
        refused::<Photo<u8>>(
            h,
            "select '[]' tags, '{}' size",
            &["`size`", "`Option<Size>`", "`width`"],
        )
        .await;
    })
    .await;
}
