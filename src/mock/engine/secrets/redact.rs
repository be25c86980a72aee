//! Finding secrets, and putting variables in their place.

use std::sync::Arc;

use aho_corasick::AhoCorasick;
use indexmap::IndexMap;

use super::built_json;
use super::encodings;
use super::passwords::passwords;
use super::rules::SecretRules;
use crate::mock::engine::editable::naming::Names;
use crate::mock::engine::editable::step::{EditableStep, ValueLocation};
use crate::mock::engine::fixture::{Fixture, Redaction, Step, copy};
use crate::mock::engine::statement::literal;
use crate::mock::engine::template::VariableId;
use crate::mock::engine::template::{Class, Kind, ValueFormat, Variable, reference};
use crate::mock::engine::text::pattern::picked;
use crate::mock::engine::text::scan::{self, Scanned};
use crate::mock::engine::text::searcher;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::value::{Value, from_hex, to_hex};
use crate::sql::{TokenKind, tokens};

/// A shorter value also occurs by chance. Unless a rule names it, it is replaced only where it was found.
const SEARCHED_FROM: usize = 6;

/// The secrets of one run, by value.
#[derive(Default)]
pub(crate) struct Secrets {
    found: IndexMap<String, Secret>,
    columns: Vec<String>,
}

#[derive(Default)]
struct Secret {
    label: Option<String>,
    env: Option<String>,
    /// Whether a rule picked it by its text, so that it is one wherever it stands.
    is_named: bool,
    is_searched: bool,
    variable: Option<VariableId>,
}

impl Secrets {
    pub(crate) fn find(editables: &[EditableStep], rules: &SecretRules) -> Result<Self, String> {
        let mut secrets = Self {
            columns: rules.columns.clone(),
            ..Self::default()
        };
        for (name, value) in &rules.environment {
            secrets.add(value, Some(&name.to_lowercase()), true);
            secrets.found[value].env = Some(name.clone());
        }
        let as_json_key = |name: &String| {
            let pattern = format!(r#"(?i)"{}"\s*:\s*"((?:[^"\\]|\\.)+)""#, regex::escape(name));
            regex::Regex::new(&pattern)
                .map_err(|cause| format!("cannot redact the column {name}: {cause}"))
        };
        let keys: Vec<_> = rules
            .columns
            .iter()
            .map(as_json_key)
            .collect::<Result<_, _>>()?;
        for editable in editables {
            for password in passwords(&editable.step) {
                secrets.add(&password, Some("password"), password.len() >= 10);
            }
            secrets.find_by_column(editable, rules);
            for (key, value) in built_json::pairs(&editable.step) {
                if rules.is_secret_column(&key) {
                    secrets.add(&value, Some(&key), value.len() >= 3);
                }
            }
            if let Some(column) = binary_columns(editable).find(|name| rules.is_secret_column(name))
            {
                return Err(format!(
                    "the column {column} holds binary data of no known form, which ysql cannot redact: cast it to text"
                ));
            }
            let answer = editable
                .step
                .answer_texts()
                .into_iter()
                .map(|(_, text)| text);
            for text in editable
                .request_values
                .iter()
                .map(|request_value| &request_value.text)
                .chain(answer)
            {
                let bytes = text.strip_prefix("\\x").and_then(from_hex);
                let decoded = bytes.as_deref().map(String::from_utf8_lossy);
                for text in decoded.as_deref().into_iter().chain([&**text]) {
                    for found in rules.patterns.iter().flat_map(|regex| picked(regex, text)) {
                        secrets.add(found.as_str(), None, true);
                    }
                    for (regex, name) in keys.iter().zip(&rules.columns) {
                        picked(regex, text).for_each(|found| {
                            secrets.add(found.as_str(), Some(name), found.len() >= 3)
                        });
                    }
                }
            }
            for found in rules
                .patterns
                .iter()
                .flat_map(|regex| picked(regex, &editable.step.sql))
            {
                // A match may take in SQL around the value.
                let literals: Vec<_> = tokens(found.as_str())
                    .filter_map(|token| literal(token.text))
                    .collect();
                let whole = (literals.is_empty() && !found.as_str().contains('\''))
                    .then(|| found.as_str().into());
                literals
                    .iter()
                    .chain(&whole)
                    .for_each(|value| secrets.add(value, None, true));
            }
        }
        Ok(secrets)
    }

    fn find_by_column(&mut self, editable: &EditableStep, rules: &SecretRules) {
        let mut add = |value: &str, column: Option<&String>| {
            if let Some(column) =
                column.filter(|name| rules.is_secret_column(name) && value != "\\N")
            {
                let bytes = value.strip_prefix("\\x").and_then(from_hex);
                let text = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
                let text = text
                    .filter(|text| text.len() >= SEARCHED_FROM && !text.contains(char::is_control));
                self.add(text.as_deref().unwrap_or(value), Some(column), false);
            }
        };
        let copied = editable
            .step
            .copy
            .iter()
            .flat_map(|copy| copy::copied_fields(&copy.data));
        copied.for_each(|(index, field)| add(field, editable.copy_columns.get(index)));
        for request_value in editable
            .request_values
            .iter()
            .filter(|request_value| request_value.is_data())
        {
            add(&request_value.text, request_value.usage.column.as_ref());
            add(&request_value.text, request_value.name.as_ref());
        }
        for (cell, text) in editable.step.answer_texts() {
            add(
                text,
                cell.map(|(_, column)| &editable.result_columns[column]),
            );
        }
    }

    fn add(&mut self, value: &str, label: Option<&str>, is_named: bool) {
        if !value.is_empty() {
            let secret = self.found.entry(value.into()).or_default();
            secret.label = secret.label.take().or(label.map(String::from));
            secret.is_named |= is_named;
            secret.is_searched |=
                is_named || (value.len() >= SEARCHED_FROM && label != Some("password"));
        }
    }

    /// The rules as the fixture may keep them: a regex that would reveal one of these secrets is left out.
    pub(crate) fn rules_to_store(&self, rules: &SecretRules) -> Vec<Redaction> {
        rules.to_store(self.found.keys())
    }

    /// Each spelling of each secret that is searched for everywhere.
    fn spellings(&self, only_named: bool) -> Vec<(String, usize, ValueFormat)> {
        let searched = self
            .found
            .iter()
            .enumerate()
            .filter(|(_, (_, secret))| secret.is_named || (secret.is_searched && !only_named));
        let spelled = |(index, (value, _)): (usize, (&String, _))| {
            encodings(value).map(|(text, format)| (text, index, format))
        };
        searched.flat_map(spelled).collect()
    }

    pub(crate) fn replace(
        &mut self,
        editables: &mut [EditableStep],
        names: &mut Names,
    ) -> Result<(), String> {
        let spellings = self.spellings(false);
        let named = searcher(self.spellings(true).iter().map(|(text, ..)| text))?;
        let searcher = searcher(spellings.iter().map(|(text, ..)| text))?;
        let columns = self.columns.clone();
        let is_secret = |name: &String| {
            columns
                .iter()
                .any(|column| column.eq_ignore_ascii_case(name))
        };
        for editable in editables {
            let own = passwords(&editable.step);
            let mut rewrite = |text: &mut String, is_in_place: bool, is_number: bool| {
                *text = self.rewritten(
                    text,
                    is_in_place,
                    &own,
                    (&searcher, &spellings),
                    is_number,
                    names,
                );
            };
            for request_value in editable.request_values.iter_mut().filter(|request_value| {
                request_value.is_data() || named.is_match(&request_value.text)
            }) {
                let is_password = own.contains(&request_value.text)
                    && matches!(
                        request_value.location,
                        ValueLocation::Token(_, Class::String)
                    );
                let is_in_place = request_value.is_data()
                    && request_value
                        .usage
                        .column
                        .iter()
                        .chain(&request_value.name)
                        .any(is_secret);
                let is_number = request_value.is_number();
                if request_value.location == ValueLocation::CopyLine {
                    rewrite_line(
                        &mut request_value.text,
                        &editable.copy_columns,
                        is_secret,
                        &mut rewrite,
                    );
                } else {
                    rewrite(
                        &mut request_value.text,
                        is_in_place || is_password,
                        is_number,
                    );
                }
            }
            for (cell, text) in editable.step.answer_texts_mut() {
                match cell {
                    Some((_, column)) => {
                        rewrite(text, is_secret(&editable.result_columns[column]), false)
                    }
                    // It lists a whole row, with no names.
                    None if !columns.is_empty() && text.starts_with("Failing row contains (") => {
                        *text = "Failing row contains (redacted).".into()
                    }
                    None => rewrite_line(text, &editable.copy_columns, is_secret, &mut rewrite),
                }
            }
            redact_comments(&mut editable.step, &searcher);
        }
        Ok(())
    }

    /// `text` with variables for the secrets in it. In a secret's own place even a short one counts.
    fn rewritten(
        &mut self,
        text: &str,
        is_in_place: bool,
        passwords: &[String],
        (searcher, spellings): (&AhoCorasick, &[(String, usize, ValueFormat)]),
        is_number: bool,
        names: &mut Names,
    ) -> String {
        let plain = ValueFormat::default();
        let whole = self.found.get_index_of(text).filter(|_| is_in_place);
        let mut places = Vec::from_iter(whole.map(|index| (0..text.len(), index, plain)));
        if places.is_empty() {
            let searched = searcher
                .find_iter(text)
                .map(|found| (found.range(), &spellings[found.pattern()]));
            places.extend(searched.map(|(range, (_, index, spelling))| (range, *index, *spelling)));
        }
        // A password is quoted in the body of a DO block, and in the context of an error.
        for (index, password) in passwords
            .iter()
            .filter_map(|each| Some((self.found.get_index_of(each)?, each)))
        {
            let quoted = text
                .match_indices(&**password)
                .map(|(at, _)| at..at + password.len());
            let quoted = quoted.filter(|range| text[..range.start].ends_with(['\'', '$']));
            places.extend(quoted.map(|range| (range, index, plain)));
        }
        places.sort_by_key(|(range, ..)| range.start);
        let (mut rewritten, mut at) = (String::new(), 0);
        for (range, index, spelling) in places {
            if range.start >= at && (!is_number || range.len() == text.len()) {
                let variable = self.variable(index, names);
                if is_number {
                    names.variables[variable].kind = Kind::Number;
                }
                rewritten.extend([
                    &text[at..range.start],
                    &reference(names.variables.name(variable), &spelling),
                ]);
                at = range.end;
            }
        }
        rewritten + &text[at..]
    }

    fn variable(&mut self, index: usize, names: &mut Names) -> VariableId {
        let number = names.variables.by_name.len() + 1;
        let Some((value, secret)) = self.found.get_index_mut(index) else {
            return VariableId::new(0);
        };
        *secret.variable.get_or_insert_with(|| {
            let has_structure = value.contains(['"', '\t']);
            let mut variable = Variable::new(if has_structure {
                Kind::Text
            } else {
                Kind::Phrase
            });
            (variable.stand_in, variable.env) = (Some(stand_in(value, number)), secret.env.clone());
            names.declare(variable, secret.label.as_deref(), "secret")
        })
    }

    /// Fails if a secret is left where no variable can stand.
    pub(crate) fn check_gone(&self, fixture: &Fixture) -> Result<(), String> {
        let spellings = self.spellings(true).into_iter().map(|(text, ..)| text);
        // Quotes and backslashes are escaped in many ways; the longest piece between them is the same in all.
        let is_escaped = |character: char| "\\\"'".contains(character) || character.is_control();
        let escaped = self
            .found
            .iter()
            .filter(|(value, secret)| secret.is_named && value.contains(is_escaped));
        let pieces = escaped.filter_map(|(value, _)| {
            Some(
                value
                    .split(is_escaped)
                    .max_by_key(|piece| piece.len())?
                    .to_owned(),
            )
        });
        let long = spellings
            .chain(pieces)
            .filter(|text| text.len() >= SEARCHED_FROM);
        let in_file: Vec<String> = long
            .map(|text| crate::mock::engine::template::json_escaped(&text))
            .collect();
        if in_file.is_empty() {
            return Ok(());
        }
        let mut recorded = fixture.clone();
        (recorded.variables, recorded.redactions) = Default::default();
        let json = fixture
            .variables
            .replace(&recorded.to_json(), |_| String::new());
        match searcher(in_file.iter())?.find(&json) {
            None => Ok(()),
            Some(found) => {
                let before = json[..found.start()]
                    .rsplit('\n')
                    .next()
                    .unwrap_or_default()
                    .trim_start();
                let key = before
                    .split(':')
                    .next()
                    .filter(|_| before.contains(':'))
                    .unwrap_or("a row");
                Err(format!(
                    "a secret stands in {key}, where ysql cannot replace it (the name of a column or a type, binary data of no known form, or a text in which it is escaped): narrow the rule, or keep the secret out of it"
                ))
            }
        }
    }
}

fn binary_columns(editable: &EditableStep) -> impl Iterator<Item = &String> {
    let cells = editable
        .step
        .answer
        .rows
        .iter()
        .flat_map(|row| row.iter().zip(editable.step.columns()));
    let binary = cells.filter(|(value, _)| matches!(value, Value::Binary(_)));
    binary
        .map(|(_, column)| &column.name)
        .chain(&editable.binary_columns)
}

/// Rewrites a line of COPY data field by field, if one of its columns is secret.
fn rewrite_line(
    line: &mut String,
    columns: &[String],
    is_secret: impl Fn(&String) -> bool,
    rewrite: &mut impl FnMut(&mut String, bool, bool),
) {
    if !columns.iter().any(&is_secret) {
        return rewrite(line, false, false);
    }
    for (index, range) in copy::fields(line).into_iter().enumerate().rev() {
        let mut field = line[range.clone()].to_owned();
        rewrite(
            &mut field,
            columns.get(index).is_some_and(&is_secret),
            false,
        );
        line.replace_range(range, &field);
    }
}

/// Comments do not count in matching, so they need no variable. The tokens keep their number.
fn redact_comments(step: &mut Step, searcher: &AhoCorasick) {
    if searcher.is_match(&*step.sql) {
        let redact = |token: crate::sql::Token<'_>| match token.kind {
            TokenKind::Comment if searcher.is_match(token.text) => "/* redacted */".to_owned(),
            _ => token.text.to_owned(),
        };
        step.sql = Arc::from(tokens(&step.sql).map(redact).collect::<String>());
    }
}

/// A value that fits wherever `secret` does, and says nothing of it.
fn stand_in(secret: &str, number: usize) -> String {
    let whole =
        scan::read(secret, Timestamp::naive(0)).filter(|(_, length)| *length == secret.len());
    match whole.map(|(value, _)| value) {
        Some(Scanned::Uuid {
            has_hyphens: true, ..
        }) => format!("00000000-0000-0000-0000-{number:012}"),
        Some(Scanned::Uuid { .. }) => format!("{number:032}"),
        Some(Scanned::Time(_, notation)) if notation.is_iso() => {
            notation.write(Timestamp::naive(0))
        }
        _ if secret.parse::<f64>().is_ok() => number.to_string(),
        _ if secret.parse::<std::net::IpAddr>().is_ok() => "0.0.0.0".into(),
        _ if matches!(secret, "t" | "f") => "f".into(),
        _ if secret.starts_with("\\x") => {
            format!("\\x{}", to_hex(format!("redacted-{number}").as_bytes()))
        }
        _ if secret.starts_with('"') => format!("\"redacted-{number}\""),
        _ if secret.starts_with('{') && secret.ends_with('}') => "{}".into(),
        _ if secret.starts_with('[') && secret.ends_with(']') => "[]".into(),
        _ => format!("redacted-{number}"),
    }
}
