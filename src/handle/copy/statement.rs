//! The text of a COPY.

use std::fmt;

use crate::sql::{TokenKind, identifier, quote_identifier, tokens};
use crate::{Error, ErrorKind, Result};

/// A table's exact name: `"users"`, or `("app", "users")` with its schema. It displays as quoted SQL.
///
/// ```
/// assert_eq!(ysql::Table::from(("app", "My Users")).to_string(), r#""app"."My Users""#);
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Table {
    schema: Option<String>,
    name: String,
}

/// How COPY data is spelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CopyFormat {
    /// Tabs between values, and `\N` for NULL.
    Text,
    /// Commas between values, and nothing for NULL.
    Csv,
    /// CSV whose first line names the columns. Reading skips that line.
    CsvWithHeader,
    /// PostgreSQL's binary format.
    Binary,
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    In,
    Out,
}

impl Table {
    pub(super) fn copy_sql(
        &self,
        columns: &[&str],
        direction: Direction,
        format: CopyFormat,
    ) -> Result<String> {
        let table = self.checked()?;
        let columns = match columns {
            [] => String::new(),
            _ => format!(" ({})", quoted(columns)?),
        };
        let options = match format {
            CopyFormat::Text => "",
            CopyFormat::Csv => " (FORMAT csv)",
            CopyFormat::CsvWithHeader => " (FORMAT csv, HEADER)",
            CopyFormat::Binary => " (FORMAT binary)",
        };
        let [preposition, end] = direction.words();
        Ok(format!(
            "COPY {table}{columns} {preposition} {end}{options}"
        ))
    }

    pub(crate) fn typed_copy_sql(&self, columns: &[&str]) -> Result<String> {
        if columns.is_empty() {
            let message = format!("no columns to copy into {self}: list those that the rows fill");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        self.copy_sql(columns, Direction::In, CopyFormat::Binary)
    }

    /// A statement whose description has the types of `columns`, or with none of all.
    pub(crate) fn select_sql(&self, columns: &[&str]) -> Result<String> {
        let list = if columns.is_empty() {
            "*".into()
        } else {
            quoted(columns)?
        };
        Ok(format!("SELECT {list} FROM {}", self.checked()?))
    }

    /// The quoted name, or an error if the server would truncate or refuse a part of it.
    fn checked(&self) -> Result<String> {
        let name = identifier(&self.name, "table")?;
        Ok(match &self.schema {
            Some(schema) => format!("{}.{name}", identifier(schema, "schema")?),
            None => name,
        })
    }

    /// Adds advice if the table is missing and its name has a dot, as in `"app.users"`.
    pub(super) fn explain(&self, error: Error) -> Error {
        let is_missing = error.code().is_some_and(|code| code.code() == "42P01");
        match self.name.split_once('.') {
            Some(pair) if is_missing && self.schema.is_none() => {
                let message = format!("{error}\n  for a table in a schema, pass `{pair:?}`");
                error.reworded(ErrorKind::Database, message)
            }
            _ => error,
        }
    }
}

impl Direction {
    /// Checks that `sql` is a COPY in this direction. The driver would execute any other statement,
    /// and fail only afterwards.
    pub(super) fn check(self, sql: &str) -> Result<()> {
        let mut depth = 0_i64;
        let mut words = tokens(sql).filter_map(|token| {
            depth += i64::from(token.text == "(") - i64::from(token.text == ")");
            let is_blank = matches!(token.kind, TokenKind::Space | TokenKind::Comment);
            (depth == 0 && !is_blank).then(|| token.text.to_ascii_uppercase())
        });
        let [preposition, end] = self.words();
        let is_copy = words.next().is_some_and(|word| word == "COPY");
        let words: Vec<_> = words.collect();
        if is_copy && words.windows(2).any(|pair| pair == [preposition, end]) {
            return Ok(());
        }
        let message = format!("this call takes a `COPY … {preposition} {end}`, but got: {sql}");
        Err(Error::new(ErrorKind::Usage, message))
    }

    fn words(self) -> [&'static str; 2] {
        match self {
            Self::In => ["FROM", "STDIN"],
            Self::Out => ["TO", "STDOUT"],
        }
    }
}

fn quoted(columns: &[&str]) -> Result<String> {
    let columns = columns.iter().map(|name| identifier(name, "column"));
    Ok(columns.collect::<Result<Vec<_>>>()?.join(", "))
}

impl From<&str> for Table {
    fn from(name: &str) -> Self {
        name.to_owned().into()
    }
}

impl From<String> for Table {
    fn from(name: String) -> Self {
        Self { schema: None, name }
    }
}

impl<S: Into<String>, N: Into<String>> From<(S, N)> for Table {
    fn from((schema, name): (S, N)) -> Self {
        Self {
            schema: Some(schema.into()),
            name: name.into(),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(schema) = &self.schema {
            write!(f, "{}.", quote_identifier(schema))?;
        }
        f.write_str(&quote_identifier(&self.name))
    }
}
