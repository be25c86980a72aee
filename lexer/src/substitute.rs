//! Writes SQL again with each placeholder replaced.

use crate::keywords::column_name;
use crate::placeholders::{self, Located, Placeholder};

/// SQL whose placeholders have been found.
pub struct Template<'a> {
    sql: &'a str,
    found: Vec<Located<'a>>,
}

/// The result of [`Template::substitute`].
pub struct Substituted {
    pub sql: String,
    /// Where what each `$...` became begins.
    pub values_offsets: Vec<usize>,
}

impl<'a> Template<'a> {
    pub fn new(sql: &'a str) -> Self {
        let found = placeholders::find(sql);
        Self { sql, found }
    }

    /// The highest `$N` that is written as a number, or 0.
    pub fn positional_len(&self) -> usize {
        let positions = self.found.iter().map(|(_, placeholder)| match placeholder {
            Placeholder::Position(number) => *number,
            _ => 0,
        });
        positions.max().unwrap_or(0)
    }

    /// Spells out the columns, and puts what `param` gives in the place of each named value.
    pub fn substitute(
        &self,
        param: &mut dyn FnMut(&'a str) -> String,
    ) -> Result<Substituted, String> {
        let mut output = String::with_capacity(self.sql.len());
        let mut values_offsets = Vec::new();
        let mut copied = 0;
        let mut list = self.first_list();
        for (range, placeholder) in &self.found {
            output.push_str(&self.sql[copied..range.start]);
            copied = range.end;
            let malformed = |problem| {
                let line = self.sql[..range.start].matches('\n').count() + 1;
                Err(format!("line {line} of the SQL: {problem}"))
            };
            output += &match *placeholder {
                Placeholder::Position(_) => self.sql[range.clone()].to_owned(),
                Placeholder::Name(name) => param(name),
                Placeholder::Equals(Some(name)) => {
                    format!("{} = {}", column_name(name)?, param(name))
                }
                Placeholder::Equals(None) => {
                    return malformed("`$=` needs a column name right after it, as in `$=id`");
                }
                Placeholder::Column { name, starts_list } => {
                    if starts_list {
                        list.clear();
                    }
                    list.push(name);
                    column_name(name)?.into_owned()
                }
                Placeholder::Values if list.is_empty() => {
                    return malformed(
                        "`$...` needs a list of nothing but column names before it, as in `($$a, $$b) values ($...)`",
                    );
                }
                Placeholder::Values => {
                    values_offsets.push(output.len());
                    Vec::from_iter(list.iter().map(|name| param(name))).join(", ")
                }
            };
        }
        output.push_str(&self.sql[copied..]);
        Ok(Substituted {
            sql: output,
            values_offsets,
        })
    }

    fn first_list(&self) -> Vec<&'a str> {
        let mut list = Vec::new();
        for (_, placeholder) in &self.found {
            match *placeholder {
                Placeholder::Column {
                    starts_list: true, ..
                } if !list.is_empty() => break,
                Placeholder::Column { name, .. } => list.push(name),
                _ => {}
            }
        }
        list
    }
}
