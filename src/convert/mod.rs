//! Lets a Rust type that refuses an SQL type use another one in its place.
//!
//! `FromSql` and `ToSql` accept exact types only. When one refuses, it is offered stand-ins: the base
//! of a domain, text for an enum, the other integers. The bytes are then recoded to match.

mod infer;
#[cfg(feature = "serde_json")]
mod json;
mod label;
mod recode;

use tokio_postgres::types::{Kind, Type};

pub(crate) use infer::infer;
#[cfg(feature = "serde_json")]
pub use json::JsonField;
pub use label::{holds_labels, read_label, unknown_label};
pub(crate) use recode::{ArrayParts, Recode};
use recode::{Conversion, Integer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Read,
    Write,
}

/// Offers `sql_type`, then each of its stand-ins, until `attempt` gives an answer.
pub(crate) fn offer<R>(
    sql_type: &Type,
    direction: Direction,
    attempt: &mut dyn FnMut(&Type, Recode) -> Option<R>,
) -> Option<R> {
    if let Some(answer) = attempt(sql_type, Recode::NONE) {
        return Some(answer);
    }
    let reading = direction == Direction::Read;
    match (sql_type, sql_type.kind()) {
        (_, Kind::Domain(base)) => offer(base, direction, attempt),
        (_, Kind::Enum(_)) => attempt(&Type::TEXT, Recode::NONE),
        (&Type::INT2_VECTOR | &Type::OID_VECTOR, _) => None,
        (_, Kind::Array(element)) => offer(element, direction, &mut |stand_in, recode| {
            if stand_in == element {
                return None;
            }
            let target = if reading { stand_in } else { element };
            attempt(&array_of(stand_in), recode.for_elements(target.oid())?)
        }),
        (&Type::FLOAT4, _) if reading => attempt(&Type::FLOAT8, Conversion::WidenFloat.into()),
        (&Type::FLOAT8, _) if !reading => attempt(&Type::FLOAT4, Conversion::WidenFloat.into()),
        (&Type::JSON, _) if reading => attempt(&Type::TEXT, Recode::NONE),
        (&Type::JSONB, _) if reading => attempt(&Type::TEXT, Conversion::DropVersion.into()),
        _ => {
            let own = Integer::of(sql_type)?;
            let mut others = Integer::ALL.into_iter().filter(|other| *other != own);
            others.find_map(|other| {
                let (from, to) = if reading { (own, other) } else { (other, own) };
                attempt(&other.sql_type(), Conversion::Integer { from, to }.into())
            })
        }
    }
}

/// The type under any domains.
pub(crate) fn base_type(mut sql_type: &Type) -> &Type {
    while let Kind::Domain(base) = sql_type.kind() {
        sql_type = base;
    }
    sql_type
}

fn array_of(element: &Type) -> Type {
    match *element {
        Type::TEXT => Type::TEXT_ARRAY,
        Type::INT2 => Type::INT2_ARRAY,
        Type::INT4 => Type::INT4_ARRAY,
        Type::INT8 => Type::INT8_ARRAY,
        _ => Type::new(
            format!("_{}", element.name()),
            0,
            Kind::Array(element.clone()),
            element.schema().to_owned(),
        ),
    }
}
