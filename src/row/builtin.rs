//! `FromRow` for single values, tuples and maps, which take columns by position.

use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;
use std::net::IpAddr;
use std::time::SystemTime;

use indexmap::IndexMap;
use tokio_postgres::types::FromSqlOwned;

use super::plan::Slot;
use super::{ColumnPlan, FromRow, RowReader, TupleElement, Value};
use crate::Result;

macro_rules! one_column {
    () => {
        fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
            columns.take_next::<Self>()
        }

        #[inline]
        fn read(row: &mut RowReader<'_>) -> Result<Self> {
            row.read()
        }
    };
}

macro_rules! scalars {
    ($($scalar:ty),+) => {$(
        impl FromRow for $scalar {
            one_column!();
        }
    )+};
}

scalars!(
    bool, i8, i16, i32, i64, u32, f32, f64, String, SystemTime, IpAddr, Value
);
#[cfg(feature = "chrono")]
scalars!(
    chrono::NaiveDate,
    chrono::NaiveTime,
    chrono::NaiveDateTime,
    chrono::DateTime<chrono::Utc>,
    chrono::DateTime<chrono::Local>,
    chrono::DateTime<chrono::FixedOffset>
);
#[cfg(feature = "jiff")]
scalars!(
    jiff::civil::Date,
    jiff::civil::Time,
    jiff::civil::DateTime,
    jiff::Timestamp
);
#[cfg(feature = "rust_decimal")]
scalars!(rust_decimal::Decimal);
#[cfg(feature = "serde_json")]
scalars!(serde_json::Value);
#[cfg(feature = "time")]
scalars!(
    time::Date,
    time::Time,
    time::PrimitiveDateTime,
    time::OffsetDateTime,
    time::UtcDateTime
);
#[cfg(feature = "uuid")]
scalars!(uuid::Uuid);

#[cfg(feature = "serde_json")]
impl<T: serde::de::DeserializeOwned> FromRow for tokio_postgres::types::Json<T> {
    one_column!();
}

impl<T> FromRow for Vec<T>
where
    Self: FromSqlOwned,
{
    one_column!();
}

/// `None` if every column of `T` is NULL.
impl<T: FromRow> FromRow for Option<T> {
    fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
        columns.group(Slot::Group, T::plan)
    }

    #[inline]
    fn read(row: &mut RowReader<'_>) -> Result<Self> {
        row.optional()
    }
}

macro_rules! maps {
    ($($map:ident $(with $hasher:ident)?),+) => {$(
        /// Every column that is not yet taken, under its name.
        impl<V: FromSqlOwned $(, $hasher: BuildHasher + Default)?> FromRow for $map<String, V $(, $hasher)?> {
            fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
                columns.take_rest::<V>()
            }

            fn read(row: &mut RowReader<'_>) -> Result<Self> {
                row.rest()
            }
        }
    )+};
}

maps!(IndexMap with S, HashMap with S, BTreeMap);

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: TupleElement, $($rest: TupleElement),*> FromRow for ($first, $($rest),*) {
            fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
                $first::plan_element(columns)?;
                $($rest::plan_element(columns)?;)*
                Ok(())
            }

            #[inline]
            fn read(row: &mut RowReader<'_>) -> Result<Self> {
                Ok(($first::read_element(row)?, $($rest::read_element(row)?),*))
            }
        }

        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L M N O P);
