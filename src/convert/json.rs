//! The value of a `#[ysql(json)]` field.

use std::fmt;

use bytes::{BufMut, BytesMut};
use serde::{Deserialize, Serialize};
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

use crate::error::Cause;

/// Unlike the driver's `Json`, it needs no `Debug` and also fits a text column.
#[doc(hidden)]
pub struct JsonField<T>(pub T);

fn holds_json(sql_type: &Type) -> bool {
    matches!(
        *sql_type,
        Type::JSON | Type::JSONB | Type::TEXT | Type::VARCHAR
    )
}

impl<'a, T: Deserialize<'a>> FromSql<'a> for JsonField<T> {
    fn from_sql(sql_type: &Type, raw: &'a [u8]) -> Result<Self, Cause> {
        let text = match *sql_type {
            Type::JSONB => raw.strip_prefix(&[1]).ok_or("unknown version of jsonb")?,
            _ => raw,
        };
        Ok(Self(serde_json::from_slice(text)?))
    }

    fn accepts(sql_type: &Type) -> bool {
        holds_json(sql_type)
    }
}

impl<T: Serialize> ToSql for JsonField<T> {
    fn to_sql(&self, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause> {
        if *sql_type == Type::JSONB {
            out.put_u8(1);
        }
        serde_json::to_writer(out.writer(), &self.0)?;
        Ok(IsNull::No)
    }

    fn accepts(sql_type: &Type) -> bool {
        holds_json(sql_type)
    }

    to_sql_checked!();
}

impl<T> fmt::Debug for JsonField<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JsonField").finish_non_exhaustive()
    }
}
