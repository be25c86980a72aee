//! Refuses to replay a fixture whose set-up has changed since it was last checked.

use std::path::Path;

use super::Given;
use crate::mock::api::project::{Project, Standing};
use crate::mock::engine::fixture::Fixture;
use crate::mock::system::shell::{from_here, quote};
use crate::mock::system::warning::warn_once;
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

const MAX_CHANGES_SHOWN: usize = 10;

/// A fixture that is about to be replayed in a project.
pub(crate) struct Candidate<'a> {
    pub fixture: &'a Fixture,
    pub path: &'a Path,
    /// What messages call it.
    pub name: &'a str,
    /// The test's own options, if they are known. Else the fixture tells them.
    pub given: Option<&'a Given>,
    /// The command that records it again.
    pub rerecord: &'a str,
}

impl Candidate<'_> {
    pub(crate) fn check(&self, project: &Project) -> Result<()> {
        let Self {
            fixture,
            path,
            name,
            rerecord,
            ..
        } = *self;
        let stored = fixture.recorded_with.as_deref();
        // An empty list marks a fixture as written by hand, which no set-up can make stale.
        let (Some(key), false) = (project.name_of(path), stored == Some(&[])) else {
            return Ok(());
        };
        let named = Given::from_stored(stored.unwrap_or_default(), path, Some(project));
        let present = project.fingerprint(&self.given.unwrap_or(&named).sources(Some(project)));
        let cause = match present
            .as_ref()
            .map(|present| project.standing(&key, fixture.stamp(), present))
        {
            Err(cause) => format!("cannot tell whether its set-up has changed: {cause}"),
            Ok(standing) => match standing? {
                Standing::Checked => return Ok(()),
                Standing::Unlisted if stored.is_none() => {
                    // Only a recording has the key `server`.
                    if !fixture.server.is_empty() {
                        warn_once(
                            "some fixtures are not in ysql.lock, so a change of their set-up would go unnoticed: `ysql verify` adds them",
                        );
                    }
                    return Ok(());
                }
                Standing::Unlisted => {
                    "ysql.lock does not list this recording, so its set-up may have changed".into()
                }
                Standing::Damaged(line) => {
                    format!("ysql.lock has a merge conflict, or other damage, at line {line}")
                }
                Standing::Stale(changes) => format!(
                    "its set-up has changed since it was recorded or verified{}",
                    listed(&changes)
                ),
            },
        };
        let verify = match self.given.and_then(|given| given.test.as_ref()) {
            _ if !self.has_other_options(project) => format!(
                "\nto check it with no test: ysql verify {}\nto check all fixtures: ysql verify",
                quote(from_here(path))
            ),
            Some(selector) => format!("\nto only check it: YSQL_MODE=verify cargo test {selector}"),
            None => String::new(),
        };
        let message = format!(
            "cannot replay {name}: {cause}\nto check it, and record it again if it has drifted: {rerecord}{verify}"
        );
        Err(Error::new(ErrorKind::Fixture, message))
    }

    /// Whether the test now has another set-up than the one that the fixture names, which `ysql verify` would use.
    pub(crate) fn has_other_options(&self, project: &Project) -> bool {
        let stored = self.fixture.recorded_with.as_deref().unwrap_or_default();
        let named = Given::from_stored(stored, self.path, Some(project));
        let fingerprint = |given: &Given| project.fingerprint(&given.sources(Some(project))).ok();
        self.given
            .is_some_and(|given| fingerprint(given) != fingerprint(&named))
    }
}

fn listed(changes: &[String]) -> String {
    let mut text: String = changes
        .iter()
        .take(MAX_CHANGES_SHOWN)
        .map(|change| format!("\n  {change}"))
        .collect();
    if let Some(more @ 1..) = changes.len().checked_sub(MAX_CHANGES_SHOWN) {
        text += &format!("\n  and {}", count(more, "more file"));
    }
    text
}
