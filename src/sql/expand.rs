//! Rewrites placeholders as PostgreSQL's `$1`, `$2`, ….

use indexmap::IndexSet;

use tokio_postgres::types::Type;
use ysql_lexer::{Lookalike, Template, lookalikes};

use super::repeat::RepeatedRows;
use crate::{Error, ErrorKind, Result};

/// The protocol counts a statement's parameters in 16 bits.
const MAX_PARAMS: usize = u16::MAX as usize;

/// SQL as it is sent to the server, and what its parameters stand for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Expanded {
    sql: String,
    positional_len: usize,
    names: Vec<String>,
    /// How many rows it was written for, if it was for a list.
    row_count: Option<usize>,
    /// The names that each of those rows binds, after all the others.
    row_names: Vec<String>,
    /// For each of those names, the type to declare, where the server could not infer one.
    row_types: Vec<Option<Type>>,
    /// The `@name`s and `:name`s that would be mistakes if a value of that name were given.
    lookalikes: Vec<Lookalike>,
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
    pub fn param_names(&self) -> &[String] {
        &self.names
    }

    /// Whether this is the SQL for values with this `Params::row_count`.
    pub(crate) fn is_for(&self, row_count: Option<usize>) -> bool {
        self.row_count == row_count
    }

    /// The number of repeated rows, and the names in each.
    pub(crate) fn rows(&self) -> (usize, &[String]) {
        (self.row_count.unwrap_or(0), &self.row_names)
    }

    /// The same, with a name in [`names`](Self::names) for each parameter of each repeated row.
    pub(crate) fn with_rows_unrolled(&self) -> Self {
        let in_rows = (0..self.rows().0).flat_map(|_| &self.row_names);
        Self {
            names: self.names.iter().chain(in_rows).cloned().collect(),
            row_count: None,
            row_names: Vec::new(),
            row_types: Vec::new(),
            ..self.clone()
        }
    }

    pub(crate) fn lookalikes(&self) -> &[Lookalike] {
        &self.lookalikes
    }

    /// The types to name in a Parse message. The server infers those that are `unknown` or left out.
    pub(crate) fn declared_types(&self) -> Vec<Type> {
        if self.row_types.iter().all(Option::is_none) {
            return Vec::new();
        }
        let outside = std::iter::repeat_n(&None, self.positional_len + self.names.len());
        let types = outside.chain((0..self.rows().0).flat_map(|_| &self.row_types));
        types
            .map(|ty| ty.clone().unwrap_or(Type::UNKNOWN))
            .collect()
    }

    pub(crate) fn param_count(&self) -> usize {
        self.positional_len + self.names.len() + self.rows().0 * self.row_names.len()
    }

    /// The repeated row that the parameter at `index` is in. Both count from 0.
    pub(crate) fn row_of(&self, index: usize) -> Option<usize> {
        let in_rows = index.checked_sub(self.positional_len + self.names.len())?;
        in_rows.checked_div(self.row_names.len())
    }

    /// The name of the parameter at `index`, unless it is positional.
    fn name_of(&self, index: usize) -> Option<&str> {
        let named = index.checked_sub(self.positional_len)?;
        Some(match named.checked_sub(self.names.len()) {
            None => &self.names[named],
            Some(in_rows) => &self.row_names[in_rows.checked_rem(self.row_names.len())?],
        })
    }

    /// How the caller wrote the parameter at `index`: `$1` or `$name`.
    pub(crate) fn label(&self, index: usize) -> String {
        match self.name_of(index) {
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
/// assert_eq!(expanded.param_names(), ["name", "id"]);
/// # Ok::<(), ysql::Error>(())
/// ```
pub fn expand(sql: &str) -> Result<Expanded> {
    expand_once(sql).map(|(expanded, _)| expanded)
}

/// Expands for values with this `Params::row_count`. `type_of` gives the SQL type of a row's value.
pub(crate) fn expand_for(
    sql: &str,
    row_count: Option<usize>,
    type_of: &dyn Fn(&str) -> Option<Type>,
) -> Result<Expanded> {
    let (once, offsets) = expand_once(sql)?;
    let Some(rows) = row_count else {
        return Ok(once);
    };
    let template = RepeatedRows::new(&once.sql, &offsets, once.positional_len, &once.names)?;
    let (shared, per_row) = (&template.shared, &template.per_row);
    let outside = once.positional_len + shared.len();
    let total = rows.saturating_mul(per_row.len()).saturating_add(outside);
    if total > MAX_PARAMS {
        let most = (MAX_PARAMS - outside) / per_row.len();
        return Err(too_many(
            total,
            &format!("pass at most {most} rows a call, "),
        ));
    }
    let row_types = template.types_to_declare(type_of);
    Ok(Expanded {
        sql: template.write(rows, &row_types),
        row_types,
        lookalikes: once.lookalikes.clone(),
        positional_len: once.positional_len,
        names: shared.iter().map(|&name| name.to_owned()).collect(),
        row_count,
        row_names: per_row.iter().map(|&name| name.to_owned()).collect(),
    })
}

/// Also gives the offset in the new SQL of what each `$...` became.
fn expand_once(sql: &str) -> Result<(Expanded, Vec<usize>)> {
    let template = Template::new(sql);
    let positional_len = template.positional_len();
    let mut names = IndexSet::new();
    let substituted = template.substitute(&mut |name| {
        format!(
            "${}",
            positional_len.saturating_add(names.insert_full(name).0 + 1)
        )
    });
    let substituted = substituted.map_err(|problem| Error::new(ErrorKind::Params, problem))?;
    let total = positional_len.saturating_add(names.len());
    if total > MAX_PARAMS {
        return Err(too_many(total, ""));
    }
    let mut lookalikes = lookalikes(&substituted.sql);
    // Whoever writes `$name` elsewhere probably means the operator, unless it stands as a value would.
    lookalikes.retain(|each| {
        !names.contains(&*each.name) && (names.is_empty() || each.is_in_place_of_value)
    });
    let expanded = Expanded {
        lookalikes,
        row_types: Vec::new(),
        sql: substituted.sql,
        positional_len,
        names: names.into_iter().map(str::to_owned).collect(),
        row_count: None,
        row_names: Vec::new(),
    };
    Ok((expanded, substituted.values_offsets))
}

fn too_many(total: usize, first_advice: &str) -> Error {
    let message = format!(
        "the statement has {total} parameters, and PostgreSQL takes at most {MAX_PARAMS}: \
         {first_advice}load bulk data with COPY, or pass one array a column to `unnest`"
    );
    Error::new(ErrorKind::Params, message)
}
