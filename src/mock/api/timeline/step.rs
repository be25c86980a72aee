//! The lines of one step: its SQL, what was sent with it, and the answer.

use tokio_postgres::types::Type;

use super::table;
use crate::mock::engine::fixture::{Copy, CopyData, Direction, Role, Step, Types, value_json};
use crate::mock::engine::value::{Value, to_hex};
use crate::mock::engine::wire::Notice;
use crate::wording::count;

/// How many rows of one result are shown, unless all are asked for.
const ROWS: usize = 20;

pub(super) fn lines(step: &Step, types: &Types, all: bool) -> Vec<String> {
    let limit = if all { usize::MAX } else { ROWS };
    let mut details = Vec::new();
    let params = step.params.iter().zip(&step.description.param_types);
    for (index, (value, ty)) in params.enumerate() {
        let value = match value {
            // A text that holds a variable cannot be parsed as a value of its type.
            Value::Text(text) if text.contains("${") => value_json(value, &Type::TEXT),
            _ => value_json(value, ty),
        };
        let ty = types.name_of(ty);
        details.push(format!("${} = {value} ({ty})", index + 1));
    }
    details.extend(step.copy.iter().flat_map(|data| copy(data, limit)));
    if step.description.columns.is_some() && (step.succeeds() || !step.answer.rows.is_empty()) {
        details.extend(rows(step, types, limit));
    }
    match step.role {
        Role::Description => details.push("prepared, and not run".into()),
        Role::Housekeeping => details.push("housekeeping".into()),
        Role::Execution => {}
    }
    if step.role != Role::Description {
        details.extend(ending(step));
    }
    let mut lines = sql(&step.sql);
    lines.extend(details.iter().map(|line| format!("  {line}")));
    lines
}

/// Without the indentation that it had in the program's source.
fn sql(sql: &str) -> Vec<String> {
    let sql = sql.trim().replace('\t', "    ");
    let indentation = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let later = sql.lines().skip(1).filter(|line| !line.trim().is_empty());
    let common = later.map(indentation).min().unwrap_or(0);
    let unindented = |line: &str| line[common.min(indentation(line))..].into();
    match &*sql {
        "" => vec!["(an empty query)".into()],
        sql => sql.lines().map(unindented).collect(),
    }
}

fn rows(step: &Step, types: &Types, limit: usize) -> Vec<String> {
    let (columns, rows) = (step.columns(), &step.answer.rows);
    let heading = [
        columns.iter().map(|column| column.name.clone()).collect(),
        columns
            .iter()
            .map(|column| types.name_of(&column.ty))
            .collect(),
    ];
    let cells = |row: &Vec<Value>| row.iter().map(cell).collect();
    let body: Vec<_> = rows.iter().take(limit).map(cells).collect();
    let mut lines = table::lines(&heading, &body);
    lines.extend(left_out(rows.len(), limit));
    lines
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "NULL".into(),
        // Bare, these would pass for NULL or for padding.
        Value::Text(text) if text == "NULL" || text.is_empty() || text.trim() != text => {
            format!("\"{text}\"")
        }
        Value::Text(text) => text.clone(),
        Value::Binary(bytes) => format!("\\x{}", to_hex(bytes)),
    }
}

fn copy(copy: &Copy, limit: usize) -> Vec<String> {
    let verb = match copy.direction {
        Direction::In => "sent",
        Direction::Out => "received",
    };
    let rows = match &copy.data {
        CopyData::Aborted => return vec!["COPY aborted by the client".into()],
        CopyData::Lines(lines) => lines.clone(),
        binary => binary.to_json_rows(),
    };
    let noun = if copy.binary { "binary row" } else { "line" };
    let mut lines = vec![format!("{verb} {}:", count(rows.len(), noun))];
    lines.extend(rows.iter().take(limit).map(|row| format!("  {row}")));
    lines.extend(left_out(rows.len(), limit));
    lines
}

fn left_out(rows: usize, limit: usize) -> Option<String> {
    (rows > limit).then(|| format!("… and {} more, which --all shows", rows - limit))
}

fn ending(step: &Step) -> Vec<String> {
    let (answer, timing) = (&step.answer, step.timing);
    let mut lines: Vec<String> = answer.notices.iter().flat_map(notice).collect();
    lines.extend(step.latitude.repeats.then(|| "any number of times".into()));
    lines.extend(timing.delay_ms.map(|ms| format!("delayed by {ms} ms")));
    lines.extend((timing.wait_for_cancel_ms).map(|ms| format!("waits up to {ms} ms for a cancel")));
    let only_repeats_the_verb =
        answer.tag == step.default_tag() && !answer.tag.ends_with(|c: char| c.is_ascii_digit());
    match &answer.failure {
        Some(failure) => lines.extend(notice(&failure.error)),
        None if answer.suspended => lines.push("→ the client fetched no more".into()),
        None if answer.disconnect || answer.tag.is_empty() || only_repeats_the_verb => {}
        None => lines.push(format!("→ {}", answer.tag)),
    }
    for (name, value) in &answer.reports {
        lines.push(format!("reports {name} = {value}"));
    }
    for (channel, payload) in &answer.notifications {
        lines.push(format!("notifies {channel}: {payload}"));
    }
    for (verb, channels) in [
        ("listens", &answer.listen),
        ("stops listening", &answer.unlisten),
    ] {
        lines.extend(
            channels
                .iter()
                .map(|channel| format!("{verb} on {channel}")),
        );
    }
    lines.extend(answer.disconnect.then(|| "→ the connection is lost".into()));
    lines
}

fn notice(notice: &Notice) -> Vec<String> {
    let (code, message) = (notice.code(), notice.field(b'M'));
    let mut lines = vec![format!("{} {code}: {message}", notice.severity)];
    for (field, label) in [(b'D', "detail"), (b'H', "hint"), (b'n', "constraint")] {
        let text = notice.field(field);
        lines.extend((!text.is_empty()).then(|| format!("  {label}: {text}")));
    }
    lines
}
