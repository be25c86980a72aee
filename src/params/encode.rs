//! Writes one value as the SQL type that the server wants.

use bytes::BytesMut;
use tokio_postgres::types::{Format, IsNull, ToSql, Type, WrongType};

use super::AnyValue;
use crate::convert::{Direction, Recode, offer};
use crate::error::Cause;

/// Appends `value` in `format`, by way of a stand-in if it refuses `sql_type`.
#[inline]
pub(super) fn encode(
    value: &dyn AnyValue,
    sql_type: &Type,
    format: Format,
    out: &mut BytesMut,
) -> Result<IsNull, Cause> {
    let (accepts, start) = (value.known_accepts(), out.len());
    let value = value.as_sql();
    let is_text = |format| matches!(format, Format::Text);
    let mut refusal = None;
    let written = offer(sql_type, Direction::Write, &mut |stand_in, recode| {
        if accepts.is_some_and(|accepts| !accepts(stand_in))
            || is_text(value.encode_format(stand_in)) != is_text(format)
        {
            return None;
        }
        match value.to_sql_checked(stand_in, out) {
            Err(cause) if cause.is::<WrongType>() => {
                out.truncate(start);
                refusal.get_or_insert(cause);
                None
            }
            // The server reads text as the type that it wants.
            Ok(IsNull::No) if recode != Recode::NONE && !is_text(format) => {
                Some(recode_tail(recode, out, start).map(|()| IsNull::No))
            }
            result => Some(result),
        }
    });
    written.unwrap_or_else(|| {
        Err(refusal.unwrap_or_else(|| WrongType::new::<&dyn ToSql>(sql_type.clone()).into()))
    })
}

fn recode_tail(recode: Recode, out: &mut BytesMut, start: usize) -> Result<(), Cause> {
    if recode.is_for_array() {
        let mut recoded = Vec::with_capacity(2 * (out.len() - start));
        recode.apply(&out[start..], &mut recoded)?;
        out.truncate(start);
        out.extend_from_slice(&recoded);
    } else {
        let (mut spare, mut recoded) = ([0; 8], [0; 8]);
        let number = recode.scalar(&out[start..], &mut spare)?;
        let recoded = recoded.get_mut(..number.len()).ok_or("not a number")?;
        recoded.copy_from_slice(number);
        out.truncate(start);
        out.extend_from_slice(recoded);
    }
    Ok(())
}

/// `ToSql::accepts` for the standard types that stand-ins are mostly for.
///
/// A `dyn ToSql` can refuse a type only by allocating an error. This spares that, and decides nothing
/// that the value would not decide alike.
#[inline]
pub(super) fn known_accepts(rust_type: &str) -> Option<fn(&Type) -> bool> {
    let name = rust_type.trim_start_matches('&');
    let inner = name.strip_prefix("core::option::Option<");
    let name = inner
        .and_then(|inner| inner.strip_suffix('>'))
        .unwrap_or(name);
    Some(match name.trim_start_matches('&') {
        "i8" => i8::accepts,
        "i16" => i16::accepts,
        "i32" => i32::accepts,
        "i64" => i64::accepts,
        "u32" => u32::accepts,
        "f32" => f32::accepts,
        "f64" => f64::accepts,
        "bool" => bool::accepts,
        "str" | "alloc::string::String" => String::accepts,
        _ => return None,
    })
}
