//! Whether a step of the new run says the same as one of the old fixture.

use std::hash::{DefaultHasher, Hash, Hasher};

use tokio_postgres::types::Type;

use super::generated::{is_about_catalogs, is_oid_type};
use super::pieces::blurred;
use super::renaming::{Renaming, Scopes};
use crate::mock::engine::fixture::{Column, Copy, Direction, Fixture, Step, Types};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::template::Variables;
use crate::mock::engine::value::Value;
use crate::mock::engine::wire::Notice;

/// Where in the server's source an error was raised.
pub(super) const SOURCE_FIELDS: &[u8] = b"FLR";

/// What the steps of one side are read by.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub types: &'a Types,
    pub variables: &'a Variables,
}

pub(super) struct Comparison<'a> {
    pub renaming: &'a mut Renaming,
    pub old: Side<'a>,
    pub new: Side<'a>,
}

impl<'a> From<&'a Fixture> for Side<'a> {
    fn from(fixture: &'a Fixture) -> Self {
        Self {
            types: &fixture.types,
            variables: &fixture.variables,
        }
    }
}

impl Comparison<'_> {
    /// Keeps what `attempt` has paired only if it succeeds.
    pub(super) fn attempt(&mut self, attempt: impl FnOnce(&mut Comparison) -> bool) -> bool {
        let (old, new) = (self.old, self.new);
        self.renaming
            .attempt(|renaming| attempt(&mut Comparison { renaming, old, new }))
    }

    pub(super) fn same_step(&mut self, old: &Step, new: &Step) -> bool {
        let (left, right) = (&old.answer, &new.answer);
        let timing = |step: &Step| {
            (
                step.timing.delay_ms,
                step.timing.wait_for_cancel_ms.is_some(),
            )
        };
        let phase = |step: &Step| step.answer.failure.as_ref().map(|failure| failure.phase);
        (left.suspended, left.disconnect, timing(old), phase(old))
            == (right.suspended, right.disconnect, timing(new), phase(new))
            && left.undone == right.undone
            && old.latitude.includes(new.latitude)
            && (&old.state, old.is_ordered, old.is_continued)
                == (&new.state, new.is_ordered, new.is_continued)
            && self.attempt(|this| {
                this.same_request(old, new)
                    && this.same_description(old, new)
                    && this.same_outcome(old, new)
                    && all(&left.notices, &right.notices, |left, right| {
                        this.same_notice(left, right, false)
                    })
                    && all(&left.notifications, &right.notifications, |left, right| {
                        this.same_text(&left.0, &right.0, false)
                            && this.same_text(&left.1, &right.1, false)
                    })
                    && all(&left.listen, &right.listen, |left, right| {
                        this.same_text(left, right, false)
                    })
                    && all(&left.unlisten, &right.unlisten, |left, right| {
                        this.same_text(left, right, false)
                    })
                    && all(&left.reports, &right.reports, |left, right| {
                        left.0 == right.0 && this.same_text(left.1, right.1, false)
                    })
            })
    }

    pub(super) fn same_request(&mut self, old: &Step, new: &Step) -> bool {
        let (left, right, holds_oids) = (&old.context, &new.context, is_about_catalogs(new));
        let mut types = new.description.param_types.iter();
        old.role == new.role
            && self.same_sql(old, new)
            && all(&old.params, &new.params, |left, right| {
                self.same_value(
                    left,
                    right,
                    holds_oids || types.next().is_some_and(is_oid_type),
                )
            })
            && all(old.copy_in(), new.copy_in(), |left, right| {
                self.same_copy(left, right)
            })
            && all(&left.database, &right.database, |left, right| {
                self.same_text(left, right, false)
            })
            && all(&left.settings, &right.settings, |left, right| {
                left.0 == right.0 && self.same_text(left.1, right.1, false)
            })
    }

    pub(super) fn same_sql(&mut self, old: &Step, new: &Step) -> bool {
        // The old SQL comment may hold the secret that was redacted from the new one.
        let is_redacted = |step: &Step| step.sql.contains("/* redacted */");
        (is_redacted(old) || !is_redacted(new))
            && self.same_text(
                &old.statement.key,
                &new.statement.key,
                is_about_catalogs(new),
            )
    }

    pub(super) fn same_description(&mut self, old: &Step, new: &Step) -> bool {
        let (old, new) = (&old.description, &new.description);
        all(&old.param_types, &new.param_types, |old, new| {
            self.same_type(old, new)
        }) && all(&old.columns, &new.columns, |old, new| {
            all(old, new, |old, new| self.same_column(old, new))
        })
    }

    /// Rows, tag and error.
    pub(super) fn same_outcome(&mut self, old: &Step, new: &Step) -> bool {
        let is_out = |copy: &&Copy| copy.direction == Direction::Out;
        let (left, right) = (&old.answer, &new.answer);
        // A position counts characters of the SQL, with its comments and invented names.
        let has_position = old.sql == new.sql && !self.old.variables.are_in(&old.sql);
        (left.tag == right.tag || !new.succeeds())
            && all(&left.failure, &right.failure, |left, right| {
                self.same_notice(&left.error, &right.error, has_position)
            })
            && all(
                old.copy.iter().filter(is_out),
                new.copy.iter().filter(is_out),
                |left, right| self.same_copy(left, right),
            )
            && (self.attempt(|this| {
                all(&left.rows, &right.rows, |left, right| {
                    this.same_row(left, right, new)
                })
            }) || self.same_rows_in_random_order(old, new)
                || is_same_major_version(old, new))
    }

    /// Pairs the values that two differing steps still have in common, so that those keep their old form.
    /// `each` is called for every equal cell, with its row and its old and new column.
    pub(super) fn learn(
        &mut self,
        old: &Step,
        new: &Step,
        mut each: impl FnMut(usize, usize, usize),
    ) {
        for (left, right) in old.params.iter().zip(&new.params) {
            self.same_value(left, right, false);
        }
        for (at, column) in new.columns().iter().enumerate() {
            let is_namesake = |other: &Column| other.name == column.name;
            let namesake = match old.columns().get(at).is_some_and(is_namesake) {
                true => Some(at),
                false => old.columns().iter().position(is_namesake),
            };
            let Some(old_at) = namesake else { continue };
            for (row, (left, right)) in old.answer.rows.iter().zip(&new.answer.rows).enumerate() {
                if left
                    .get(old_at)
                    .zip(right.get(at))
                    .is_some_and(|(left, right)| {
                        self.same_value(left, right, is_oid_type(&column.ty))
                    })
                {
                    each(row, old_at, at);
                }
            }
        }
    }

    fn same_row(&mut self, old: &[Value], new: &[Value], step: &Step) -> bool {
        let mut columns = step.columns().iter();
        all(old, new, |old, new| {
            let is_oid = columns.next().is_some_and(|column| is_oid_type(&column.ty));
            self.same_value(old, new, is_oid || is_about_catalogs(step))
        })
    }

    /// Rows that are sorted by a UUID come in another order whenever the UUIDs are new.
    fn same_rows_in_random_order(&mut self, old: &Step, new: &Step) -> bool {
        let order: Vec<&str> = new
            .statement
            .tokens()
            .skip_while(|token| *token != "order")
            .map(|token| token.trim_matches('"'))
            .collect();
        let is_key = |(at, column): (usize, &Column)| {
            column.ty == Type::UUID
                && (order.contains(&&*column.name) || order.contains(&&*(at + 1).to_string()))
        };
        let mut unused: Vec<&Vec<Value>> = old.answer.rows.iter().collect();
        let is_same = new.columns().iter().enumerate().any(is_key)
            && unused.len() == new.answer.rows.len()
            && self.attempt(|this| {
                new.answer.rows.iter().all(|row| {
                    let found = unused
                        .iter()
                        .position(|old| this.attempt(|this| this.same_row(old, row, new)));
                    found.map(|at| unused.remove(at)).is_some()
                })
            });
        self.renaming.was_lenient |= is_same;
        is_same
    }

    fn same_column(&mut self, old: &Column, new: &Column) -> bool {
        (&old.name, old.modifier) == (&new.name, new.modifier)
            && self.same_type(&old.ty, &new.ty)
            && match (old.origin, new.origin) {
                (Some(old), Some(new)) => old.1 == new.1 && self.renaming.same_oid(old.0, new.0),
                (_, new) => new.is_none(),
            }
    }

    fn same_type(&self, old: &Type, new: &Type) -> bool {
        self.old.types.name_of(old) == self.new.types.name_of(new)
    }

    pub(super) fn same_notice(&mut self, old: &Notice, new: &Notice, has_position: bool) -> bool {
        let counts = |code: &u8| !SOURCE_FIELDS.contains(code) && (has_position || *code != b'P');
        let codes = old.fields.iter().chain(&new.fields).map(|(code, _)| *code);
        old.severity == new.severity
            && codes
                .filter(counts)
                .all(|code| self.same_text(old.field(code), new.field(code), false))
    }

    fn same_copy(&mut self, old: &Copy, new: &Copy) -> bool {
        let shape = |copy: &Copy| {
            let mut shape = copy.clone();
            shape.data.texts_mut().into_iter().for_each(String::clear);
            shape
        };
        shape(old) == shape(new)
            && all(old.data.texts(), new.data.texts(), |old, new| {
                self.same_text(old, new, false)
            })
    }

    fn same_value(&mut self, old: &Value, new: &Value, holds_oids: bool) -> bool {
        match (old, new) {
            (Value::Text(old), Value::Text(new)) => self.same_text(old, new, holds_oids),
            (Value::Binary(old), Value::Binary(new)) => self.renaming.same_bytes(old, new),
            _ => old == new,
        }
    }

    pub(super) fn same_text(&mut self, old: &str, new: &str, holds_oids: bool) -> bool {
        let scopes = Scopes {
            old: self.old.variables,
            new: self.new.variables,
        };
        self.renaming.same_text(old, new, scopes, holds_oids)
    }
}

fn all<T>(
    old: impl IntoIterator<Item = T>,
    new: impl IntoIterator<Item = T>,
    mut same: impl FnMut(T, T) -> bool,
) -> bool {
    let mut new = new.into_iter();
    old.into_iter()
        .all(|old| new.next().is_some_and(|new| same(old, new)))
        && new.next().is_none()
}

/// Whether both steps ask for the server's version, and get the same major one.
fn is_same_major_version(old: &Step, new: &Step) -> bool {
    let version = |step: &Step| match (&step.answer.rows[..], asks_version(step)) {
        ([row], true) if let [Value::Text(text)] = &row[..] => {
            major_version(text).map(String::from)
        }
        _ => None,
    };
    version(old).is_some() && version(old) == version(new)
}

fn asks_version(step: &Step) -> bool {
    let is_version = |token: &str| {
        matches!(
            token.trim_matches('\''),
            "version" | "server_version" | "server_version_num"
        )
    };
    matches!(step.statement.kind, Kind::Lookup(_)) && step.statement.tokens().any(is_version)
}

/// Of `15.4`, `150004` or `PostgreSQL 15.4 on …`.
pub(super) fn major_version(text: &str) -> Option<&str> {
    text.trim_start_matches("PostgreSQL ").get(..2)
}

/// Equal for steps that may be the same.
pub(super) fn signature(step: &Step, variables: &Variables) -> u64 {
    let mut hasher = DefaultHasher::new();
    step.request_texts()
        .for_each(|text| blurred(text, variables).hash(&mut hasher));
    hasher.finish()
}
