//! The options of a string, filled in from the environment, and read as their types.

use std::collections::HashMap;
use std::path::PathBuf;
use std::str::FromStr;

use super::error::invalid;
use super::keywords::{Environment, KEYWORDS, NEED_A_VALUE, Support};
use super::{service, syntax};
use crate::{Error, Result, wording};

/// The value of each option that is set. It is not `Debug`, because it holds the password.
pub(super) struct Values(HashMap<&'static str, Value>);

struct Value {
    bytes: Vec<u8>,
    origin: Origin,
}

/// Where a value came from. A later variant overrides an earlier one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Variable(&'static str),
    Service,
    String,
}

impl Values {
    pub fn read(text: &str, environment: Environment) -> Result<Self> {
        let mut values = Self(HashMap::new());
        for &(name, variable, _) in KEYWORDS {
            if !variable.is_empty()
                && let Some(value) = environment(variable).filter(|value| !value.is_empty())
            {
                values.set(name, value.into_encoded_bytes(), Origin::Variable(variable));
            }
        }
        for (name, bytes) in syntax::pairs(text)? {
            values.set(name, bytes, Origin::String);
        }
        if let Some(name) = values.bytes("service").filter(|name| !name.is_empty()) {
            let pairs = service::find(name, environment);
            for (name, bytes) in pairs.map_err(|problem| values.wrong("service", &problem))? {
                values.set(name, bytes, Origin::Service);
            }
        }
        if let Some(name) = (NEED_A_VALUE.iter()).find(|name| values.bytes(name) == Some(b"")) {
            return Err(values.wrong(name, "is empty: give it a value, or remove it"));
        }
        // For any other option, an empty value overrides the variable and selects the default.
        values.0.retain(|_, value| !value.bytes.is_empty());
        for &(name, _, support) in KEYWORDS {
            values.check(name, support)?;
        }
        Ok(values)
    }

    fn set(&mut self, name: &'static str, bytes: Vec<u8>, origin: Origin) {
        if self.0.get(name).is_none_or(|old| old.origin <= origin) {
            self.0.insert(name, Value { bytes, origin });
        }
    }

    fn check(&self, name: &str, support: Support) -> Result<()> {
        let Some(bytes) = self.bytes(name) else {
            return Ok(());
        };
        let is_given = |value: &&str| bytes.eq_ignore_ascii_case(value.as_bytes());
        let problem = match support {
            _ if bytes.contains(&0) => "has a zero byte: remove it".into(),
            Support::Never => "is not supported by ysql: remove it".into(),
            Support::Only(values) if !values.iter().any(is_given) => {
                format!("is supported only as {}", wording::list(values))
            }
            _ => return Ok(()),
        };
        Err(self.wrong(name, &problem))
    }

    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(|value| &*value.bytes)
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        let text = self.bytes(name).map(str::from_utf8).transpose();
        text.map_err(|_| self.wrong(name, "must be UTF-8"))
    }

    pub fn string(&self, name: &str) -> Result<Option<String>> {
        Ok(self.text(name)?.map(Into::into))
    }

    pub fn path(&self, name: &str) -> Result<Option<PathBuf>> {
        Ok(self.text(name)?.map(Into::into))
    }

    pub fn integer(&self, name: &str) -> Result<Option<i32>> {
        let integer = self.text(name)?.map(|text| text.trim().parse());
        (integer.transpose()).map_err(|_| self.wrong(name, "must be a whole number"))
    }

    /// Zero and below give `Some(0)`, which libpq takes for "no limit" or "the system's".
    pub fn number(&self, name: &str) -> Result<Option<u32>> {
        Ok((self.integer(name)?).map(|integer| integer.try_into().unwrap_or(0)))
    }

    /// The items between commas; an empty one is `None`.
    pub fn list<T: FromStr>(&self, name: &str, expected: &str) -> Result<Vec<Option<T>>> {
        let items = self
            .text(name)?
            .into_iter()
            .flat_map(|text| text.split(','));
        let read = |item: &str| (!item.is_empty()).then(|| item.parse()).transpose();
        let items: Result<_, _> = items.map(str::trim).map(read).collect();
        items.map_err(|_| self.wrong(name, &format!("must be {expected}")))
    }

    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(text) = self.text(name)? else {
            return Ok(None);
        };
        match choices.iter().find(|(word, _)| *word == text) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
                Err(self.wrong(name, &format!("must be one of {}", wording::list(&words))))
            }
        }
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.choice(name, &[("true", true), ("false", false)])
    }

    pub fn wrong(&self, name: &str, problem: &str) -> Error {
        match self.0.get(name).map(|value| value.origin) {
            Some(Origin::Variable(variable)) => {
                invalid(format!("`{name}`, from the variable {variable}, {problem}"))
            }
            Some(Origin::Service) => invalid(format!("`{name}`, from the service file, {problem}")),
            _ => invalid(format!("`{name}` {problem}")),
        }
    }
}
