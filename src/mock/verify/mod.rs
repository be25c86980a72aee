//! Finding drift: a fixture's statements are sent to a real database, with no application.

#[cfg(feature = "cli")]
mod batch;
mod client;
mod connections;
mod diff;
mod format_1;
pub(super) mod in_test;
mod inconclusive;
mod labelled_settings;
mod row_order;
mod sequences;
mod server_times;
mod unstable;
mod values;
mod walk;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(feature = "cli")]
pub use batch::Verifier;
use walk::{Findings, Walk};

use super::FixtureOptions;
use super::api::options::{Given, Recipe, read_fixture};
use super::api::project::{Mark, Project};
use super::engine::fixture::{Fixture, RecordedWith};
use super::system::background;
use super::system::warning::{warn, warn_once};
use crate::mock::system::shell::{folder_of, from_here};
use crate::mock::system::store::FileStore;
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

/// Later drift mostly follows from the earlier.
const MAX_SHOWN: usize = 10;

/// That a fixture has no drift.
struct Verified {
    /// What a project's lock is to say of it.
    mark: Option<(Arc<Project>, Mark)>,
}

/// A fixture and its path, from which its references to other fixtures start.
struct Placed {
    fixture: Fixture,
    path: PathBuf,
}

impl FixtureOptions {
    /// Sends the fixture's statements to a scratch database, set up as for a recording, and compares the answers.
    ///
    /// If columns, types, rows or errors have changed, the error is of kind [`ErrorKind::Drift`] and shows a diff.
    /// With no set-up given, it uses the one that the fixture names. In a project, it marks the fixture as checked in `ysql.lock`.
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
        let fixture = read_fixture(&*self.store, None)?;
        match self.verify_after(None, &fixture).await?.mark {
            Some((project, mark)) => project.mark(vec![mark]),
            None => Ok(()),
        }
    }

    /// [`Self::verify`], for code with no runtime.
    pub fn verify_blocking(self) -> Result<()> {
        background::on_own_thread(self.verify())
    }

    /// These options, with the set-up that `fixture` names in place of their own.
    fn as_named_in(&self, fixture: &Fixture) -> Result<Self> {
        let mut named = self.clone();
        let stored = fixture.recorded_with.as_deref().unwrap_or_default();
        if let Some(path) = &self.path {
            named.given = Given::from_stored(stored, path, self.project()?.as_deref());
            named.given.env.extend_from_slice(&self.given.env);
        }
        Ok(named)
    }

    /// The shared set-ups that `fixture` lists, or else the one of its suite at `usual`.
    fn set_ups_of(&self, fixture: &Fixture, usual: Option<&Path>) -> Result<Vec<Placed>> {
        let folder = folder_of(self.path.as_deref().unwrap_or(Path::new("")));
        let listed = fixture
            .set_ups
            .keys()
            .map(|file| from_here(&folder.join(file)));
        let usual = usual
            .filter(|_| fixture.set_ups.is_empty())
            .map(Path::to_owned);
        let read = |path: PathBuf| {
            Ok(Placed {
                fixture: read_fixture(&FileStore(path.clone()), None)?,
                path,
            })
        };
        listed.chain(usual).map(read).collect()
    }

    /// `set_up` is the fixture that a suite ran before this one, unless this one lists its own.
    async fn verify_after(&self, set_up: Option<&Path>, fixture: &Fixture) -> Result<Verified> {
        let set_ups = &self.set_ups_of(fixture, set_up)?;
        if self.knows_set_up() {
            return self.verify_as_given(set_ups, fixture).await;
        }
        let named = self.as_named_in(fixture)?;
        let by_name = async || {
            named
                .verify_as_given(set_ups, fixture)
                .await
                .map_err(|error| self.explain(error, fixture))
        };
        if !named.given.has_set_up()
            || self.upstream_url(None).is_none()
            || self.project()?.is_some()
        {
            return by_name().await;
        }
        // Outside a project, an upstream is as likely to hold the schema as to wait for the set-up.
        let as_it_is = self.verify_as_given(set_ups, fixture).await;
        if as_it_is
            .as_ref()
            .err()
            .is_none_or(|error| error.kind() != ErrorKind::Drift)
        {
            return as_it_is;
        }
        match by_name().await {
            Ok(verified) => {
                warn_once(
                    "the upstream's database does not answer as recorded, so the set-up that the fixture names was run on its copy",
                );
                Ok(verified)
            }
            Err(error) if error.kind() == ErrorKind::Drift => Err(error),
            Err(_) => as_it_is,
        }
    }

    /// Adds what the user must know of a failure under the set-up that `fixture` names.
    fn explain(&self, error: Error, fixture: &Fixture) -> Error {
        let stored = fixture.recorded_with.as_deref().unwrap_or_default();
        let names_files = stored
            .iter()
            .any(|option| matches!(option, RecordedWith::Init(_) | RecordedWith::Migrations(_)));
        match error.kind() {
            ErrorKind::Config if names_files => {
                let message = format!(
                    "cannot verify {} with the set-up that it names: {error}",
                    self.store.name()
                );
                Error::new(ErrorKind::Fixture, message)
            }
            ErrorKind::Drift if stored.contains(&RecordedWith::SetUpInCode) => {
                let message = format!(
                    "{error}\nthe set-up in the test's code did not run: to include it, call `verify` on the test's FixtureOptions"
                );
                Error::new(ErrorKind::Drift, message)
            }
            _ => error,
        }
    }

    async fn verify_as_given(&self, set_ups: &[Placed], fixture: &Fixture) -> Result<Verified> {
        let (name, recipe) = (self.store.name(), self.clone().in_place(false).recipe()?);
        let mut fixture = fixture.clone();
        fixture.redactions.extend(recipe.redactions.iter().cloned());
        let fixture = Placed {
            fixture,
            path: self.path.clone().unwrap_or_default(),
        };
        let mut findings = find_drift(&recipe, set_ups, &fixture, &name, &[]).await?;
        // A test with a database of its own never saw the set-up beside it.
        if !set_ups.is_empty() && !findings.drifts.is_empty() {
            let alone = find_drift(&recipe, &[], &fixture, &name, &[]).await?;
            findings = if alone.drifts.is_empty() {
                alone
            } else {
                sequences::search(&recipe, set_ups, &fixture, &name, findings).await?
            };
        }
        if let [(place, cause), others @ ..] = &findings.inconclusive[..] {
            let others = (!others.is_empty())
                .then(|| format!("; the same goes for {}", count(others.len(), "more step")));
            warn(format_args!(
                "{name}, {place}: the answer is not verified, as {cause}{}",
                others.unwrap_or_default()
            ));
        }
        if !findings.drifts.is_empty() {
            return Err(Error::new(ErrorKind::Drift, report(&name, &findings)));
        }
        let mark = self
            .path
            .as_ref()
            .and_then(|path| recipe.mark(&fixture.fixture, path));
        Ok(Verified {
            mark: recipe.project.clone().zip(mark),
        })
    }
}

async fn find_drift(
    recipe: &Recipe,
    set_ups: &[Placed],
    fixture: &Placed,
    name: &str,
    moves: &[sequences::Move],
) -> Result<Findings> {
    let recording = recipe.start_recording(0, None).await?;
    let mut walk = Walk::new(recording.clone(), &recipe.set_up_info()).await;
    let run = async {
        for set_up in set_ups {
            walk.run(set_up).await?;
        }
        sequences::apply(&recording, moves).await?;
        let mut findings = walk.run(fixture).await?;
        drop(walk);
        if let Some(first) = findings
            .first_drift
            .as_ref()
            .filter(|_| !set_ups.is_empty())
        {
            findings.guesses = sequences::guesses(&recording, first).await?;
        }
        Ok::<_, String>(findings)
    };
    let findings = run.await;
    let refusal = recording.scratch().refusal();
    background::run(async move { recording.close().await }).await?;
    let failed = |kind, cause| Error::new(kind, format!("cannot verify {name}: {cause}"));
    match refusal {
        Some(cause) => Err(failed(ErrorKind::Fixture, cause)),
        None => findings.map_err(|cause| failed(ErrorKind::Record, cause)),
    }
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
