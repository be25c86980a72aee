//! The summary of `YSQL_MODE=update`, for all tests of a process.

use std::sync::{Mutex, Once};

use crate::mock::api::update::Summary;
use crate::mock::system::warning::say;
use crate::sync::lock;

static TOTAL: Mutex<Summary> = Mutex::new(Summary {
    kept: 0,
    recorded: Vec::new(),
    failed: Vec::new(),
});

/// The harness does not say when its last test has ended, so the total is shown at exit.
pub(super) fn add(summary: Summary) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        shutdown_hooks::add_shutdown_hook(show);
    });
    let mut total = lock(&TOTAL);
    total.kept += summary.kept;
    total.recorded.extend(summary.recorded);
    total.failed.extend(summary.failed);
}

extern "C" fn show() {
    let total = lock(&TOTAL);
    total.details().for_each(say);
    say(total.counts());
}
