//! Values for a fixture's variables, with no application to send them.

use std::collections::HashMap;

use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::literal;
use crate::mock::engine::template::VariableId;
use crate::mock::engine::template::{Bindings, Kind, NewBindings, Variable, Variables};
use crate::mock::engine::value::time::Timestamp;
use crate::mock::system::ambient;
use crate::mock::upstream::random_hex;
use crate::sql::{Token, quote_literal, tokens};

pub(super) struct Values<'a> {
    pub variables: &'a Variables,
    bindings: Bindings,
    /// The real secrets that the environment or an answer has given away, with their variables.
    pub secrets: Vec<(VariableId, String)>,
    clock: i64,
}

impl<'a> Values<'a> {
    pub(super) fn new(variables: &'a Variables) -> Self {
        let from_environment = |(id, variable): (VariableId, &Variable)| {
            Some((
                id,
                (ambient::environment().variable)(variable.env.as_ref()?)?,
            ))
        };
        let secrets: Vec<_> = variables.iter().filter_map(from_environment).collect();
        let mut bindings = Bindings::default();
        bindings.bind(secrets.iter().cloned().collect());
        Self {
            variables,
            bindings,
            secrets,
            clock: 0,
        }
    }

    /// Makes up a value for each variable that `step` is the first to send.
    pub(super) fn generate_for(&mut self, step: &Step) -> Result<(), String> {
        for index in self.sent_by(step) {
            if self.bindings.value(index).is_none() {
                let value = self.generate(index)?;
                self.bindings.bind(NewBindings::from([(index, value)]));
            }
        }
        Ok(())
    }

    /// The variables that `step` sends and whose real value is not known.
    pub(super) fn made_up_in(&self, step: &Step) -> impl Iterator<Item = &Variable> {
        let is_made_up =
            |index: &VariableId| self.secrets.iter().all(|(secret, _)| secret != index);
        self.sent_by(step)
            .into_iter()
            .filter(is_made_up)
            .map(|index| &self.variables[index])
    }

    /// A secret that was in the database all along takes the value that `actual` has in its place.
    pub(super) fn learn_secrets(&mut self, recorded: &Step, actual: &Step) {
        let actual: HashMap<_, _> = numbered(actual).collect();
        for (place, template) in numbered(recorded).filter(|(_, text)| self.variables.are_in(text))
        {
            let mut fresh = NewBindings::new();
            if actual.get(&place).is_some_and(|text| {
                self.bindings.match_template(
                    self.variables,
                    template,
                    text,
                    ambient::wall_clock(),
                    &mut fresh,
                )
            }) {
                self.secrets.extend(
                    fresh
                        .clone()
                        .into_iter()
                        .filter(|(index, _)| self.variables[*index].is_secret()),
                );
                self.bindings.bind(fresh);
            }
        }
    }

    pub(super) fn fill(&self, template: &str) -> String {
        self.bindings
            .fill(self.variables, template, &NewBindings::new())
            .unwrap_or_else(|_| template.into())
    }

    /// A quote in a value must not end its literal.
    pub(super) fn fill_sql(&self, template: &str) -> String {
        let fill = |token: Token<'_>| match literal(token.text) {
            Some(content) if self.variables.are_in(&content) => quote_literal(&self.fill(&content)),
            _ => token.text.into(),
        };
        self.fill(&tokens(template).map(fill).collect::<String>())
    }

    fn sent_by(&self, step: &Step) -> Vec<VariableId> {
        let references = step
            .request_texts()
            .flat_map(|text| self.variables.references(text));
        references.map(|reference| reference.variable).collect()
    }

    fn generate(&mut self, index: VariableId) -> Result<String, String> {
        let variable = &self.variables[index];
        if let Some(value) = variable.stand_in.as_ref().or(variable.recorded.as_ref()) {
            return Ok(value.clone());
        }
        // Whole milliseconds, which fit whatever precision the client had; and none twice.
        self.clock = (self.clock + 1000).max(ambient::wall_clock().local / 1000 * 1000);
        let now = Timestamp::naive(self.clock);
        let hex = random_hex::<16>().map_err(|error| error.to_string())?;
        Ok(match variable.kind {
            Kind::Uuid => format!(
                "{}-{}-4{}-8{}-{}",
                &hex[..8],
                &hex[8..12],
                &hex[13..16],
                &hex[17..20],
                &hex[20..]
            ),
            Kind::Timestamptz => Timestamp {
                offset: Some(0),
                ..now
            }
            .print(false),
            Kind::Timestamp => now.print(false),
            Kind::Date => now.print_date(),
            Kind::Number => (1000 + index.index()).to_string(),
            // Short enough for most columns, and both a name and hex.
            _ => format!("a{}", &hex[..7]),
        })
    }
}

/// Where a text stands in an answer.
#[derive(PartialEq, Eq, Hash)]
enum AnswerLocation {
    Cell {
        row: usize,
        column: usize,
    },
    /// Its number among the texts of errors, notices and the like.
    Other(usize),
}

fn numbered(step: &Step) -> impl Iterator<Item = (AnswerLocation, &String)> {
    let mut others = 0..;
    step.answer_texts()
        .into_iter()
        .map(move |(cell, text)| match cell {
            Some((row, column)) => (AnswerLocation::Cell { row, column }, text),
            None => (AnswerLocation::Other(others.next().unwrap_or(0)), text),
        })
}
