//! From Rust values to the typed values of a step. An error is the text of its message.

use bytes::BytesMut;
use tokio_postgres::types::{self, IsNull, Type};

use crate::handle::binary_copy_data;
use crate::mock::engine::fixture::{Column, Copy, CopyData, Direction, Reading};
use crate::mock::engine::value::{Encoding, Format, Value};
use crate::params::{expand_with, type_in};
use crate::wording::{closest, short_type_name};
use crate::{Param, Params, Table};

/// The parameters that a statement must have.
#[derive(Clone)]
pub(super) struct Sent {
    /// As the server gets it. `None` for a regex.
    pub sql: Option<String>,
    /// For each, its placeholder without the `$`, and its value if one was given.
    pub params: Vec<(String, Option<(Type, Value)>)>,
}

#[derive(Clone)]
pub(super) struct ResultSet {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Value>>,
}

#[derive(Clone)]
pub(super) struct CopyIn {
    pub sql: String,
    pub copy: Copy,
    /// The statement by which the client asks for the types of the columns, and those.
    pub select: String,
    pub columns: Vec<Column>,
}

impl Sent {
    pub(super) fn for_sql(sql: &str, params: &dyn Params) -> Result<Self, String> {
        let expanded = expand_with(sql, params).map_err(|error| error.to_string())?;
        let positional = expanded.positional_len();
        if params.positional_len() > positional {
            return Err(format!(
                "the SQL has no `${}`: give `with` fewer values",
                positional + 1
            ));
        }
        let param = |at: usize| {
            let name = expanded.label(at).split_off(1);
            let given = match expanded.row_of(at) {
                _ if at < positional => params.by_position(at),
                Some(row) => params.by_name_in_row(row, &name),
                None => params.by_name(&name),
            };
            let value = given.map(|given| typed(&given, &name)).transpose()?;
            Ok((name, value))
        };
        Ok(Self {
            params: (0..expanded.param_count())
                .map(param)
                .collect::<Result<_, String>>()?,
            sql: Some(expanded.sql().into()),
        })
    }

    pub(super) fn in_order(params: &dyn Params) -> Result<Self, String> {
        let positional =
            (0..params.positional_len()).map(|at| ((at + 1).to_string(), params.by_position(at)));
        let named = params
            .param_names()
            .into_iter()
            .map(|name| (name.to_owned(), params.by_name(name)));
        let param = |(name, given): (String, Option<Param<'_>>)| {
            let value = given.map(|given| typed(&given, &name)).transpose()?;
            Ok((name, value))
        };
        let params = positional
            .chain(named)
            .map(param)
            .collect::<Result<_, String>>()?;
        Ok(Self { sql: None, params })
    }

    /// The indexes of the parameters that a placeholder stands for.
    pub(super) fn find(&self, placeholder: &str) -> Result<Vec<usize>, String> {
        let names = Vec::from_iter(self.params.iter().map(|(name, _)| &**name));
        let is_meant =
            |at: &usize| names[*at] == placeholder || (at + 1).to_string() == placeholder;
        let found = Vec::from_iter((0..names.len()).filter(is_meant));
        if !found.is_empty() {
            return Ok(found);
        }
        let advice = closest(placeholder, &names).map_or("name one that it has".into(), |name| {
            format!("did you mean `{name}`?")
        });
        Err(format!("it has no parameter `${placeholder}`: {advice}"))
    }
}

impl ResultSet {
    pub(super) fn new<P: Params>(rows: &[P]) -> Result<Self, String> {
        let (shape, positional) = (P::__shape(), rows.first().map_or(0, P::positional_len));
        let named = match rows.first() {
            Some(first) => first.param_names(),
            None => shape.iter().map(|(name, _)| &**name).collect(),
        };
        // These are the names that VALUES gives.
        let numbered = Vec::from_iter((1..=positional).map(|number| format!("column{number}")));
        let names = Vec::from_iter(numbered.iter().map(|name| &**name).chain(named));
        if names.is_empty() {
            return Err("its rows have no columns: for no rows, name a struct with `#[derive(Params)]`, or leave `rows` out".into());
        }
        let columns = columns(&names, rows)?;
        let row = |row: &P| {
            let value = |(at, column): (usize, &Column)| {
                let given = cell(row, at, &column.name).ok_or_else(|| {
                    format!("a row lacks `{}`: give each the same columns", column.name)
                })?;
                convert(&given, &column.ty, &column.name)
            };
            columns.iter().enumerate().map(value).collect()
        };
        let rows = rows.iter().map(row).collect::<Result<_, String>>()?;
        Ok(Self { columns, rows })
    }
}

impl CopyIn {
    pub(super) fn new<P: Params>(
        table: &Table,
        names: &[&str],
        rows: &[P],
    ) -> Result<Self, String> {
        let columns = columns(names, rows)?;
        let build = || {
            let types = columns.iter().map(|column| column.ty.clone()).collect();
            let data = binary_copy_data(names, types, rows)?;
            let copy = Copy {
                direction: Direction::In,
                binary: true,
                columns: names.len() as u16,
                data: CopyData::from_client(&data, Reading::Binary, Encoding::UTF8),
            };
            crate::Result::Ok(Self {
                sql: table.typed_copy_sql(names)?,
                select: table.select_sql(names)?,
                columns: columns.clone(),
                copy,
            })
        };
        build().map_err(|error: crate::Error| error.to_string())
    }
}

fn cell<'a>(row: &'a impl Params, at: usize, name: &str) -> Option<Param<'a>> {
    row.by_position(at).or_else(|| row.by_name(name))
}

fn columns<P: Params>(names: &[&str], rows: &[P]) -> Result<Vec<Column>, String> {
    if names.len() > usize::from(u16::MAX) {
        return Err("the protocol allows at most 65535 columns".into());
    }
    let shape = P::__shape();
    let column = |(at, name): (usize, &&str)| {
        let mut of_values = rows.iter().map(|row| cell(row, at, name)).chain([None]);
        let ty = of_values.find_map(|value| type_in(&shape, name, value));
        Column::new(*name, ty.unwrap_or(Type::TEXT))
    };
    Ok(names.iter().enumerate().map(column).collect())
}

fn typed(given: &Param<'_>, name: &str) -> Result<(Type, Value), String> {
    let ty = given.inferred_type().unwrap_or(Type::TEXT);
    convert(given, &ty, name).map(|value| (ty, value))
}

fn convert(given: &Param<'_>, ty: &Type, name: &str) -> Result<Value, String> {
    let mut bytes = BytesMut::new();
    let is_null = given.encode(ty, &mut bytes).map_err(|cause| {
        let rust_type = short_type_name(given.rust_type());
        format!(
            "`{name}`, a `{rust_type}`, cannot be written as `{ty}` ({cause}): give a column one type in all rows. \
             A mock knows only built-in types, so for others record a fixture"
        )
    })?;
    let format = match given.format(ty) {
        types::Format::Text => Format::Text,
        types::Format::Binary => Format::Binary,
    };
    let bytes = matches!(is_null, IsNull::No).then_some(&bytes[..]);
    Ok(Value::from_wire(bytes, format, ty, Encoding::UTF8))
}
