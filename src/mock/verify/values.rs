//! Values for a fixture's variables, with no application to send them.

use std::collections::HashMap;

use super::server_times::ServerTimes;
use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::{Cell, Step};
use crate::mock::engine::statement::literal;
use crate::mock::engine::template::{
    Alphabet, Bindings, Kind, NewBindings, Sharing, Variable, VariableId, Variables,
};
use crate::mock::engine::text::scan::print_uuid;
use crate::mock::engine::value::time::{Timestamp, tick};
use crate::mock::system::ambient;
use crate::mock::upstream::random_hex;
use crate::sql::{Token, quote_literal, tokens};

pub(super) struct Values<'a> {
    pub variables: &'a Variables,
    bindings: Bindings,
    /// The real secrets that the environment or an answer has given away, with their variables.
    pub secrets: Vec<(VariableId, String)>,
    /// Everything goes by the server's clock, which made the rows that these values meet.
    clock: Clock,
    skew: i64,
    /// Whether a date that may be a constant is sent as one that has moved with the calendar.
    moves_dates: bool,
    server_times: ServerTimes,
    latest_reading: i64,
}

impl<'a> Values<'a> {
    /// `started` is when the set-up began, and `skew` how far the server's clock is ahead of ysql's.
    pub(super) fn new(
        variables: &'a Variables,
        started: Timestamp,
        skew: i64,
        moves_dates: bool,
        server_times: ServerTimes,
        inherited: NewBindings,
    ) -> Self {
        let from_environment = |(id, variable): (VariableId, &Variable)| {
            Some((
                id,
                (ambient::environment().variable)(variable.env.as_ref()?)?,
            ))
        };
        let secrets: Vec<_> = variables.iter().filter_map(from_environment).collect();
        let mut bindings = Bindings::default();
        bindings.bind(secrets.iter().cloned().chain(inherited).collect());
        let started = Timestamp::naive(started.local + skew);
        let clock = Clock {
            program_started: started,
            test_started: started,
            now: started,
            utc_offset: |_| 0,
        };
        Self {
            variables,
            bindings,
            secrets,
            clock,
            skew,
            moves_dates,
            server_times,
            latest_reading: 0,
        }
    }

    /// Hands its values to the fixtures that follow.
    pub(super) fn publish(&self, sharing: &Sharing) {
        for (id, _) in self.variables.iter() {
            self.bindings
                .value(id)
                .inspect(|value| sharing.publish(id, value));
        }
    }

    pub(super) fn clock(&self) -> Clock {
        self.clock
            .at(Timestamp::naive(ambient::wall_clock().local + self.skew))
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

    /// The variables that `step` sends with another value than the program would, in a way that an answer may show.
    pub(super) fn made_up_in(&self, step: &Step) -> impl Iterator<Item = &Variable> {
        let is_made_up = |&id: &VariableId| match &self.variables[id] {
            variable if variable.is_secret() => {
                self.secrets.iter().all(|(secret, _)| *secret != id)
            }
            Variable {
                recorded: Some(recorded),
                ..
            } => self.bindings.value(id) != Some(recorded),
            variable => variable.clock.is_none() && variable.example.is_none(),
        };
        self.sent_by(step)
            .into_iter()
            .filter(is_made_up)
            .map(|id| &self.variables[id])
    }

    /// Takes from `actual` the values of the server's times, and of secrets that were in the database all along.
    /// Where a time differs only by a tick that is chance, `actual` gets the expected text.
    pub(super) fn learn(&mut self, recorded: &Step, actual: &mut Step) {
        let templates: HashMap<_, _> = numbered(recorded.answer_texts())
            .filter(|(_, text)| self.variables.are_in(text))
            .collect();
        let clock = self.clock();
        for (location, text) in numbered(actual.answer_texts_mut()) {
            let Some(template) = templates.get(&location) else {
                continue;
            };
            let mut new = NewBindings::new();
            if self
                .bindings
                .match_template(self.variables, template, text, clock, &mut new)
                .is_err()
            {
                new.clear();
                if ServerTimes::differ_by_a_tick(
                    self.variables,
                    &self.bindings,
                    template,
                    text,
                    clock,
                ) {
                    *text = self.fill(template);
                }
            }
            new.retain(|id, value| {
                !self.variables[*id].is_server_time
                    || self.server_times.accept(self.variables, *id, value, clock)
            });
            let secrets = new
                .iter()
                .filter(|(id, _)| self.variables[**id].is_secret());
            self.secrets
                .extend(secrets.map(|(id, value)| (*id, value.clone())));
            self.bindings.bind(new);
        }
    }

    /// A line for each time of the server that `step` shows and that the database did not give.
    pub(super) fn unmet_times(&self, step: &Step) -> String {
        let references = step
            .answer_texts()
            .into_iter()
            .flat_map(|(_, text)| self.variables.references(text));
        let mut unmet = references
            .map(|found| found.variable)
            .filter(|id| self.variables[*id].is_server_time && self.bindings.value(*id).is_none());
        unmet.next().map_or(String::new(), |id| {
            let (name, requirement) = (self.variables.name(id), self.variables[id].requirement());
            format!("\n  ${{{name}}} must be {requirement}, and in the order of \"server_times\"")
        })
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

    fn generate(&mut self, id: VariableId) -> Result<String, String> {
        let variable = &self.variables[id];
        let recorded = variable
            .recorded
            .as_ref()
            .filter(|_| !self.moves_dates || variable.clock.is_none());
        if let Some(value) = variable
            .stand_in
            .as_ref()
            .or(recorded)
            .or(variable.example.as_ref())
        {
            return Ok(value.clone());
        }
        let hex = random_hex::<16>().map_err(|error| error.to_string())?;
        Ok(match variable.kind {
            Kind::Uuid => print_uuid(
                u128::from_str_radix(
                    &format!("{}4{}8{}", &hex[..12], &hex[13..16], &hex[17..]),
                    16,
                )
                .unwrap_or(0),
            ),
            Kind::Time(notation) => {
                // Readings stay apart. With no known precision, whole milliseconds fit whatever the client had.
                let digits =
                    variable
                        .precision
                        .unwrap_or(if variable.clock.is_some() { 6 } else { 3 });
                self.latest_reading = self
                    .clock()
                    .now
                    .local
                    .max(self.latest_reading + tick(digits.max(3)));
                let offset = variable
                    .clock
                    .as_ref()
                    .map(|clock| clock.likeliest())
                    .unwrap_or_default();
                notation.write(Timestamp::utc(offset.after(self.latest_reading)).truncated(digits))
            }
            Kind::Number => (1000 + id.index()).to_string(),
            Kind::Boolean => "true".into(),
            Kind::Token(alphabet) => {
                // Short runs of hex are often numbers, so theirs is a number too.
                let length = variable.length.map_or(8, |length| length as usize);
                let digits = hex.chars().map(|digit| {
                    if length < 12 && alphabet == Alphabet::Hex || alphabet == Alphabet::Digits {
                        char::from(b'1' + digit as u8 % 9)
                    } else {
                        digit
                    }
                });
                digits.cycle().take(length).collect()
            }
            // Short enough for most columns, and both a name and hex.
            Kind::Word | Kind::Phrase | Kind::Text => format!("a{}", &hex[..7]),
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

fn numbered<T>(texts: Vec<(Cell, T)>) -> impl Iterator<Item = (AnswerLocation, T)> {
    let mut others = 0..;
    texts.into_iter().map(move |(cell, text)| match cell {
        Some((row, column)) => (AnswerLocation::Cell { row, column }, text),
        None => (AnswerLocation::Other(others.next().unwrap_or(0)), text),
    })
}
