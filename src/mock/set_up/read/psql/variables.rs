//! psql's variables.

use std::collections::HashMap;

use super::USE_PSQL;
use crate::mock::engine::session::DATABASE;
use crate::sql::quote_identifier;

/// A few lines that double a variable would otherwise fill the memory.
const MOST_EXPANDED_MIB: usize = 64;

/// The variables that must be Boolean and that change what runs.
const SWITCHES: [&str; 3] = ["ON_ERROR_STOP", "AUTOCOMMIT", "SINGLELINE"];

pub(super) struct Variables {
    values: HashMap<String, String>,
    /// The bytes that expansions have added so far.
    expanded: usize,
}

/// `:name`, `:'name'`, `:"name"` or `:{?name}`.
pub(super) struct Reference<'a> {
    pub name: &'a str,
    pub length: usize,
    form: Form,
}

#[derive(Clone, Copy)]
enum Form {
    Plain,
    Literal,
    Identifier,
    IsDefined,
}

impl<'a> Reference<'a> {
    /// The reference that `text` starts with.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let forms = [
            (":'", "'", Form::Literal),
            (":\"", "\"", Form::Identifier),
            (":{?", "}", Form::IsDefined),
            (":", "", Form::Plain),
        ];
        forms.into_iter().find_map(|(open, close, form)| {
            let rest = text.strip_prefix(open)?;
            let (name, after) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()));
            let length = open.len() + name.len() + close.len();
            (!name.is_empty() && after.starts_with(close)).then_some(Self { name, length, form })
        })
    }
}

impl Variables {
    pub(super) fn new() -> Self {
        let values = [
            ("DBNAME", DATABASE),
            ("USER", "postgres"),
            ("ENCODING", "UTF8"),
            ("ON_ERROR_STOP", "on"),
            ("AUTOCOMMIT", "on"),
        ];
        Self {
            values: HashMap::from(values.map(|(name, value)| (name.into(), value.into()))),
            expanded: 0,
        }
    }

    /// `None` unsets.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), String> {
        if name.is_empty() || !name.chars().all(is_in_name) {
            return Err(format!(
                "{name:?} cannot name a variable: use letters, digits and `_`"
            ));
        }
        let value = match value {
            _ if !SWITCHES.contains(&name) && name != "ON_ERROR_ROLLBACK" => value,
            None => Some("off"),
            Some("") => Some("on"),
            given => given,
        };
        let Some(value) = value else {
            self.values.remove(name);
            return Ok(());
        };
        match (name, boolean(value)) {
            (_, None) if SWITCHES.contains(&name) => {
                Err(format!("{name} cannot be {value:?}: set it to on or off"))
            }
            ("AUTOCOMMIT", Some(false)) => Err(format!(
                "AUTOCOMMIT off is not supported: write BEGIN and COMMIT, or {USE_PSQL}"
            )),
            ("SINGLELINE", Some(true)) => Err(format!(
                "SINGLELINE is not supported: end each statement with `;`, or {USE_PSQL}"
            )),
            _ => {
                self.values.insert(name.into(), value.into());
                Ok(())
            }
        }
    }

    /// The text that replaces `reference`, or `None` if it stays as it is.
    pub(super) fn expand(&mut self, reference: &Reference) -> Result<Option<String>, String> {
        let text = match (reference.form, self.values.get(reference.name)) {
            (Form::IsDefined, Some(_)) => "TRUE".into(),
            (Form::IsDefined, None) => "FALSE".into(),
            (_, None) => return Ok(None),
            (Form::Plain, Some(value)) => value.clone(),
            (Form::Identifier, Some(value)) => quote_identifier(value),
            (Form::Literal, Some(value)) => {
                let prefix = if value.contains('\\') { " E" } else { "" };
                let escaped = value.replace('\\', "\\\\").replace('\'', "''");
                format!("{prefix}'{escaped}'")
            }
        };
        self.spend(text.len()).map(|()| Some(text))
    }

    /// Counts text that the script repeats without spelling it out.
    pub(super) fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.expanded += bytes;
        if self.expanded > MOST_EXPANDED_MIB << 20 {
            return Err(format!(
                "variables and \\g add more than {MOST_EXPANDED_MIB} MiB to the script: {USE_PSQL}"
            ));
        }
        Ok(())
    }

    /// Whether the script goes on after an error.
    pub(super) fn may_fail(&self) -> Result<bool, String> {
        let is_on = |name| self.values.get(name).and_then(|value| boolean(value)) == Some(true);
        let may_fail = !is_on("ON_ERROR_STOP");
        if may_fail && is_on("ON_ERROR_ROLLBACK") {
            return Err(format!(
                "ON_ERROR_ROLLBACK is not supported with ON_ERROR_STOP off: {USE_PSQL}"
            ));
        }
        Ok(may_fail)
    }
}

/// psql and the server take any case, and any prefix that only one of the words has.
pub(super) fn boolean(text: &str) -> Option<bool> {
    let starts =
        |word: &&str| (word.get(..text.len())).is_some_and(|w| w.eq_ignore_ascii_case(text));
    let is_true = ["true", "yes", "on", "1"].iter().any(starts);
    let is_false = ["false", "no", "off", "0"].iter().any(starts);
    (is_true != is_false).then_some(is_true)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || !c.is_ascii()
}
