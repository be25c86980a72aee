//! What `#[ysql::test]` expands to.

mod claim;
pub mod connect;
mod origin;
mod run;
mod setup;
mod tally;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

pub use origin::Origin;
use run::Outcome;
use setup::Setup;
use tokio::runtime::Runtime;

use super::mode::Mode;
use super::options::{Init, Sharing};
use super::project::{InitKey, Project, Projects};
use crate::mock::FixtureOptions;
use crate::mock::set_up::Templates;
use crate::mock::system::shell::relative;
use crate::mock::system::store::{FileStore, FixtureStore};

/// The files of a project do not change while its tests run, so each is read once.
static PROJECTS: LazyLock<Arc<Projects>> = LazyLock::new(Arc::default);

/// A recorded test. The options of the attribute are calls on it.
#[must_use]
pub struct Test {
    origin: Origin,
    /// From the package's folder.
    fixture: PathBuf,
    options: FixtureOptions,
    is_twice: bool,
    expected_panic: Option<&'static str>,
    /// For the test's own code, if its options ask for another runtime than the usual one.
    runtime: Option<fn() -> io::Result<Runtime>>,
}

impl Test {
    /// With no `fixture`, its path follows from `origin`.
    pub fn new(origin: Origin, fixture: Option<&str>) -> Self {
        let folder = origin.folder();
        // A broken project file fails the test when it opens its fixture.
        let project = PROJECTS.find(None, &folder).ok().flatten();
        let by_origin = || fixtures_folder(project.as_deref(), &folder).join(origin.fixture());
        let fixture = fixture.map_or_else(by_origin, PathBuf::from);
        let store = InPackage {
            name: fixture.display().to_string(),
            file: FileStore(folder.join(&fixture)),
        };
        let mut options = FixtureOptions::in_store(store).record_command(origin.record_command());
        options.path = Some(folder.join(&fixture));
        options.projects = Some(PROJECTS.clone());
        options.given.test = Some(origin.arguments());
        options.given.folder = Some(folder);
        if Mode::of_environment().is_ok_and(|mode| mode != Mode::Replay) {
            options.sharing = Sharing::Within(Templates::of_process());
        }
        Self {
            options,
            origin,
            fixture,
            is_twice: project.is_some_and(|project| project.file.twice),
            expected_panic: None,
            runtime: None,
        }
    }

    /// Adds a script, a dump or a folder of migrations.
    pub fn init(self, file: &str) -> Self {
        self.with_files(InitKey::Init, file)
    }

    /// Adds the migrations in a folder.
    pub fn migrations(self, folder: &str) -> Self {
        self.with_files(InitKey::Migrations, folder)
    }

    fn with_files(mut self, key: InitKey, path: &str) -> Self {
        let path = self.origin.folder().join(path);
        self.options.given.init.push(Init::Path(key, path));
        self
    }

    /// Adds a set-up function.
    pub fn setup<Form: 'static>(self, function: impl Setup<Form>) -> Self {
        self.with(|options| options.init_with(move |url| setup::run(function, url)))
    }

    /// See [`FixtureOptions::any_order`].
    pub fn any_order(self) -> Self {
        self.with(|options| options.any_order(true))
    }

    /// A recording runs the test twice.
    pub fn twice(mut self) -> Self {
        self.is_twice = true;
        self
    }

    /// The test runs on the runtime that `build` gives.
    pub fn runtime(mut self, build: fn() -> io::Result<Runtime>) -> Self {
        self.runtime = Some(build);
        self
    }

    /// The same for a runtime whose clock is paused.
    pub fn paused_runtime(mut self, build: fn() -> io::Result<Runtime>) -> Self {
        self.options.has_paused_clock = true;
        self.runtime(build)
    }

    /// The test passes by a panic whose message has `expected`.
    pub fn should_panic(mut self, expected: &'static str) -> Self {
        self.expected_panic = Some(expected);
        self
    }

    /// For the options that are methods of [`FixtureOptions`].
    pub fn with(mut self, change: impl FnOnce(FixtureOptions) -> FixtureOptions) -> Self {
        self.options = change(self.options);
        self
    }
}

/// From the `package`. The packages of a workspace may have tests of one name, so each has a folder of its own.
fn fixtures_folder(project: Option<&Project>, package: &Path) -> PathBuf {
    let folder = project.map(|project| &project.file.fixtures);
    // For the command, the key may name a single fixture.
    let folder = folder.filter(|folder| folder.extension().is_none_or(|end| end != "json"));
    folder.map_or("testdata".into(), |folder| {
        relative(&package.join(folder), package).into()
    })
}

/// A file that messages call by its short path, and that stays put if the test changes directory.
struct InPackage {
    name: String,
    file: FileStore,
}

impl FixtureStore for InPackage {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        self.file.load()
    }

    fn save(&self, json: &[u8]) -> io::Result<()> {
        self.file.save(json)
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../../docs/testing.md")]
struct Guide;
