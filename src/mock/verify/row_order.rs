//! Rows that may come in another order: all rows if nothing sorts them, and ties if `ORDER BY` does.
//!
//! The server's rows are put into the recorded order where that is allowed, and then compared as usual.
//! In doubt the order counts.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use super::connections::Connections;
use crate::mock::engine::fixture::{Answer, Fixture, FormatVersion, Step};
use crate::mock::engine::statement::{Statement, Word, Words};
use crate::mock::engine::value::Value;
use crate::mock::record::definitions::{self, Definitions};

type Row = Vec<Value>;

/// What a statement's own text says of the order.
enum Order {
    Fixed,
    Unsorted,
    By {
        keys: Vec<Range<usize>>,
        /// Where the list of the outermost `SELECT` ends.
        list_end: Option<usize>,
    },
}

/// Reorders the rows of `actual`, the answer to `request`. `recorded` has the values that the server made this time.
pub(super) async fn restore(
    connections: &mut Connections,
    fixture: &Fixture,
    request: &Step,
    recorded: &[Row],
    actual: &mut Step,
) -> Result<(), String> {
    let rows = &actual.answer.rows;
    if rows.len() != recorded.len() || !actual.succeeds() {
        return Ok(());
    }
    let columns = comparable_columns(recorded, rows, actual.columns().len());
    let is_same = |(left, right): (&Row, &Row)| cells(left, &columns) == cells(right, &columns);
    if recorded.iter().zip(rows).all(is_same) {
        return Ok(());
    }
    let keys = match order_of(request) {
        Order::Fixed => None,
        Order::Unsorted => (!is_sorted_by_source(connections, fixture, request).await?)
            .then(|| vec![Vec::new(); rows.len()]),
        Order::By { keys, list_end } => {
            let texts: Vec<&str> = keys.into_iter().map(|key| &request.sql[key]).collect();
            sort_keys(connections, fixture, request, actual, &texts, list_end).await?
        }
    };
    if let Some(sorted) = keys.and_then(|keys| as_recorded(recorded, rows, &columns, &keys)) {
        actual.answer.rows = sorted;
    }
    Ok(())
}

fn cells<'a>(row: &'a Row, columns: &[usize]) -> Vec<Option<&'a Value>> {
    columns.iter().map(|&column| row.get(column)).collect()
}

/// The columns that have the same values on both sides. The others hold drift, or values that the server made anew.
fn comparable_columns(recorded: &[Row], actual: &[Row], width: usize) -> Vec<usize> {
    let has_same_values = |&column: &usize| {
        let mut balance: HashMap<Option<&Value>, isize> = HashMap::new();
        for (left, right) in recorded.iter().zip(actual) {
            *balance.entry(left.get(column)).or_default() += 1;
            *balance.entry(right.get(column)).or_default() -= 1;
        }
        balance.values().all(|count| *count == 0)
    };
    (0..width).filter(has_same_values).collect()
}

/// `actual` in the order of `recorded`, if moving rows among neighbours with equal `keys` gives that.
fn as_recorded(
    recorded: &[Row],
    actual: &[Row],
    columns: &[usize],
    keys: &[Row],
) -> Option<Vec<Row>> {
    let mut sorted = Vec::with_capacity(actual.len());
    for ties in keys
        .get(..actual.len())?
        .chunk_by(|left, right| left == right)
    {
        let range = sorted.len()..sorted.len() + ties.len();
        let mut unused: HashMap<_, VecDeque<&Row>> = HashMap::new();
        for row in &actual[range.clone()] {
            unused
                .entry(cells(row, columns))
                .or_default()
                .push_back(row);
        }
        for row in &recorded[range] {
            sorted.push(unused.get_mut(&cells(row, columns))?.pop_front()?.clone());
        }
    }
    Some(sorted)
}

fn order_of(request: &Step) -> Order {
    let words = Words::of(&request.sql);
    if !matches!(
        words.at(0),
        "select" | "with" | "table" | "update" | "delete" | "("
    ) {
        return Order::Fixed;
    }
    let (mut depth, mut list_end, mut is_fixed) = (0, None, false);
    let mut keys: Option<Vec<Vec<&Word<'_>>>> = None;
    for (at, word) in words.iter().enumerate() {
        let previous = at.checked_sub(1).map_or("", |before| words.at(before));
        match (&*word.text, depth, &mut keys) {
            ("by", 0, None) if previous == "order" => keys = Some(vec![Vec::new()]),
            ("limit" | "offset" | "fetch" | "for", 0, Some(_)) => break,
            (",", 0, Some(keys)) => keys.push(Vec::new()),
            (_, _, Some(keys)) => keys.last_mut().into_iter().for_each(|key| key.push(word)),
            ("by", _, None) => is_fixed |= previous == "order",
            ("from", 0, None) if previous != "distinct" => {
                list_end.get_or_insert(word.span.start);
            }
            (name, ..) => is_fixed |= words.at(at + 1) == "(" && lists_in_order(name),
        }
        depth += i32::from(word.is_any(&["(", "["])) - i32::from(word.is_any(&[")", "]"]));
    }
    let span = |key: &Vec<&Word<'_>>| {
        let is_direction = |word: &&&Word<'_>| word.is_any(&["asc", "desc", "nulls", "using"]);
        let last = key.iter().take_while(|word| !is_direction(word)).last()?;
        Some(key.first()?.span.start..last.span.end).filter(|span| span.start < span.end)
    };
    match keys.map(|keys| keys.iter().map(span).collect()) {
        Some(Some(keys)) => Order::By { keys, list_end },
        None if !is_fixed => Order::Unsorted,
        _ => Order::Fixed,
    }
}

/// Whether a built-in function gives its rows in the order of its argument.
fn lists_in_order(function: &str) -> bool {
    matches!(function, "unnest" | "values" | "regexp_matches")
        || function.starts_with("generate_")
        || function.ends_with("_to_table")
        || function.starts_with("json")
            && ["elements", "each", "recordset", "path_query", "keys"]
                .iter()
                .any(|part| function.contains(part))
}

/// Whether a view or function sorts the rows, or did when they were recorded.
async fn is_sorted_by_source(
    connections: &mut Connections,
    fixture: &Fixture,
    request: &Step,
) -> Result<bool, String> {
    if request.is_ordered {
        return Ok(true);
    }
    let question = asking(request, definitions::QUERY, Vec::new());
    let Some(rows) = connections.probe(&question, false).await? else {
        return Ok(true);
    };
    let text = |value: Value| match value {
        Value::Text(text) => text,
        _ => String::new(),
    };
    let texts = |row: Row| Vec::from_iter(row.into_iter().map(text)).try_into().ok();
    let definitions = Definitions::new(rows.into_iter().filter_map(texts));
    let suspects = match fixture.format {
        // Such a fixture does not say whether the source has lost its ORDER BY.
        FormatVersion::One => definitions.sources(),
        _ => definitions.ordered(),
    };
    Ok(suspects.are_used_by(&request.statement))
}

/// The values of the keys for each position. The server is asked for those that the answer does not show.
async fn sort_keys(
    connections: &mut Connections,
    fixture: &Fixture,
    request: &Step,
    actual: &Step,
    keys: &[&str],
    list_end: Option<usize>,
) -> Result<Option<Vec<Row>>, String> {
    let column_of = |key: &str| {
        let words = Words::of(key);
        let [word] = &words[..] else { return None };
        let mut columns = actual.columns().iter();
        let number = word.text.parse::<usize>().ok();
        (number.and_then(|number| number.checked_sub(1)))
            .or_else(|| columns.position(|column| word.is_name() && column.name == word.content()))
    };
    let (mut columns, mut added) = (Vec::new(), Vec::new());
    for &key in keys {
        columns.push(column_of(key).unwrap_or_else(|| {
            added.push(key);
            actual.columns().len() + added.len() - 1
        }));
    }
    let rows = match list_end {
        _ if added.is_empty() => Some(actual.answer.rows.clone()),
        Some(end) if request.statement.only_reads() => {
            let (list, rest) = request.sql.split_at(end);
            let sql = format!("{list}\n, ({}\n) {rest}", added.join("\n), ("));
            let question = asking(request, &sql, request.params.clone());
            connections.probe(&question, fixture.declares_types).await?
        }
        _ => None,
    };
    let key = |row: &Row| columns.iter().map(|&at| row.get(at).cloned()).collect();
    Ok(rows.and_then(|rows| rows.iter().map(key).collect()))
}

/// Other SQL, for the connection of `request`.
fn asking(request: &Step, sql: &str, params: Vec<Value>) -> Step {
    Step {
        sql: sql.into(),
        statement: Arc::new(Statement::parse(sql)),
        params,
        answer: Answer::default(),
        ..request.clone()
    }
}
