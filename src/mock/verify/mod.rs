//! Finding drift: a fixture's statements are sent to a real database, with no application.

mod client;
mod connections;
mod diff;
mod doubt;
mod values;
mod walk;

use std::fmt::Write;

use walk::{Findings, Walk};

use super::fixture::Fixture;
use super::options::read_fixture;
use super::template::Moment;
use super::{FixtureOptions, background};
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

/// Later drift mostly follows from the earlier.
const MAX_SHOWN: usize = 10;

impl FixtureOptions {
    /// Sends the fixture's statements to a scratch database, set up as for a recording, and compares the answers.
    ///
    /// If columns, types, rows or errors have changed, the error is of kind [`ErrorKind::Drift`] and shows a diff.
    ///
    /// ```no_run
    /// # async fn example() -> ysql::Result<()> {
    /// ysql::FixtureOptions::new("testdata/rename_user.json")
    ///     .init_file("schema.sql")
    ///     .verify()
    ///     .await
    /// # }
    /// ```
    pub async fn verify(self) -> Result<()> {
        self.verify_after(None).await
    }

    /// [`Self::verify`], for code with no runtime.
    pub fn verify_blocking(self) -> Result<()> {
        background::on_own_thread(self.verify())
    }

    async fn verify_after(self, set_up: Option<Fixture>) -> Result<()> {
        let name = self.store.name();
        let mut fixture = read_fixture(&*self.store, None)?;
        fixture.redactions.extend(self.redactions.iter().cloned());
        let options = self.in_place(false);
        let mut findings = options.findings(set_up.as_ref(), &fixture).await?;
        // A test with a database of its own never saw the set-up beside it.
        if set_up.is_some() && !findings.drifts.is_empty() {
            let alone = options.findings(None, &fixture).await?;
            findings = if alone.drifts.is_empty() {
                alone
            } else {
                findings
            };
        }
        if let [(place, cause), others @ ..] = &findings.doubts[..] {
            let others = (!others.is_empty())
                .then(|| format!("; so too for {}", count(others.len(), "more step")));
            eprintln!(
                "ysql: warning: {name}, {place}: the answer is not verified, as {cause}{}",
                others.unwrap_or_default()
            );
        }
        match findings.drifts.is_empty() {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Drift, report(&name, &findings))),
        }
    }

    async fn findings(&self, set_up: Option<&Fixture>, fixture: &Fixture) -> Result<Findings> {
        let prelude = self.prelude(Moment::now());
        let recording = self.start_recording().await?;
        let mut walk = Walk::new(recording.clone(), &prelude);
        let run = async move {
            if let Some(set_up) = set_up {
                walk.run(set_up).await?;
            }
            walk.run(fixture).await
        };
        let findings = run.await;
        background::run(async move { recording.close().await }).await?;
        findings.map_err(|cause| {
            Error::new(
                ErrorKind::Record,
                format!("cannot verify {}: {cause}", self.store.name()),
            )
        })
    }
}

/// Verifies a test of a suite, after the suite's set-up.
#[cfg(feature = "cli")]
pub fn verify_in_suite(options: FixtureOptions, set_up: &std::path::Path) -> Result<()> {
    let set_up = read_fixture(&*FixtureOptions::new(set_up).store, None)?;
    background::on_own_thread(options.verify_after(Some(set_up)))
}

fn report(name: &str, findings: &Findings) -> String {
    let mut report = String::new();
    for (place, diff) in findings.drifts.iter().take(MAX_SHOWN) {
        let _ = writeln!(report, "drift in {name}, {place}\n{diff}");
    }
    if let Some(more @ 1..) = findings.drifts.len().checked_sub(MAX_SHOWN) {
        let _ = writeln!(report, "and in {}", count(more, "more place"));
    }
    report + "- is the fixture and + the database; if the change is intended, record again"
}
