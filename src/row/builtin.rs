//! `FromRow` for single values and tuples, which take columns by position.

use std::net::IpAddr;
use std::time::SystemTime;

use tokio_postgres::types::FromSqlOwned;

use super::{ColumnPlan, FromRow, RowReader};
use crate::Result;

macro_rules! one_column {
    () => {
        fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
            columns.take_next::<Self>()
        }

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

        impl FromRow for Option<$scalar> {
            one_column!();
        }
    )+};
}

scalars!(
    bool, i8, i16, i32, i64, u32, f32, f64, String, SystemTime, IpAddr
);

impl<T> FromRow for Vec<T>
where
    Self: FromSqlOwned,
{
    one_column!();
}

impl<T> FromRow for Option<Vec<T>>
where
    Self: FromSqlOwned,
{
    one_column!();
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: FromSqlOwned, $($rest: FromSqlOwned),*> FromRow for ($first, $($rest),*) {
            fn plan(columns: &mut ColumnPlan<'_>) -> Result<()> {
                columns.take_next::<$first>()?;
                $(columns.take_next::<$rest>()?;)*
                Ok(())
            }

            fn read(row: &mut RowReader<'_>) -> Result<Self> {
                Ok((row.read::<$first>()?, $(row.read::<$rest>()?),*))
            }
        }

        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L M N O P);
