//! The types of other crates.
#![cfg(any(
    feature = "chrono",
    feature = "jiff",
    feature = "rust_decimal",
    feature = "serde_json",
    feature = "time",
    feature = "uuid"
))]

use std::fmt::Debug;

use ysql::types::ToSql;
use ysql::{FromRow, Handle};

use super::{check, scan, scan_with};

/// `value` is read from the literal, and sent as its equal.
async fn fits<T>(h: &dyn Handle, sql_type: &str, literal: &str, value: T)
where
    T: FromRow + ToSql + PartialEq + Debug + Sync,
{
    let literal = format!("'{literal}'::{sql_type}");
    assert_eq!(
        scan::<T>(h, &format!("select {literal}")).await.unwrap(),
        value
    );
    assert_eq!(
        scan::<Option<T>>(h, &format!("select null::{sql_type}"))
            .await
            .unwrap(),
        None
    );
    assert!(
        scan_with::<bool>(h, &format!("select $1 = {literal}"), &(value,))
            .await
            .unwrap()
    );
}

#[cfg(feature = "chrono")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn chrono_types_are_single_values_and_parameters() {
    check("", async |h| {
        let at: chrono::NaiveDateTime = "2024-02-29T01:02:03".parse().unwrap();
        fits(h, "date", "2024-02-29", at.date()).await;
        fits(h, "time", "01:02:03", at.time()).await;
        fits(h, "timestamp", "2024-02-29 01:02:03", at).await;
        fits(h, "timestamptz", "2024-02-29 03:02:03+02", at.and_utc()).await;
        fits(
            h,
            "timestamptz",
            "2024-02-29 03:02:03+02",
            at.and_utc().fixed_offset(),
        )
        .await;
        fits(
            h,
            "timestamptz",
            "2024-02-29 03:02:03+02",
            at.and_utc().with_timezone(&chrono::Local),
        )
        .await;
    })
    .await;
}

#[cfg(feature = "jiff")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn jiff_types_are_single_values_and_parameters() {
    check("", async |h| {
        let at: jiff::civil::DateTime = "2024-02-29T01:02:03".parse().unwrap();
        fits(h, "date", "2024-02-29", at.date()).await;
        fits(h, "time", "01:02:03", at.time()).await;
        fits(h, "timestamp", "2024-02-29 01:02:03", at).await;
        fits(
            h,
            "timestamptz",
            "2024-02-29 03:02:03+02",
            jiff::Timestamp::from_second(1_709_168_523).unwrap(),
        )
        .await;
    })
    .await;
}

#[cfg(feature = "time")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn time_types_are_single_values_and_parameters() {
    check("", async |h| {
        let at = time::OffsetDateTime::from_unix_timestamp(1_709_168_523).unwrap();
        fits(h, "date", "2024-02-29", at.date()).await;
        fits(h, "time", "01:02:03", at.time()).await;
        fits(
            h,
            "timestamp",
            "2024-02-29 01:02:03",
            time::PrimitiveDateTime::new(at.date(), at.time()),
        )
        .await;
        fits(h, "timestamptz", "2024-02-29 03:02:03+02", at).await;
        fits(h, "timestamptz", "2024-02-29 03:02:03+02", at.to_utc()).await;
    })
    .await;
}

#[cfg(feature = "uuid")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn uuid_types_are_single_values_and_parameters() {
    check("", async |h| {
        fits(
            h,
            "uuid",
            "00000000-0000-0000-0000-0000000000ff",
            uuid::Uuid::from_u128(255),
        )
        .await;
    })
    .await;
}

#[cfg(feature = "serde_json")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn serde_json_types_are_single_values_and_parameters() {
    check("", async |h| {
        fits(h, "jsonb", "[1, null]", serde_json::json!([1, null])).await;
        fits(h, "jsonb", "[1, 2]", ysql::types::Json((1, 2))).await;
    })
    .await;
}

#[cfg(feature = "rust_decimal")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn rust_decimal_types_are_single_values_and_parameters() {
    check("", async |h| {
        fits(
            h,
            "numeric",
            "-12.340",
            rust_decimal::Decimal::new(-12_340, 3),
        )
        .await;
    })
    .await;
}
