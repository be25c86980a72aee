//! Verifies many fixtures, with one template for each set-up and one write of each lock.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::{Verified, in_test};
use crate::mock::FixtureOptions;
use crate::mock::api::options::{Sharing, read_fixture};
use crate::mock::api::project::Projects;
use crate::mock::set_up::Templates;
use crate::mock::system::background;
use crate::mock::system::warning::warn_once;
use crate::sync::lock;
use crate::{ErrorKind, Result};

/// One run of `ysql verify`.
pub struct Verifier {
    projects: Arc<Projects>,
    templates: Arc<Templates>,
    verified: Mutex<Vec<Verified>>,
}

impl Default for Verifier {
    fn default() -> Self {
        Self {
            projects: Arc::default(),
            templates: Templates::new(),
            verified: Mutex::default(),
        }
    }
}

impl Verifier {
    /// The fixtures that the lock of the working directory's project lists.
    pub fn locked_fixtures(&self) -> Result<Vec<PathBuf>> {
        let project = self.projects.find(None, Path::new("."))?;
        project.map_or(Ok(Vec::new()), |project| project.locked_fixtures())
    }

    /// Verifies one fixture. In a suite, that comes after the fixture of the suite's `set_up`.
    pub fn verify(&self, mut options: FixtureOptions, set_up: Option<&Path>) -> Result<()> {
        options.sharing = Sharing::Within(self.templates.clone());
        options.projects = Some(self.projects.clone());
        let fixture = read_fixture(&*options.store, None)?;
        let named = options.as_named_in(&fixture)?;
        let verify = || background::on_own_thread(options.verify_after(set_up, &fixture));
        if named.given.test.is_some() && !options.knows_set_up() {
            // Outside a project, an upstream may hold all that the function would make.
            let may_hold_all = options.upstream_url(None).is_some() && options.project()?.is_none();
            let Some(as_it_is) = may_hold_all.then(verify) else {
                return in_test::ask_test(&named);
            };
            return as_it_is
                .map(drop)
                .or_else(|error| match in_test::ask_test(&named) {
                    Err(unasked) if unasked.kind() != ErrorKind::Drift => Err(error),
                    asked => asked,
                });
        }
        let mut verified = verify()?;
        if let Some((project, mark)) = &verified.mark
            && project
                .fingerprint(&named.given.sources(Some(project)))
                .ok()
                .as_ref()
                != Some(&mark.set_up)
        {
            warn_once(
                "a fixture is marked as checked in ysql.lock only under its own set-up: leave out --init and --migrate",
            );
            verified.mark = None;
        }
        lock(&self.verified).push(verified);
        Ok(())
    }

    /// Writes the locks, also to repair them, and drops the templates.
    pub fn finish(&self) -> Result<()> {
        let verified = std::mem::take(&mut *lock(&self.verified));
        let mut marks: Vec<_> = verified.into_iter().filter_map(|each| each.mark).collect();
        for project in self.projects.all() {
            let own = marks.extract_if(.., |(owner, _)| Arc::ptr_eq(owner, &project));
            project.mark(own.map(|(_, mark)| mark).collect())?;
        }
        let templates = self.templates.clone();
        background::block_on(async move { templates.remove().await })
    }
}
