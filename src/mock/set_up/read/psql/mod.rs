//! Reads a script as `psql -f` would run it, and notes the steps instead of running them.
//!
//! Tokens go from an [`Input`] into the query [`Buffer`] until a semicolon sends it. A variable's
//! value is read as more input. A backslash command acts at once and leaves the buffer as it is.

mod arguments;
mod branches;
mod buffer;
mod commands;
mod connect;
mod copy;
mod include;
mod input;
mod send;
mod settings;
mod variables;

use std::collections::HashSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexSet;

use super::markers::{self, Marker};
use super::{Action, Script, Step};
use crate::sql::{Token, TokenKind, tokens};
use crate::{Error, ErrorKind, Result};
use branches::Branches;
use buffer::Buffer;
use input::Input;
use settings::Settings;
use variables::{Reference, Variables};

/// The cure for whatever only a running psql can do.
const USE_PSQL: &str = "let psql run the script, with --migrate 'psql -f FILE'";

/// How deep files may include files, and variables may hold variables.
const DEEPEST: usize = 32;

/// The state that lasts through a script and all that it includes.
pub(super) struct Reader {
    pub script: Script,
    /// The scripts and data files that were read.
    pub files: IndexSet<PathBuf>,
    /// psql's working directory.
    base: PathBuf,
    variables: Variables,
    settings: Settings,
    /// The canonical paths of the files that are being read, outermost first.
    including: Vec<PathBuf>,
    /// The variables whose values are being read, outermost first.
    expanding: Vec<String>,
    /// The canonical paths of the files that the script has named.
    located: HashSet<PathBuf>,
    /// The cost in bytes of the files that were read more than once.
    reread: u64,
}

/// The state that each file has for itself.
#[derive(Default)]
struct Frame {
    label: Arc<str>,
    /// Where the paths of `\ir` start. Text given in code has none.
    folder: Option<PathBuf>,
    /// It was unpacked from a compressed file or an archive.
    is_packed: bool,
    buffer: Buffer,
    /// The last statement, which `\g` repeats if the buffer is empty.
    previous: String,
    branches: Branches,
    has_quit: bool,
}

impl Frame {
    fn fault(&self, line: usize, cause: impl Display) -> Error {
        let message = format!("set-up failed in {}, line {line}: {cause}", self.label);
        Error::new(ErrorKind::Record, message)
    }
}

impl Reader {
    pub(super) fn new(base: &Path) -> Self {
        Self {
            script: Script::default(),
            files: IndexSet::new(),
            base: base.into(),
            variables: Variables::new(),
            settings: Settings::default(),
            including: Vec::new(),
            expanding: Vec::new(),
            located: HashSet::new(),
            reread: 0,
        }
    }

    pub(super) fn read_text(&mut self, label: &str, sql: &str) -> Result<()> {
        let frame = Frame {
            label: label.into(),
            ..Frame::default()
        };
        self.read(frame, sql)
    }

    fn read(&mut self, mut frame: Frame, sql: &str) -> Result<()> {
        self.script.is_dump |= super::file::is_dump(sql);
        let mut input = Input::new(sql);
        self.scan(&mut frame, &mut input)?;
        if let Some(line) = frame.branches.open_since().filter(|_| !frame.has_quit) {
            return Err(frame.fault(line, "this \\if never ends: add \\endif"));
        }
        self.send(&mut frame, &mut input, Action::Sql)
    }

    fn scan(&mut self, frame: &mut Frame, input: &mut Input) -> Result<()> {
        while !frame.has_quit && !input.rest().is_empty() {
            for token in tokens(input.rest()) {
                if self.interpret(frame, input, token)? {
                    break;
                }
                if input.ends_inside(token) {
                    return Err(frame.fault(input.line, unterminated(token)));
                }
                if frame.branches.is_active() {
                    frame.buffer.push(token, input.line);
                } else {
                    frame.buffer.push_line_breaks(token.text);
                }
                input.advance(token.text.len());
            }
        }
        Ok(())
    }

    /// Acts on a token that is more than SQL, and moves `input` on. Returns false for any other.
    fn interpret(&mut self, frame: &mut Frame, input: &mut Input, token: Token) -> Result<bool> {
        match token.text {
            "\\" => self.backslash(frame, input).map(|()| true),
            _ if !frame.branches.is_active() => Ok(false),
            ";" if !frame.buffer.is_nested() => {
                input.advance(1);
                self.send(frame, input, Action::Sql).map(|()| true)
            }
            ":" => self.interpolate(frame, input),
            text if text.starts_with("--") => self.marker(frame, input, text),
            text if text.starts_with('\'') && !self.settings.has_standard_strings => {
                let (string, length) = settings::escape_string(input.rest());
                frame.buffer.push_text(&string, input.line);
                input.advance(length);
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn backslash(&mut self, frame: &mut Frame, input: &mut Input) -> Result<()> {
        match input.rest().as_bytes().get(1) {
            // psql joins statements with `\;`. Here each is a step of its own, so it is a semicolon.
            Some(b';') => input.advance(1),
            Some(b':') => {
                if frame.branches.is_active() {
                    frame.buffer.push_text(":", input.line);
                }
                input.advance(2);
            }
            _ => self.command(frame, input)?,
        }
        Ok(())
    }

    fn interpolate(&mut self, frame: &mut Frame, input: &mut Input) -> Result<bool> {
        // psql leaves a variable as it is inside its own value.
        let is_new = |found: &Reference| !self.expanding.iter().any(|name| name == found.name);
        let Some(reference) = Reference::parse(input.rest()).filter(is_new) else {
            return Ok(false);
        };
        let value = self.variables.expand(&reference);
        let Some(value) = value.map_err(|cause| frame.fault(input.line, cause))? else {
            return Ok(false);
        };
        if self.expanding.len() >= DEEPEST {
            let cause = format!("variables hold variables more than {DEEPEST} deep: use fewer");
            return Err(frame.fault(input.line, cause));
        }
        input.advance(reference.length);
        self.expanding.push(reference.name.into());
        self.scan(frame, &mut Input::of_variable(&value, input.line))?;
        self.expanding.pop();
        Ok(true)
    }

    fn marker(&mut self, frame: &mut Frame, input: &mut Input, comment: &str) -> Result<bool> {
        let Some(marker) = markers::parse(comment) else {
            return Ok(false);
        };
        let length = match marker {
            Marker::StatementEnd => comment.len(),
            _ if !input.starts_line() => return Ok(false),
            Marker::Up => comment.len(),
            Marker::Down => markers::down_length(input.rest()),
            Marker::Envsub => {
                let cause = "with ENVSUB the SQL depends on the environment: \
                             write the values out, or let goose run it, with --migrate 'goose up'";
                return Err(frame.fault(input.line, cause));
            }
        };
        self.script.is_migration = true;
        input.advance(length);
        self.send(frame, input, Action::Sql).map(|()| true)
    }

    fn push(&mut self, frame: &Frame, line: usize, action: Action) -> Result<()> {
        let may_fail = self.variables.may_fail();
        let step = Step {
            label: frame.label.clone(),
            line,
            action,
            may_fail: may_fail.map_err(|cause| frame.fault(line, cause))?,
        };
        self.script.steps.push(step);
        Ok(())
    }
}

fn unterminated(token: Token) -> String {
    let what = match token.kind {
        TokenKind::Comment => "/* comment",
        TokenKind::QuotedWord => "quoted identifier",
        TokenKind::DollarString => "dollar-quoted string",
        _ => "quoted string",
    };
    format!("unterminated {what}: close it")
}
