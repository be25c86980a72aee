//! A `BEGIN` that spells out the isolation level which it would get anyway.

use super::{Kind, SEPARATOR, Statement};

impl Statement {
    /// This `BEGIN` with no isolation level, if it names `level` and no other.
    pub(crate) fn begin_without_level(&self, level: &str) -> Option<String> {
        if self.kind != Kind::Begin || self.key.matches("isolation").count() != 1 {
            return None;
        }
        let sql = self.key.replace(SEPARATOR, " ");
        let (before, after) = sql.split_once(&format!(" isolation level {level}"))?;
        Some(format!("{before}{after}").to_uppercase())
    }
}
