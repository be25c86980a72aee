//! The options of a string, filled in from the environment, and read as their types.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;

use super::keywords::{KEYWORDS, Support};
use super::{invalid, syntax};
use crate::{Error, Result, wording};

/// Looks up an environment variable.
pub(crate) type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// Not `Debug`: it holds the password.
pub(super) struct Values(HashMap<&'static str, Value>);

struct Value {
    bytes: Vec<u8>,
    /// The option's name, or the variable's if the value came from there.
    source: &'static str,
}

impl Values {
    pub fn read(text: &str, environment: Environment) -> Result<Self> {
        let mut values = HashMap::new();
        for &(name, source, _) in KEYWORDS {
            if !source.is_empty()
                && let Some(value) = environment(source)
            {
                let bytes = value.into_encoded_bytes();
                values.insert(name, Value { bytes, source });
            }
        }
        for (source, bytes) in syntax::pairs(text)? {
            values.insert(source, Value { bytes, source });
        }
        // An empty value hides the variable, and means the default.
        values.retain(|_, value| !value.bytes.is_empty());
        let values = Self(values);
        for &(name, _, support) in KEYWORDS {
            values.check(name, support)?;
        }
        Ok(values)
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

    /// Zero and below give `Some(0)`, which libpq takes for "no limit" or "the system's".
    pub fn number(&self, name: &str) -> Result<Option<u32>> {
        let number = self.text(name)?.map(|text| text.trim().parse::<i32>());
        let number = number.transpose();
        let number = number.map_err(|_| self.wrong(name, "must be a whole number"))?;
        Ok(number.map(|number| number.try_into().unwrap_or(0)))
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
        match self.0.get(name) {
            Some(Value { source, .. }) if *source != name => {
                invalid(format!("`{name}`, from the variable {source}, {problem}"))
            }
            _ => invalid(format!("`{name}` {problem}")),
        }
    }
}
