//! Saying what did not match. Similarity is used here alone, to pick the step worth showing.

use indexmap::IndexSet;

use super::difference::differences;
use super::excerpt::{diff, excerpt, indented, summary};
use crate::mock::engine::fixture::{CopyData, Step};
use crate::mock::engine::replay::Replay;
use crate::mock::engine::replay::matching::index::IndexedStep;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::protocol::connection::MessageContext;
use crate::mock::engine::secrets::conceal::Concealer;
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::text::atoms::looks_generated;

/// How many steps a message weighs or lists.
const MAX_CANDIDATES: usize = 200;
const MAX_LISTED: usize = 5;

pub(crate) fn describe(turn: &MessageContext<'_>, request: Request<'_>) -> String {
    let mut lines = Vec::new();
    let expected = closest_expected(turn, request);
    let (matcher, conceal) = (
        turn.progress.matcher(turn.script),
        Concealer::new(turn.script, turn.progress),
    );
    let entry = expected.map(|index| &turn.script.entries[index]);
    let of_same_form = entry.filter(|entry| Some(entry.form) == request.sql.form);
    let sql = conceal.sql(
        request.sql.text.trim(),
        of_same_form.map(|entry| &*entry.step.sql),
    );
    let is_same_sql = |entry: &IndexedStep| {
        matcher.statement(
            &entry.step.statement,
            &request.sql.statement,
            &mut NewBindings::new(),
        )
    };
    match entry {
        Some(entry) if of_same_form.is_some() && is_same_sql(entry) => {
            lines.extend(sql.lines().map(String::from));
            differences(turn, request, entry, &conceal, &mut lines);
        }
        other => {
            let recorded = other.map_or("", |entry| entry.step.sql.trim());
            lines.extend(diff(recorded, &sql));
            let params = request.params.iter().zip(request.types).enumerate();
            lines.extend(params.map(|(index, (value, ty))| {
                format!(
                    "+ ${}: {}",
                    index + 1,
                    excerpt(&conceal.value(value, ty, None), 0)
                )
            }));
            if other.is_none() {
                lines.push("no step is left for this statement".into());
            }
        }
    }
    lines.extend(elsewhere(turn, request, expected));
    lines.extend(
        entry
            .into_iter()
            .flat_map(|entry| about_variables(turn, request, entry)),
    );
    let place = match expected {
        Some(index) => format!(", step {}", index + 1),
        None if turn.script.entries.is_empty() => ", which has no steps".into(),
        None => format!(
            ", after step {}",
            turn.state
                .place
                .last
                .map_or(turn.script.entries.len(), |last| last + 1)
        ),
    };
    message(turn.replay, &place, &lines)
}

/// What the step's variables are in this replay; or the advice to get some.
fn about_variables(
    turn: &MessageContext<'_>,
    request: Request<'_>,
    entry: &IndexedStep,
) -> Vec<String> {
    let variables = &turn.script.variables;
    let references = entry
        .step
        .request_texts()
        .flat_map(|text| variables.references(text));
    let in_request: IndexSet<usize> = references.map(|found| found.variable).collect();
    let line = |&at: &usize| {
        let (name, variable) = (variables.name(at), &variables.0[at]);
        Some(
            match (turn.progress.bindings.value(at), &variable.recorded) {
                (Some(_), _) if variable.is_secret() => {
                    format!("${{{name}}} is a secret that was sent before")
                }
                (Some(value), _) => format!(
                    "${{{name}}} was {:?} earlier in this replay",
                    excerpt(value, 0)
                ),
                (None, Some(recorded)) => {
                    format!("${{{name}}} must be {recorded:?} or the present")
                }
                (None, None) => return None,
            },
        )
    };
    let conceal = Concealer::new(turn.script, turn.progress);
    let mut lines: Vec<String> = in_request
        .iter()
        .filter_map(line)
        .take(MAX_LISTED)
        .map(|line| conceal.plain(&line))
        .collect();
    let mut sent = Step::new(request.sql.text.clone(), request.sql.statement.clone());
    sent.params = request.params.to_vec();
    let copied = request.copied.into_iter().flat_map(CopyData::texts);
    let actual: Vec<&str> = sent
        .request_texts()
        .chain(copied)
        .map(String::as_str)
        .collect();
    let recorded: Vec<&str> = entry.step.request_texts().map(String::as_str).collect();
    if in_request.is_empty() && looks_generated(&actual.join(" "), &recorded.join(" ")) {
        lines.push("a value looks like a random UUID or the present time: if it changes from run to run, record with --twice, or #[ysql::test(twice)]".into());
    }
    lines
}

pub(crate) fn unservable(turn: &MessageContext<'_>, step: &Step, cause: &str) -> String {
    let (replay, cause) = (
        turn.replay,
        &*Concealer::new(turn.script, turn.progress).plain(cause),
    );
    let index = replay
        .script
        .entries
        .iter()
        .position(|entry| std::ptr::eq(&*entry.step, step));
    let place = index
        .map(|index| format!(", step {}", index + 1))
        .unwrap_or_default();
    let lines: Vec<String> = step
        .sql
        .trim()
        .lines()
        .chain([cause])
        .map(String::from)
        .collect();
    message(replay, &place, &lines)
}

pub(crate) fn final_report(replay: &Replay, progress: &Progress) -> Option<String> {
    let entries = replay.script.entries.iter().enumerate();
    let unused: Vec<_> = entries
        .filter(|(index, entry)| entry.is_required && !progress.used[*index])
        .collect();
    let mut lines: Vec<String> = Vec::new();
    for (index, entry) in unused.iter().take(MAX_LISTED) {
        lines.push(format!(
            "step {} was never used: {}",
            index + 1,
            summary(&entry.step, &replay.script.variables)
        ));
    }
    if unused.len() > MAX_LISTED {
        lines.push(format!(
            "and {} more unused steps",
            unused.len() - MAX_LISTED
        ));
    }
    let Some(first) = &progress.first_mismatch else {
        return unused
            .first()
            .map(|(index, _)| message(replay, &format!(", step {}", index + 1), &lines));
    };
    if progress.mismatches > 1 {
        lines.insert(
            0,
            format!(
                "later mismatches, which may follow from this one: {}",
                progress.mismatches - 1
            ),
        );
    }
    let advice = advice(replay);
    Some(format!(
        "{}{}{advice}",
        first.strip_suffix(&advice).unwrap_or(first),
        indented(&lines)
    ))
}

fn message(replay: &Replay, place: &str, lines: &[String]) -> String {
    format!(
        "replay mismatch in {}{place}\n{}{}",
        replay.labels.fixture,
        indented(lines),
        advice(replay)
    )
}

fn advice(replay: &Replay) -> String {
    format!("if the change is intended: {}", replay.labels.rerecord)
}

/// Of the steps that could come now, the one most like `request`.
fn closest_expected(turn: &MessageContext<'_>, request: Request<'_>) -> Option<usize> {
    let (script, place) = (turn.script, &turn.state.place);
    let block = turn.progress.block_at(script, place);
    let is_open = |index: &usize| !turn.progress.used[*index];
    let open = || {
        script
            .block_entries(block)
            .filter(is_open)
            .map(|index| (index, &script.entries[index]))
    };
    let is_due = |entry: &IndexedStep| entry.path == place.path(&entry.step.statement);
    let mut candidates: Vec<_> = open()
        .filter(|(_, entry)| is_due(entry) && (entry.is_required || place.last.is_some()))
        .collect();
    if candidates.is_empty() && place.last.is_none() {
        candidates.extend(open().find(|(_, entry)| entry.is_required));
    }
    // An unrecorded RELEASE or ROLLBACK TO works, but leaves the recorded path.
    if let Some(last) = place.last.filter(|_| candidates.is_empty()) {
        candidates.extend(open().find(|(index, entry)| *index == last + 1 && entry.in_transaction));
    }
    let same_statement = candidates
        .iter()
        .filter(|(_, entry)| Some(entry.form) == request.sql.form);
    let matcher = turn.progress.matcher(script);
    let differing = |entry: &IndexedStep| {
        let params = entry.step.params.iter().zip(request.params);
        let is_same_sql = matcher.statement(
            &entry.step.statement,
            &request.sql.statement,
            &mut NewBindings::new(),
        );
        (
            !is_same_sql,
            params
                .filter(|(a, b)| !matcher.value(a, b, &mut NewBindings::new()))
                .count(),
        )
    };
    let tokens: Vec<&str> = request
        .sql
        .statement
        .tokens()
        .take(MAX_CANDIDATES)
        .collect();
    let unshared = |entry: &IndexedStep| {
        let theirs: Vec<&str> = entry.step.statement.tokens().take(MAX_CANDIDATES).collect();
        strsim::generic_levenshtein(&tokens, &theirs)
    };
    let closest = same_statement.min_by_key(|(_, entry)| differing(entry));
    let closest = closest.or_else(|| {
        candidates
            .iter()
            .take(MAX_CANDIDATES)
            .min_by_key(|(_, entry)| unshared(entry))
    });
    closest.map(|(index, _)| *index)
}

/// Where else in the fixture this very request stands.
fn elsewhere(
    turn: &MessageContext<'_>,
    request: Request<'_>,
    expected: Option<usize>,
) -> Option<String> {
    let (script, state) = (turn.script, &*turn.state);
    let (form, matcher) = (
        &script.forms[request.sql.form?],
        turn.progress.matcher(script),
    );
    let is_equal = |index: &usize| {
        let step = &script.entries[*index].step;
        matcher
            .request(step, request, state.session.context())
            .is_some()
    };
    let equal = || form.executions.iter().copied().filter(is_equal);
    let unused = equal().find(|&index| !turn.progress.used[index]);
    let later = turn
        .progress
        .find_later(script, &state.place, state.session.context(), request);
    match (
        later.filter(|_| state.place.last.is_none()),
        unused,
        equal().next_back(),
    ) {
        (Some(later), _, _) => Some(format!(
            "out of order: this is step {}; if tasks really race here, record with --any-order, or set \"any_order\": true",
            later + 1
        )),
        (_, Some(unused), _) if Some(unused) == expected => None,
        (_, Some(unused), _) => Some(format!(
            "this is step {}, which belongs at another place or in another transaction",
            unused + 1
        )),
        (_, None, Some(used)) => Some(format!(
            "sent more often than recorded: this is step {}, which is used up",
            used + 1
        )),
        _ if form
            .unordered_entries
            .iter()
            .any(|(_, step)| matcher.values(step, request, &mut NewBindings::new())) =>
        {
            Some(
                "this look-up was recorded under other settings, or in another state of the schema"
                    .into(),
            )
        }
        _ => None,
    }
}
