//! The `ysql` command.

mod check;
mod child;
mod completions;
mod live;
mod outcome;
mod prune;
mod record;
mod replay;
mod serve;
mod show;
mod signals;
mod suite;
mod target;
mod update;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXIT_CODES: &str = "\
Exit codes:
  COMMAND's own, if it failed
  1  a mismatch, or drift
  2  wrong usage, an unusable fixture, or a recording that could not be made";

/// Record what a program says to PostgreSQL, and replay it with no database.
#[derive(Parser)]
#[command(name = "ysql", version, after_help = EXIT_CODES, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    Update(update::Update),
    Record(record::Record),
    Replay(replay::Replay),
    Live(live::Live),
    Serve(serve::Serve),
    Verify(verify::Verify),
    Show(show::Show),
    Check(check::Check),
    Prune(prune::Prune),
    Completions(completions::Completions),
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().action {
        Action::Update(update) => update.run(),
        Action::Live(live) => live.run(),
        Action::Record(record) => record.run(),
        Action::Replay(replay) => replay.run(),
        Action::Serve(serve) => serve.run(),
        Action::Verify(verify) => verify.run(),
        Action::Show(show) => show.run(),
        Action::Check(check) => check.run(),
        Action::Prune(prune) => prune.run(),
        Action::Completions(completions) => completions.run(),
    };
    if let Err(error) = ysql::__private::shut_down() {
        outcome::say_error(error);
    }
    outcome::exit_code(outcome)
}
