//! Sequences that the earlier tests of a suite moved. A rollback does not undo `nextval`.
//!
//! A test is verified without those before it, so its ids may come out lower than recorded. The first such
//! number tells how far a sequence had moved. The test then runs again with that sequence moved, and the
//! guess is kept only if the first difference comes later. So every answer is still compared exactly.

use std::sync::Arc;

use super::client::Client;
use super::walk::Findings;
use super::{Placed, find_drift};
use crate::Result;
use crate::mock::api::options::Recipe;
use crate::mock::engine::fixture::{Description, Step};
use crate::mock::engine::rerecord::Agreement;
use crate::mock::engine::session::Settings;
use crate::mock::engine::template::atoms::blurred;
use crate::mock::engine::value::Value;
use crate::mock::record::Recording;

/// How often one test may run again.
const MAX_RUNS: usize = 40;

/// The sequences that may have given `$1`: that of column `$3` of table `$2`, and then the nearest.
const CANDIDATES: &str = "\
select pg_catalog.format('%I.%I', nspname, relname)
from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace,
  lateral (select case when relkind = 'S' and relpersistence <> 't' and pg_catalog.has_table_privilege(c.oid, 'select')
    then pg_catalog.pg_sequence_last_value(c.oid) end as last) s
where last >= $1::int8
order by exists (
  select from pg_catalog.pg_depend where objid = c.oid and refobjid = $2::oid and refobjsubid = $3::int4
) desc, last, c.oid
limit 6";

#[derive(Clone)]
pub(super) struct Move {
    database: Option<String>,
    sequence: String,
    distance: i64,
}

/// Where a run first drifted.
pub(super) struct FirstDrift {
    /// How many answers, and then how many numbers of this answer, were right.
    place: (usize, usize),
    database: Option<String>,
    number: Option<LowNumber>,
}

struct LowNumber {
    recorded: i64,
    actual: i64,
    origin: (u32, i16),
}

impl FirstDrift {
    /// `description` is that of `actual` as the server gave it, with the origins of its columns.
    pub(super) fn new(
        answers: usize,
        (expected, actual): (&Step, &Step),
        description: &Description,
        agreement: &Agreement,
    ) -> Self {
        let texts = expected
            .answer_texts()
            .into_iter()
            .zip(actual.answer_texts());
        let pairs = texts.flat_map(|((cell, was), (_, is))| {
            (numbers(was).into_iter().zip(numbers(is))).map(move |(was, is)| (cell, was, is))
        });
        let is_agreed = |(row, column)| agreement.cells.contains(&(row, column, column));
        let first = (pairs.enumerate())
            .find(|(_, (cell, was, is))| was != is && !cell.is_some_and(is_agreed));
        let number = first.and_then(|(_, (cell, recorded, actual))| {
            let column = cell.and_then(|(_, column)| description.columns.as_ref()?.get(column));
            (actual < recorded).then(|| LowNumber {
                recorded,
                actual,
                origin: column.and_then(|column| column.origin).unwrap_or_default(),
            })
        });
        Self {
            place: (answers, first.map_or(usize::MAX, |(at, _)| at)),
            database: expected.context.database.clone(),
            number,
        }
    }
}

/// The whole numbers in a text, also after a prefix as in `INV-0007`. Times and UUIDs have none.
fn numbers(text: &str) -> Vec<i64> {
    let text = blurred(text);
    let words = text.split(|c: char| !c.is_alphanumeric() && !"-:.+".contains(c));
    words
        .filter_map(|word| {
            word.trim_start_matches(|c: char| !c.is_ascii_digit())
                .parse()
                .ok()
        })
        .collect()
}

/// The findings under the moves that explain the most.
pub(super) async fn search(
    recipe: &Recipe,
    set_ups: &[Placed],
    fixture: &Placed,
    name: &str,
    mut best: Findings,
) -> Result<Findings> {
    let place = |findings: &Findings| findings.first_drift.as_ref().map(|first| first.place);
    let mut moves: Vec<Move> = Vec::new();
    for _ in 0..MAX_RUNS {
        let Some(guess) = best.guesses.pop() else {
            break;
        };
        // Earlier tests moved it once, before this one began.
        let is_same =
            |other: &Move| (&other.database, &other.sequence) == (&guess.database, &guess.sequence);
        if moves.iter().any(is_same) {
            continue;
        }
        moves.push(guess);
        let tried = find_drift(recipe, set_ups, fixture, name, &moves).await?;
        if place(&tried).is_none() || place(&tried) > place(&best) {
            best = tried;
        } else {
            moves.pop();
        }
    }
    Ok(best)
}

pub(super) async fn apply(recording: &Arc<Recording>, moves: &[Move]) -> Result<(), String> {
    let sql = "select pg_catalog.setval($1::text::regclass, pg_catalog.nextval($1::text::regclass) + $2::int8, false)";
    for each in moves {
        let opened = Client::open(recording, each.database.as_deref(), &Settings::new()).await?;
        // If the server refuses, the drift stays and is reported.
        if let Ok(mut client) = opened {
            client
                .run(sql, &[&each.sequence, &each.distance.to_string()])
                .await?;
        }
    }
    Ok(())
}

/// The moves that would explain the first drift, with the likeliest last.
pub(super) async fn guesses(
    recording: &Arc<Recording>,
    first: &FirstDrift,
) -> Result<Vec<Move>, String> {
    let Some(number) = &first.number else {
        return Ok(Vec::new());
    };
    let Ok(mut client) =
        Client::open(recording, first.database.as_deref(), &Settings::new()).await?
    else {
        return Ok(Vec::new());
    };
    let (table, column) = number.origin;
    let params = [number.actual, table.into(), column.into()].map(|each| each.to_string());
    let found = client
        .run(CANDIDATES, &params.each_ref().map(String::as_str))
        .await?;
    let guess = |value: Value| match value {
        Value::Text(sequence) => Some(Move {
            database: first.database.clone(),
            sequence,
            distance: number.recorded - number.actual,
        }),
        _ => None,
    };
    Ok(found
        .answer
        .rows
        .into_iter()
        .flatten()
        .rev()
        .filter_map(guess)
        .collect())
}
