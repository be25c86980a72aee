//! A fixture as people read it, for `ysql show`; and reading one without replaying it.

mod step;
mod table;

use std::path::Path;

use crate::mock::engine::fixture::{Fixture, Role, Step};
use crate::mock::engine::session::{Context, DATABASE};
use crate::mock::engine::statement::Kind;
use crate::mock::system::text_file;
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

/// A valid fixture.
pub struct Timeline(Fixture);

impl Timeline {
    /// Reads and validates the file. Unlike a replay, that does not count as using it.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let unusable = |message: String| Error::new(ErrorKind::Fixture, message);
        let bytes = std::fs::read(path)
            .map_err(|cause| unusable(format!("cannot read the fixture {name}: {cause}")))?;
        let text = text_file::decode(&bytes)
            .map_err(|cause| unusable(format!("cannot use the fixture {name}, {cause}")))?;
        Fixture::from_json(&text, &name).map(Self)
    }

    /// The lines to print, with no control characters. Unless `all`, housekeeping and long results are cut.
    pub fn lines(&self, all: bool) -> Vec<String> {
        let fixture = &self.0;
        let mut page = Page {
            fixture,
            all,
            lines: vec![count(fixture.executions().count(), "step")],
            number: 0,
            context: &Context::default(),
            in_transaction: false,
        };
        if fixture.any_order {
            page.lines[0].push_str(", in any order");
        }
        let entries = fixture.housekeeping.iter().chain(&fixture.steps);
        let (shown, hidden): (Vec<_>, Vec<_>) =
            entries.partition(|step| all || step.role == Role::Execution);
        if !hidden.is_empty() {
            let note = format!("; --all shows {} more of housekeeping", hidden.len());
            page.lines[0].push_str(&note);
        }
        let variables: Vec<_> = fixture
            .variables
            .by_name
            .keys()
            .map(|name| format!("${{{name}}}"))
            .collect();
        if !variables.is_empty() {
            page.lines
                .push(format!("variables: {}", variables.join(", ")));
        }
        for run in shown.chunk_by(|a, b| a.any_order_group == b.any_order_group) {
            page.add_run(run);
        }
        page.lines
            .iter()
            .map(|line| table::escaped(line.trim_end()))
            .collect()
    }
}

struct Page<'a> {
    fixture: &'a Fixture,
    all: bool,
    lines: Vec<String>,
    /// Of the last step, as messages count.
    number: usize,
    context: &'a Context,
    in_transaction: bool,
}

impl<'a> Page<'a> {
    /// Adds the steps of one any-order group, or those between two.
    fn add_run(&mut self, run: &[&'a Step]) {
        let is_any_order = run[0].any_order_group.is_some();
        if is_any_order {
            self.mark("in any order");
        }
        run.iter().for_each(|step| self.add(step));
        if is_any_order {
            self.mark("end of any order");
        }
    }

    fn mark(&mut self, text: &str) {
        self.lines
            .extend([self.gap(), format!("      ── {text} ──")]);
    }

    fn gap(&self) -> String {
        if self.in_transaction { "      │" } else { "" }.into()
    }

    fn add(&mut self, step: &'a Step) {
        let is_execution = step.role == Role::Execution;
        if is_execution && *step.context != *self.context {
            self.context = &step.context;
            self.mark(&context(self.context));
        }
        self.lines.push(self.gap());
        let was_open = self.in_transaction;
        let mut label = "-".into();
        if is_execution {
            self.number += 1;
            label = self.number.to_string();
            let opens = step.statement.kind == Kind::Begin && step.succeeds();
            self.in_transaction = opens || was_open && !step.ends_transaction();
        }
        let (first, rest) = match (was_open, self.in_transaction) {
            (false, true) => ("┌ ", "│ "),
            (true, true) => ("│ ", "│ "),
            (true, false) => ("└ ", "  "),
            (false, false) => ("", ""),
        };
        let lines = step::lines(step, &self.fixture.types, self.all);
        for (index, line) in lines.iter().enumerate() {
            let (label, rail) = if index == 0 {
                (&*label, first)
            } else {
                ("", rest)
            };
            self.lines.push(format!("{label:>4}  {rail}{line}"));
        }
    }
}

fn context(context: &Context) -> String {
    let mut text = format!("in {}", context.database.as_deref().unwrap_or(DATABASE));
    for (name, value) in &context.settings {
        text.push_str(&format!(", {name} = {value}"));
    }
    text
}
