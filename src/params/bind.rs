//! Pairs placeholders with values, and explains what does not fit.

use std::error::Error as StdError;
use std::fmt;

use bytes::BytesMut;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{Format, IsNull, Kind, ToSql, Type, WrongType};
use ysql_lexer::Lookalike;

use super::{Param, Params};
use crate::error::Cause;
use crate::sql::{Expanded, Verb};
use crate::wording::{closest, count, list, short_type_name, sql_type_name};
use crate::{Error, ErrorKind, Result};

/// A value in its place among a statement's parameters.
#[derive(Debug)]
pub(crate) struct Binding<'a> {
    index: usize,
    param: Param<'a>,
}

impl<'a> Binding<'a> {
    /// One binding for each parameter of `expanded`, in order.
    pub(crate) fn all(
        expanded: &Expanded,
        verb: Verb,
        params: &'a dyn Params,
    ) -> Result<Vec<Self>> {
        // Such a statement would run without the value, and might change every row.
        let is_given = |each: &&Lookalike| params.by_name_in_row(0, &each.name).is_some();
        if let Some(lookalike) = expanded.lookalikes().iter().find(is_given) {
            return Err(Error::new(ErrorKind::Params, lookalike.to_string()));
        }
        let (wanted, given) = (expanded.positional_len(), params.positional_len());
        if verb == Verb::Define && given == 0 && expanded.param_count() == wanted {
            // Only the server knows whose `$1` it is: see `check_count`.
            return Ok(Vec::new());
        }
        if wanted != given {
            return Err(wrong_count(wanted, given));
        }
        let mut bindings = Vec::with_capacity(expanded.param_count());
        for index in 0..wanted {
            let param = params
                .by_position(index)
                .ok_or_else(|| wrong_count(wanted, index))?;
            bindings.push(Self { index, param });
        }
        for (index, name) in (wanted..).zip(expanded.param_names()) {
            let param = params
                .by_name(name)
                .ok_or_else(|| unknown_name(name, params))?;
            bindings.push(Self { index, param });
        }
        let (rows, names) = expanded.rows();
        for row in 0..rows {
            for name in names {
                let param = params
                    .by_name_in_row(row, name)
                    .ok_or_else(|| unknown_in_row(name, row, params))?;
                let index = bindings.len();
                bindings.push(Self { index, param });
            }
        }
        Ok(bindings)
    }

    /// Compares `bindings` with the parameters that the server found.
    pub(crate) fn check_count(bindings: &[Self], types: &[Type]) -> Result<()> {
        match (types.len(), bindings.len()) {
            (wanted, given) if wanted == given => Ok(()),
            (0, _) => Err(Error::new(
                ErrorKind::Params,
                "PostgreSQL takes no parameters in this kind of statement: write the values in the SQL",
            )),
            (wanted, given) => Err(wrong_count(wanted, given)),
        }
    }

    #[cfg(feature = "tracing")]
    pub(crate) fn shown(&self) -> String {
        format!("{:?}", self.param)
    }

    /// The types to declare to a mock, which has no schema to infer them from.
    pub(crate) fn inferred_types(bindings: &[Self]) -> Vec<Type> {
        let types = bindings.iter().map(|binding| binding.param.inferred_type());
        types.map(|ty| ty.unwrap_or(Type::UNKNOWN)).collect()
    }

    /// Whether the driver will be able to send `bindings`.
    pub(crate) fn can_be_sent(bindings: &[Self], types: &[Type]) -> bool {
        let mut scratch = BytesMut::new();
        let mut pairs = bindings.iter().zip(types);
        bindings.len() == types.len()
            && pairs.all(|(binding, ty)| binding.to_sql(ty, &mut scratch).is_ok())
    }

    /// Converts the driver's error, and names the placeholder if a value was at fault.
    pub(crate) fn explain(error: tokio_postgres::Error, expanded: &Expanded) -> Error {
        let Some(refused) = error
            .source()
            .and_then(|cause| cause.downcast_ref::<Refused>())
        else {
            return error.into();
        };
        let label = expanded.label(refused.index);
        let rust_type = short_type_name(refused.rust_type);
        let sql_type = sql_type_name(&refused.sql_type);
        let is_list =
            (rust_type.contains("Vec<") || rust_type.contains('[')) && !rust_type.contains("u8");
        let advice = if !refused.cause.is::<WrongType>() {
            refused.cause.to_string()
        } else if is_list && !matches!(refused.sql_type.kind(), Kind::Array(_)) {
            format!("a list is one value, so write `= ANY({label})` for `in ({label})`")
        } else if let Some(text @ (Type::TEXT | Type::TEXT_ARRAY)) = refused.own_type.clone() {
            // A cast to the wanted type alone would make that the placeholder's type again.
            let text = sql_type_name(&text);
            format!(
                "change the value's type, or let the server read the text: `{label}::{text}::{sql_type}`"
            )
        } else {
            format!("change the value's type, or cast the placeholder to it, as in `{label}::type`")
        };
        let row = expanded.row_of(refused.index);
        let row = row.map_or(String::new(), |row| format!(" at index {row} of the list"));
        let message = format!(
            "`{label}`{row}: cannot send the Rust type `{rust_type}` as the SQL type `{sql_type}`: {advice}"
        );
        let refused = error
            .into_source()
            .and_then(|cause| cause.downcast::<Refused>().ok());
        Error::new(ErrorKind::Params, message).caused_by(refused.map(|refused| refused.cause))
    }
}

impl ToSql for Binding<'_> {
    fn to_sql(&self, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause> {
        self.param.encode(sql_type, out).map_err(|cause| {
            let (index, rust_type) = (self.index, self.param.rust_type());
            Refused {
                index,
                rust_type,
                own_type: self.param.inferred_type(),
                sql_type: sql_type.clone(),
                cause,
            }
            .into()
        })
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn to_sql_checked(&self, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause> {
        self.to_sql(sql_type, out)
    }

    fn encode_format(&self, sql_type: &Type) -> Format {
        self.param.format(sql_type)
    }
}

/// Carries the place of a failed conversion through the driver, which keeps it private.
#[derive(Debug)]
struct Refused {
    index: usize,
    rust_type: &'static str,
    /// The SQL type that the Rust type stands for.
    own_type: Option<Type>,
    sql_type: Type,
    cause: Cause,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}

impl StdError for Refused {}

/// Adds the placeholder's name to the server's complaint that it cannot type `$N`.
pub(crate) fn explain_untyped(error: Error, expanded: &Expanded) -> Error {
    let untyped = [
        SqlState::INDETERMINATE_DATATYPE,
        SqlState::AMBIGUOUS_PARAMETER,
    ];
    let index = error
        .as_db_error()
        .filter(|server| untyped.contains(server.code()))
        .and_then(|server| {
            let (_, rest) = server.message().split_once('$')?;
            let digits = rest.split(|c: char| !c.is_ascii_digit()).next()?;
            digits.parse::<usize>().ok()?.checked_sub(1)
        });
    let Some(index) = index else {
        return error;
    };
    let label = expanded.label(index);
    let message = format!(
        "{error}\n  the server cannot tell the type of `{label}`: cast its first use, as in `{label}::text`"
    );
    error.reworded(ErrorKind::Database, message)
}

fn wrong_count(wanted: usize, given: usize) -> Error {
    let takes = match wanted {
        0 => "has no `$1`".to_owned(),
        _ => format!("goes up to `${wanted}`"),
    };
    let given = count(given, "positional value");
    let message = format!(
        "the statement {takes}, but got {given}: pass a tuple with one value for each number"
    );
    Error::new(ErrorKind::Params, message)
}

fn unknown_in_row(name: &str, row: usize, params: &dyn Params) -> Error {
    if row == 0 {
        return unknown_name(name, params);
    }
    let message =
        format!("no value for `${name}` at index {row} of the list: give every row the same names");
    Error::new(ErrorKind::Params, message)
}

fn unknown_name(name: &str, params: &dyn Params) -> Error {
    if params.row_count().is_some() && params.by_name_in_row(0, name).is_some() {
        let message = format!(
            "`${name}` stands outside `values ($...)`, where a list has no single value for it: \
             write `excluded.{name}` in an `on conflict`, or add one with `.and(params! {{ {name}: … }})`"
        );
        return Error::new(ErrorKind::Params, message);
    }
    let mut names = params.param_names();
    names.sort_unstable();
    names.dedup();
    let given = if names.is_empty() {
        "none".to_owned()
    } else {
        list(&names)
    };
    let advice = match closest(name, &names) {
        Some(closest) => format!("did you mean `${closest}`?"),
        None => format!("pass it as a field, or as `params! {{ {name}: … }}`"),
    };
    Error::new(
        ErrorKind::Params,
        format!("no value for `${name}` (names given: {given}): {advice}"),
    )
}
