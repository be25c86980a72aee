//! What the command says on standard error, and its exit code.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use clap::builder::styling::{AnsiColor, Style};
use ysql::__private::escape_controls;
use ysql::ErrorKind;

pub const MISMATCH: u8 = 1;
pub const UNUSABLE: u8 = 2;

pub type Outcome = Result<(), Failure>;

/// Why the command ends with another code than 0.
pub struct Failure {
    pub code: u8,
    pub message: String,
    /// The user's command could not be started, so its unused steps are no news.
    pub never_started: bool,
    /// ysql was asked to end while that command ran.
    pub was_interrupted: bool,
}

impl Failure {
    pub fn new(code: u8, message: impl Into<String>) -> Self {
        let message = message.into();
        Self {
            code,
            message,
            never_started: false,
            was_interrupted: false,
        }
    }
}

impl From<ysql::Error> for Failure {
    fn from(error: ysql::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Mismatch => MISMATCH,
            _ => UNUSABLE,
        };
        Self::new(code, error.to_string())
    }
}

pub fn exit_code(outcome: Outcome) -> ExitCode {
    outcome.map_or_else(
        |failure| {
            say_error(failure.message);
            failure.code.into()
        },
        |()| ExitCode::SUCCESS,
    )
}

pub fn say(message: impl Display) {
    write(AnsiColor::Green.on_default(), message);
}

pub fn say_error(message: impl Display) {
    write(AnsiColor::Red.on_default(), message);
}

fn write(colour: Style, message: impl Display) {
    let style = colour.bold();
    let message = printable(&message.to_string());
    // With standard error gone there is nobody to tell, and the exit code still counts.
    let _ = writeln!(anstream::stderr(), "{style}ysql:{style:#} {message}");
}

/// Escapes what would steer a terminal.
pub fn printable(text: &str) -> String {
    let lines: Vec<_> = text.split('\n').map(escape_controls).collect();
    lines.join("\n")
}

/// "1 step", "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
