//! Rewrites placeholders as PostgreSQL's `$1`, `$2`, ….

use indexmap::IndexSet;

use super::keywords::column_name;
use super::placeholders::{self, Placeholder};
use crate::{Error, ErrorKind, Result};

/// The protocol counts a statement's parameters in 16 bits.
const MAX_PARAMS: usize = u16::MAX as usize;

/// SQL as it is sent to the server, and what its parameters stand for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Expanded {
    sql: String,
    positional_len: usize,
    names: Vec<String>,
}

impl Expanded {
    /// The SQL, with no placeholders but `$1`, `$2`, ….
    pub fn sql(&self) -> &str {
        &self.sql
    }

    /// The highest `$N` that was written as a number, or 0.
    pub fn positional_len(&self) -> usize {
        self.positional_len
    }

    /// The names of the parameters that follow the positional ones, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How the caller wrote the parameter at `index`, counted from 0: `$1` or `$name`.
    pub(crate) fn label(&self, index: usize) -> String {
        match index
            .checked_sub(self.positional_len)
            .and_then(|index| self.names.get(index))
        {
            Some(name) => format!("${name}"),
            None => format!("${}", index + 1),
        }
    }
}

/// Expands `$name`, `$=column`, `$$column` and `$...`, as every query does.
///
/// ```
/// let expanded = ysql::expand("update users set $=name where $=id")?;
/// assert_eq!(expanded.sql(), "update users set name = $1 where id = $2");
/// assert_eq!(expanded.names(), ["name", "id"]);
/// # Ok::<(), ysql::Error>(())
/// ```
pub fn expand(sql: &str) -> Result<Expanded> {
    let found = placeholders::find(sql);
    let positions = found
        .iter()
        .filter_map(|(_, placeholder)| match placeholder {
            Placeholder::Position(number) => Some(*number),
            _ => None,
        });
    let positional_len = positions.max().unwrap_or(0);
    let mut names = IndexSet::new();
    let mut param = |name| {
        format!(
            "${}",
            positional_len.saturating_add(names.insert_full(name).0 + 1)
        )
    };

    let mut output = String::with_capacity(sql.len());
    let mut copied = 0;
    let mut list = Vec::new();
    for (range, placeholder) in found {
        let replacement = match placeholder {
            Placeholder::Position(_) => continue,
            Placeholder::Name(name) => param(name),
            Placeholder::Equals(Some(name)) => format!("{} = {}", column_name(name), param(name)),
            Placeholder::Equals(None) => {
                return Err(malformed(
                    sql,
                    range.start,
                    "`$=` needs a column name right after it, as in `$=id`",
                ));
            }
            Placeholder::Column { name, starts_list } => {
                if starts_list {
                    list.clear();
                }
                list.push(name);
                column_name(name).into_owned()
            }
            Placeholder::Values if list.is_empty() => {
                let problem = "`$...` needs a list of nothing but column names before it, as in `($$a, $$b) values ($...)`";
                return Err(malformed(sql, range.start, problem));
            }
            Placeholder::Values => Vec::from_iter(list.iter().map(|name| param(name))).join(", "),
        };
        output.push_str(&sql[copied..range.start]);
        output.push_str(&replacement);
        copied = range.end;
    }
    output.push_str(&sql[copied..]);

    let total = positional_len.saturating_add(names.len());
    if total > MAX_PARAMS {
        let message = format!(
            "the statement has {total} parameters, and PostgreSQL takes at most {MAX_PARAMS}: \
             load bulk data with COPY, or pass one array a column to `unnest`"
        );
        return Err(Error::new(ErrorKind::Params, message));
    }
    let names = names.into_iter().map(str::to_owned).collect();
    Ok(Expanded {
        sql: output,
        positional_len,
        names,
    })
}

fn malformed(sql: &str, offset: usize, problem: &str) -> Error {
    let line = sql[..offset].matches('\n').count() + 1;
    Error::new(
        ErrorKind::Params,
        format!("line {line} of the SQL: {problem}"),
    )
}
