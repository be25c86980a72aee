//! A value whose type is known only at run time.

use tokio_postgres::types::{FromSql, Kind, Type};

use super::print;
use crate::convert::{ArrayParts, base_type};
use crate::error::Cause;

/// The value of a column of any type.
///
/// ```
/// use ysql::{Handle, RowMap, Value};
///
/// async fn first_name(h: &impl Handle) -> ysql::Result<Option<Value>> {
///     let row: RowMap = ysql::query_row(h, "select * from users", &()).await?.scan_into()?;
///     Ok(row.get("name").cloned())
/// }
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// NULL, of any type.
    Null,
    /// `boolean`.
    Bool(bool),
    /// `smallint`, `integer`, `bigint` or `oid`.
    Int(i64),
    /// `real`.
    Float4(f32),
    /// `double precision`.
    Float8(f64),
    /// `numeric`, with all its digits.
    Numeric(String),
    /// Text, an enum's label, a UUID, or a date, time or timestamp in ISO 8601.
    Text(String),
    /// `bytea`.
    Bytes(Vec<u8>),
    /// The text of a `json` or `jsonb`.
    Json(String),
    /// An array, nested once for each further dimension.
    Array(Vec<Value>),
    /// Any other type, and the value in PostgreSQL's binary form.
    Other(Type, Vec<u8>),
}

impl FromSql<'_> for Value {
    fn from_sql(sql_type: &Type, raw: &[u8]) -> Result<Self, Cause> {
        let sql_type = base_type(sql_type);
        let text = |raw| String::from_sql(sql_type, raw);
        let integer = |sql_type| i64::from_sql(sql_type, raw);
        Ok(match (sql_type, sql_type.kind()) {
            (&Type::BOOL, _) => Self::Bool(bool::from_sql(sql_type, raw)?),
            (&Type::INT2, _) => Self::Int(i16::from_sql(sql_type, raw)?.into()),
            (&Type::INT4, _) => Self::Int(i32::from_sql(sql_type, raw)?.into()),
            (&Type::OID, _) => Self::Int(u32::from_sql(sql_type, raw)?.into()),
            (&Type::INT8, _) => Self::Int(integer(sql_type)?),
            (&Type::FLOAT4, _) => Self::Float4(f32::from_sql(sql_type, raw)?),
            (&Type::FLOAT8, _) => Self::Float8(f64::from_sql(sql_type, raw)?),
            (&Type::NUMERIC, _) => Self::Numeric(print::numeric(raw)?),
            (&Type::BYTEA, _) => Self::Bytes(raw.to_vec()),
            (&Type::JSON, _) => Self::Json(text(raw)?),
            (&Type::JSONB, _) => Self::Json(text(
                raw.strip_prefix(&[1]).ok_or("unknown version of jsonb")?,
            )?),
            (&Type::UUID, _) => Self::Text(print::uuid(raw.try_into()?)),
            (&Type::DATE, _) => Self::Text(print::date(i32::from_sql(sql_type, raw)?)),
            (&Type::TIME, _) => Self::Text(print::time(integer(sql_type)?)),
            (&Type::TIMESTAMP, _) => Self::Text(print::timestamp(integer(sql_type)?, "")),
            (&Type::TIMESTAMPTZ, _) => Self::Text(print::timestamp(integer(sql_type)?, "+00:00")),
            (&Type::XML, _) | (_, Kind::Enum(_)) => Self::Text(text(raw)?),
            (_, Kind::Array(element)) => {
                let mut array = ArrayParts::of(raw)?;
                let lengths = array.lengths();
                if lengths.is_empty() || lengths.contains(&0) {
                    Self::Array(Vec::new())
                } else {
                    nest(element, &lengths, &mut array)?
                }
            }
            _ if <String as FromSql>::accepts(sql_type) => Self::Text(text(raw)?),
            _ => Self::Other(sql_type.clone(), raw.to_vec()),
        })
    }

    fn from_sql_null(_: &Type) -> Result<Self, Cause> {
        Ok(Self::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn nest(element: &Type, lengths: &[u32], array: &mut ArrayParts<'_>) -> Result<Value, Cause> {
    let Some((&length, inner)) = lengths.split_first() else {
        return Value::from_sql_nullable(element, array.next_element()?);
    };
    let items = (0..length).map(|_| nest(element, inner, array));
    items.collect::<Result<_, _>>().map(Value::Array)
}
