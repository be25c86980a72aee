//! Everything needed to make a recording: the test's options merged with the project's, and the loaded set-up.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;
use std::sync::Arc;

use super::{FixtureOptions, Given, Sharing};
use crate::mock::api::project::{Fingerprint, Mark, Project, short_digest};
use crate::mock::engine::fixture::SetUpInfo;
use crate::mock::engine::fixture::{Fixture, RecordedWith, Redaction};
use crate::mock::engine::volatile::{Rules, Volatile};
use crate::mock::record::Recording;
use crate::mock::set_up::{SetUp, SetUpSource, Templates};
use crate::mock::system::ambient;
use crate::mock::system::warning::warn_once;
use crate::mock::upstream::{ServerOptions, Upstream};
use crate::{Error, ErrorKind, Result};

pub(crate) struct Recipe {
    pub upstream: Upstream,
    pub any_order: bool,
    pub volatile: Vec<Volatile>,
    pub redactions: Vec<Redaction>,
    /// Whether rules of redaction were given for this very recording, and so should find something.
    pub expects_secrets: bool,
    pub project: Option<Arc<Project>>,
    /// Taken before the set-up was read, so that a file which changes meanwhile makes the fixture stale.
    pub fingerprint: Option<Fingerprint>,
    given: Given,
    set_up: SetUp,
    templates: Option<Arc<Templates>>,
}

impl FixtureOptions {
    /// `None` asks for a throwaway server.
    pub(in crate::mock) fn upstream_url(&self, project: Option<&Project>) -> Option<String> {
        let from_environment = || {
            std::env::var("YSQL_UPSTREAM")
                .ok()
                .filter(|url| !url.is_empty())
        };
        self.upstream
            .clone()
            .or_else(from_environment)
            .or_else(|| project?.file.upstream.clone())
    }

    /// Reads and checks everything up front, so that a mistake is reported before recording starts.
    pub(in crate::mock) fn recipe(&self) -> Result<Arc<Recipe>> {
        let project = self.project()?;
        let file = project.as_ref().map(|project| &project.file);
        let volatile = self.given.all_volatile(project.as_deref());
        // A test's redaction rules add to the project's. Replacing them could expose a secret.
        let projects = file.into_iter().flat_map(|file| &file.redactions);
        let redactions: Vec<_> = projects.chain(&self.redactions).cloned().collect();
        Rules::new(&volatile, &redactions, &[], ambient::environment())
            .map_err(|cause| Error::new(ErrorKind::Config, cause))?;
        let upstream = Upstream {
            url: self.upstream_url(project.as_deref()),
            in_place: self.in_place,
            throwaway: file.map(|file| file.server.clone()).unwrap_or_default(),
        };
        if upstream.url.is_some() && upstream.throwaway != ServerOptions::default() {
            warn_once(
                "[server] in ysql.toml is for the throwaway server, so it does not apply to the upstream",
            );
        }
        self.given.check_migrations()?;
        self.given.check_for_secrets(&redactions)?;
        let sources = self.given.sources(project.as_deref());
        let fingerprint = project
            .as_ref()
            .map(|project| project.fingerprint(&sources));
        if file.is_some_and(|file| file.watch.is_empty())
            && sources
                .iter()
                .any(|source| matches!(source, SetUpSource::Migrate(migrator) if migrator.watch.is_empty()))
        {
            warn_once(
                "ysql cannot tell which files `migrate` reads, so a new migration would go unnoticed: list them under `watch` in ysql.toml",
            );
        }
        let templates = match &self.sharing {
            #[cfg(feature = "cli")]
            Sharing::Never => None,
            Sharing::Within(templates) => Some(templates.clone()),
            // Between two recordings, code may change an upstream or what a migrator reads, and a template would hide that.
            Sharing::WhereSafe => {
                let is_projects = project.is_some() && !self.given.has_set_up();
                (is_projects || upstream.url.is_none() && self.given.migrate.is_none())
                    .then(Templates::of_process)
            }
        };
        Ok(Arc::new(Recipe {
            upstream,
            any_order: self
                .any_order
                .or(file.map(|file| file.any_order))
                .unwrap_or(false),
            volatile,
            redactions,
            expects_secrets: !self.redactions.is_empty(),
            fingerprint: fingerprint.transpose()?,
            set_up: SetUp::read(&sources)?,
            given: self.given.clone(),
            project,
            templates,
        }))
    }
}

impl Recipe {
    /// Makes a scratch and sets it up. `run` is 0, or 1 for the second of two runs.
    /// In a suite, the recording of a test shares all databases but its own with that of the `host`.
    pub(crate) async fn start_recording(
        &self,
        run: usize,
        host: Option<&Recording>,
    ) -> Result<Arc<Recording>> {
        // Two runs must not share a template, or its random values and times would seem constant.
        let variant = BuildHasherDefault::<DefaultHasher>::new().hash_one((run, &self.fingerprint));
        let (scratch, started) = self
            .set_up
            .start(
                &self.upstream,
                self.templates.as_ref(),
                variant,
                host.map(Recording::scratch),
            )
            .await?;
        Recording::new(scratch, started)
    }

    /// What is known of the set-up of a run.
    pub(crate) fn set_up_info(&self) -> SetUpInfo {
        self.set_up.set_up_info()
    }

    /// Writes into `fixture`, which goes to `path`, how it was recorded. `old` is the one that it replaces.
    pub(crate) fn sign(
        &self,
        fixture: &mut Fixture,
        path: &Path,
        was_run_twice: bool,
        old: Option<&Fixture>,
    ) {
        let project = self.project.as_deref();
        let given = Given {
            is_twice: was_run_twice && !project.is_some_and(|project| project.file.twice),
            ..self.given.clone()
        };
        let mut options = given.stored(path, project);
        fixture.recorded_with = None;
        if project.is_some_and(|project| project.name_of(path).is_some()) {
            let stamp = short_digest(fixture.to_json().as_bytes());
            options.splice(..0, [RecordedWith::Project, RecordedWith::Stamp(stamp)]);
        } else if (options.iter().all(|option| matches!(option, RecordedWith::Twice | RecordedWith::SetUpInCode))
            // With no variables, nothing else would tell a message that the option is on.
            && (options != [RecordedWith::Twice] || fixture.was_run_twice()))
            // An unchanged test must leave its file unchanged, even if the file does not have this key yet.
            || old.is_some_and(|old| old.to_json() == fixture.to_json())
        {
            return;
        }
        fixture.recorded_with = Some(options);
    }

    /// The lock's entry for `fixture`, now that it was recorded or verified by this recipe.
    pub(crate) fn mark(&self, fixture: &Fixture, path: &Path) -> Option<Mark> {
        Some(Mark {
            name: self.project.as_ref()?.name_of(path)?,
            stamp: fixture.stamp().map(str::to_owned),
            set_up: self.fingerprint.clone()?,
        })
    }

    pub(crate) fn write_marks(&self, marks: Vec<Mark>) -> Result<()> {
        match &self.project {
            Some(project) if !marks.is_empty() => project.mark(marks),
            _ => Ok(()),
        }
    }
}
