//! What each backslash command does to a script.

use super::arguments::{self, Argument, ends_argument};
use super::input::Input;
use super::variables::boolean;
use super::{Action, Frame, Reader, USE_PSQL};
use crate::Result;
use crate::mock::engine::value::Encoding;

/// These take the rest of their line as it stands.
const WHOLE_LINE: &str = "! copy ef ev h help sf sf+ sv sv+ restrict unrestrict";

/// These change only what psql prints, as do the commands that list objects. `\restrict` guards
/// against commands that are refused here anyway.
const IGNORED: &str = "? a C conninfo copyright errverbose f H h help html p print pset sf sf+ sv \
                       sv+ T t timing x restrict unrestrict";

/// These list objects. `S`, `x` and `+` may follow, and any name that starts with `d` is one too.
const LISTS: &str = "l list lo_list z";

impl Reader {
    /// Reads the command that `input` starts with.
    pub(super) fn command(&mut self, frame: &mut Frame, input: &mut Input) -> Result<()> {
        let line = input.line;
        input.advance(1);
        let name = input.take_until(ends_argument);
        if matches!(name, "if" | "elif" | "else" | "endif") {
            let outcome = self.branch(frame, input, name);
            return outcome.map_err(|cause| frame.fault(line, cause));
        }
        let is_active = frame.branches.is_active();
        let (whole_line, arguments) = if is_among(name, WHOLE_LINE) {
            (input.take_until(|_| false), Vec::new())
        } else {
            let arguments = arguments::take(input, is_active.then_some(&mut self.variables));
            ("", arguments.map_err(|cause| frame.fault(line, cause))?)
        };
        match name {
            _ if !is_active => Ok(()),
            "copy" => self.copy_command(frame, input, whole_line),
            "i" | "include" => self.include(frame, line, arguments.first(), false),
            "ir" | "include_relative" => self.include(frame, line, arguments.first(), true),
            "gexec" => self.send_or_repeat(frame, input, Action::Exec),
            "crosstabview" => self.send_or_repeat(frame, input, Action::Sql),
            "g" | "gx" => {
                check_output(name, after_options(&arguments))
                    .map_err(|cause| frame.fault(line, cause))?;
                self.send_or_repeat(frame, input, Action::Sql)
            }
            _ => match self.simple_command(frame, name, &arguments) {
                Ok(Some(action)) => self.push(frame, line, action),
                Ok(None) => Ok(()),
                Err(cause) => Err(frame.fault(line, cause)),
            },
        }
    }

    /// A command that reads no more input, and makes at most one step.
    fn simple_command(
        &mut self,
        frame: &mut Frame,
        name: &str,
        arguments: &[Argument],
    ) -> Result<Option<Action>, String> {
        let texts: Vec<_> = arguments.iter().map(|it| it.text.as_str()).collect();
        match (name, &texts[..]) {
            ("c" | "connect", _) => return self.connect(arguments).map(Some),
            ("echo" | "qecho" | "warn", words) => {
                let has_flag = words.first() == Some(&"-n") && !arguments[0].is_quoted();
                let text = words[usize::from(has_flag)..].join(" ");
                let text = self.settings.decode(&text).map_err(|(_, cause)| cause)?;
                return Ok(Some(Action::Echo(text.into_owned())));
            }
            ("set", [name, parts @ ..]) => self.variables.set(name, Some(&parts.concat()))?,
            ("unset", [name, ..]) => self.variables.set(name, None)?,
            ("getenv", [name, from, ..]) => {
                if let Ok(value) = std::env::var(from) {
                    self.variables.set(name, Some(&value))?;
                }
            }
            ("encoding", [name, ..]) => {
                let unknown = || format!("{name:?} is not an encoding: name one such as UTF8");
                self.settings.encoding = Encoding::from_name(name).ok_or_else(unknown)?;
            }
            ("cd", [_, ..]) => self.change_folder(arguments[0].without_semicolons())?,
            ("unset" | "getenv" | "cd", _) => {
                return Err(format!("\\{name} lacks an argument: add it"));
            }
            ("o" | "out", _) => check_output(name, arguments)?,
            ("q" | "quit", _) => frame.has_quit = true,
            ("r" | "reset" | "gdesc", _) => frame.buffer = Default::default(),
            ("set" | "encoding", []) | ("setenv", ["PAGER" | "PSQL_PAGER" | "LESS", ..]) => {}
            _ if is_among(name, IGNORED) || name.starts_with('d') => {}
            _ if is_among(name.trim_end_matches(['S', 'x', '+']), LISTS) => {}
            _ => return Err(refusal(name)),
        }
        Ok(None)
    }

    fn branch(&mut self, frame: &mut Frame, input: &mut Input, name: &str) -> Result<(), String> {
        if name == "if" {
            frame.branches.open(input.line);
        }
        let counts = matches!(name, "if" | "elif") && frame.branches.is_waiting();
        let arguments = arguments::take(input, counts.then_some(&mut self.variables))?;
        if name == "endif" {
            return frame.branches.close();
        }
        let condition = Vec::from_iter(arguments.into_iter().map(|it| it.text)).join(" ");
        let Some(is_true) = boolean(&condition).or((!counts).then_some(true)) else {
            return Err(format!(
                "\\{name} needs true or false before anything runs, and has {condition:?}: \
                 give the value with \\set, or {USE_PSQL}"
            ));
        };
        frame.branches.next(name, is_true)
    }
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// Skips the `(format=csv ...)` of `\g`.
fn after_options(arguments: &[Argument]) -> &[Argument] {
    if !arguments.first().is_some_and(|it| it.text.starts_with('(')) {
        return arguments;
    }
    let last = arguments.iter().position(|it| it.text.ends_with(')'));
    &arguments[last.map_or(0, |last| last + 1)..]
}

/// A script that writes a file may go on to include it, so only output that nobody reads is safe.
fn check_output(name: &str, arguments: &[Argument]) -> Result<(), String> {
    match arguments.first().map(Argument::without_semicolons) {
        None | Some("" | "/dev/null" | "/dev/stdout" | "/dev/stderr" | "nul" | "NUL") => Ok(()),
        Some(target) => Err(format!(
            "\\{name} {target} writes to a file or a program: remove it, or {USE_PSQL}"
        )),
    }
}

fn refusal(name: &str) -> String {
    let cause = match name {
        "gset" => "needs the server's answer, and a script is read before it runs",
        "!" => "runs a shell command",
        "prompt" | "password" | "e" | "edit" | "ef" | "ev" => "needs a terminal",
        "." => return "\\. ends no COPY data: put COPY ... FROM stdin; before the data".into(),
        _ => "is not a psql command that ysql supports",
    };
    let name: String = name.chars().take(40).collect();
    format!("\\{name} {cause}: remove it, or {USE_PSQL}")
}
