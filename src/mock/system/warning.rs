//! Warnings that a user must see, also under a test harness.

use crate::sync::lock;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;
use std::sync::Mutex;

/// Writes to the real standard error, because libtest swallows `eprintln!` in a test that passes.
pub(crate) fn say(message: impl Display) {
    // One write keeps the lines of parallel tests apart.
    let line = format!("ysql: {message}\n");
    let _ = std::io::stderr().write_all(line.as_bytes());
}

pub(crate) fn warn(warning: impl Display) {
    say(format_args!("warning: {warning}"));
}

/// For what each test of a run would say again.
pub(crate) fn warn_once(warning: impl Display) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut said = lock(&SAID);
    if said.insert(warning.to_string()) {
        warn(warning);
    }
}
