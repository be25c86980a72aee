//! Reading `SET`, `RESET` and `set_config`.

use super::{Kind, Word, Words};
use crate::sql::TokenKind;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Assignment {
    pub name: Setting,
    /// `None` resets.
    pub value: Option<Setting>,
}

/// A setting's name or value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Setting {
    Text(String),
    /// The parameter at this index.
    Param(usize),
}

impl Assignment {
    /// Whether a driver makes it for itself, with no effect on what a statement answers.
    pub(crate) fn is_tuning(&self) -> bool {
        match (&self.name, &self.value) {
            // Every value above zero means the same: the shortest exact digits.
            (Setting::Text(name), Some(Setting::Text(digits))) if name == "extra_float_digits" => {
                matches!(&**digits, "1" | "2" | "3")
            }
            (Setting::Text(name), _) => is_tuning(name),
            (Setting::Param(_), _) => false,
        }
    }
}

pub(super) fn is_tuning(name: &str) -> bool {
    matches!(name, "application_name" | "client_encoding" | "jit")
}

pub(super) fn classify(words: &Words<'_>) -> Kind {
    let resets = words.at(0) == "reset";
    let scoped =
        words.at(1) == "session" && !matches!(words.at(2), "authorization" | "characteristics");
    let at = 1 + usize::from(scoped);
    let (name, value_at) = match (words.at(at), words.at(at + 1)) {
        ("local" | "transaction", _) => return Kind::SetLocal,
        ("constraints" | "", _) => return Kind::Write,
        (_, "." | "=" | "to") => {
            let is_assign = |word: &Word<'_>| word.is_any(&["=", "to"]);
            let end = words.iter().position(is_assign).unwrap_or(words.len());
            let parts = words.get(at..end).unwrap_or_default().iter();
            (
                parts.map(|word| word.content().to_lowercase()).collect(),
                end + 1,
            )
        }
        ("time", "zone") => ("timezone".into(), at + 2),
        ("session", "authorization") => ("session_authorization".into(), at + 2),
        ("xml", "option") => ("xmloption".into(), at + 2),
        ("session", "characteristics") => match words.at(at + 4) {
            "isolation" => ("default_transaction_isolation".into(), at + 6),
            "read" => ("default_transaction_read_only".into(), at + 4),
            _ => ("default_transaction_deferrable".into(), at + 4),
        },
        ("schema", _) => ("search_path".into(), at + 1),
        ("names", _) => ("client_encoding".into(), at + 1),
        (_, _) => (words[at].content().to_lowercase(), at + 1),
    };
    let value = words.get(value_at..).unwrap_or_default();
    let is_default = match value {
        [only] => only.is("default") || (name == "role" && only.is("none")),
        _ => false,
    };
    if name.starts_with("transaction_") {
        return Kind::SetLocal;
    }
    if resets != value.is_empty() {
        return Kind::Write;
    }
    Kind::Set(vec![Assignment {
        name: Setting::Text(name),
        value: (!resets && !is_default).then(|| Setting::Text(spell(value))),
    }])
}

/// A value as one string. A quoted list keeps its quotes, since `'a, b'` is one name and `a, b` is two.
fn spell(value: &[Word<'_>]) -> String {
    let mut spelled = String::new();
    for word in value {
        if !spelled.is_empty() && !word.is(",") {
            spelled.push(' ');
        }
        if word.text.contains(',') {
            spelled.push_str(&word.text);
        } else {
            spelled.push_str(&word.content());
        }
    }
    spelled
}

/// The kind of a `SELECT` with no table whose only effects are its calls of `set_config`.
pub(super) fn classify_calls(words: &Words<'_>) -> Kind {
    let argument = |word: &Word<'_>| match word.kind {
        TokenKind::String => Some(Setting::Text(word.content().into_owned())),
        TokenKind::Param => word.text[1..]
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .map(Setting::Param),
        _ => None,
    };
    let mut assignments = Vec::new();
    for at in (0..words.len()).filter(|&at| words.at(at) == "set_config") {
        let arguments = words.get(at + 2..words.closing(at + 1)).unwrap_or_default();
        let [name, _, value, _, is_local] = arguments else {
            return Kind::SetLocal;
        };
        match (argument(name), argument(value)) {
            (Some(name), value @ Some(_)) if is_local.is("false") => {
                assignments.push(Assignment { name, value });
            }
            _ => return Kind::SetLocal,
        }
    }
    Kind::Set(assignments)
}
