//! The tables of `tests/oracle`, judged with a real server.

use std::process::Command;

use crate::command::run;
use crate::support::server_url;

fn judge(tables: &[&str]) {
    let root = env!("CARGO_MANIFEST_DIR");
    let mut judge = Command::new(format!("{root}/tests/clients/python/manage"));
    judge.args(["exec", "python", &format!("{root}/tests/oracle/judge.py")]);
    judge
        .args([env!("CARGO_BIN_EXE_ysql"), &server_url()])
        .args(tables);
    println!("{}", run(&mut judge).expect(0, &[]).out);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn ordinary_programs_replay_on_any_day_and_in_any_zone() {
    judge(&["ordinary_time", "ordinary_chance", "ordinary_order"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn regressions_do_not_replay_and_migrations_are_drift() {
    judge(&["regressions", "migrations"]);
}
