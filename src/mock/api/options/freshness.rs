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
        let fingerprint = |given: &Given| project.fingerprint(&given.sources(Some(project)));
        let present = fingerprint(self.given.unwrap_or(&named));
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
        // The command would verify with the options that the fixture names, and the test now has others.
        let has_other_options = present.ok() != fingerprint(&named).ok();
        let verify = match self.given.and_then(|given| given.test.as_ref()) {
            Some(selector) if has_other_options => {
                format!("YSQL_MODE=verify cargo test {selector}")
            }
            None if has_other_options => "call `verify` on the test's FixtureOptions".into(),
            _ => format!("ysql verify {}", quote(from_here(path))),
        };
        let message = format!(
            "cannot replay {name}: {cause}\n\
             to check it against the present set-up: {verify}\n\
             to check all fixtures: ysql verify\n\
             to record it again: {rerecord}"
        );
        Err(Error::new(ErrorKind::Fixture, message))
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
