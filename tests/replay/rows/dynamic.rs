//! Rows whose columns are known only at run time.

use ysql::types::Type;
use ysql::{ErrorKind, RowMap, Value};

use super::{check, refused, scan};
use crate::assert_error;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_map_keeps_the_order_of_the_columns() {
    check("", async |h| {
        let sql = "select 1 z, 'x' a, null m, array[[1.50], [2]] b, '(0,0)'::point p";
        let map = scan::<RowMap>(h, sql).await.unwrap();
        assert_eq!(Vec::from_iter(map.keys()), ["z", "a", "m", "b", "p"]);
        let inner = |text: &str| Value::Array(vec![Value::Numeric(text.into())]);
        let expected = [
            Value::Int(1),
            Value::Text("x".into()),
            Value::Null,
            Value::Array(vec![inner("1.50"), inner("2")]),
            Value::Other(Type::POINT, vec![0; 16]),
        ];
        assert_eq!(Vec::from_iter(map.into_values()), expected);
        refused::<RowMap>(h, "select 1 n, 2 n", &["more than one column `n`"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn json_is_what_the_server_makes_of_the_row() {
    const VALUES: [&str; 12] = [
        r#"true, null, E'a"\\\n\001é', 'calm'::mood, '\x00fe'::bytea, 'ab'::char(3)"#,
        "(-32768)::int2, 9007199254740993, 0.1::float4, 1e300::float8, 'NaN'::float8, '-inf'::float4",
        "0::numeric, 0.000, -0.00001234, 1e20, 10000.5, 'NaN'::numeric, '-inf'::numeric",
        "123456789012345678901234567890.123456789, 1e-40, 0.5, 9999, 1.10",
        r#"'{"b": [1], "a": null}'::json, '"x"'::jsonb, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid"#,
        "'4713-01-01 BC'::date, '0001-12-31 BC'::date, '5874897-12-31'::date, 'infinity'::date",
        "array(select '1899-12-01'::date + n from generate_series(0, 1600) n)",
        "array(select make_date(y, 3, 1) - 1 from generate_series(100, 2500, 100) y)",
        "'00:00'::time, '24:00'::time, '12:34:50.00001'::time, '10:00:00.5'::time",
        "'1999-12-31 23:59:59.999999'::timestamp, '0044-03-15 BC'::timestamp, '-infinity'::timestamp",
        "'2026-03-29 01:30:00.5+02'::timestamptz, '0044-03-15 12:00+00 BC'::timestamptz",
        "'{}'::int[], '{{1,null},{3,4}}'::int[], '{calm}'::mood[]",
    ];
    let has_infinite_numeric = crate::server_version().await >= 14;
    check("create type mood as enum ('calm')", async |h| {
        let tx = h.begin().await.unwrap();
        ysql::exec(&tx, "set local timezone = 'UTC'", &())
            .await
            .unwrap();
        for values in VALUES {
            let values = match has_infinite_numeric {
                true => values,
                false => values.trim_end_matches(", '-inf'::numeric"),
            };
            let ours = ysql::query_one(&tx, &format!("values ({values})"), &())
                .await
                .unwrap()
                .to_json()
                .unwrap();
            let sql = format!(
                "select to_jsonb(v) = $1::text::jsonb, to_json(v) from (values ({values})) v"
            );
            let row = ysql::query_one(&tx, &sql, &(&ours,)).await.unwrap();
            let (same, theirs): (bool, String) = row.scan_into().unwrap();
            assert!(same, "{ours}\n{theirs}");
        }
        tx.commit().await.unwrap();
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn json_keeps_order_and_digits_and_refuses_what_it_cannot_hold() {
    check("", async |h| {
        let json = async |sql| h.query(sql, &()).await.unwrap().to_json();
        let text = json("select n z, 1.10 a from generate_series(1, 2) n").await;
        assert_eq!(text.unwrap(), r#"[{"z":1,"a":1.10},{"z":2,"a":1.10}]"#);
        assert_error(
            json("select 1 n, 2 n").await,
            ErrorKind::Scan,
            &["more than one column `n`"],
        );
        assert_error(
            json("select interval '1 day' i").await,
            ErrorKind::Scan,
            &["`i`", "`interval`", "cast it"],
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn columns_are_described_and_values_come_raw() {
    check("", async |h| {
        let row = h
            .query_row("select 258 n, null::varchar(5) v", &())
            .await
            .unwrap();
        let described = row
            .columns()
            .iter()
            .map(|c| (c.name(), c.type_().name(), c.type_modifier()));
        assert_eq!(
            Vec::from_iter(described),
            [("n", "int4", -1), ("v", "varchar", 9)]
        );
        assert_eq!(row.raw("n").unwrap(), Some(&[0, 0, 1, 2][..]));
        assert_eq!(row.raw(1).unwrap(), None);
        assert_error(row.raw(2), ErrorKind::Scan, &["2 columns"]);
    })
    .await;
}
