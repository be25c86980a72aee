//! What `#[ysql::test]` expands to.

mod claim;
mod migrations;
mod origin;
mod run;
mod setup;

use std::io;
use std::path::PathBuf;

pub use origin::Origin;
use run::Outcome;
use setup::Setup;

use super::FixtureOptions;
use super::fixture::{FileStore, FixtureStore};
use super::recorded_handle::is_asked_to_record;

/// A recorded test. The options of the attribute are calls on it.
#[must_use]
pub struct Test {
    origin: Origin,
    /// From the package's folder.
    fixture: PathBuf,
    options: FixtureOptions,
    is_twice: bool,
    expected_panic: Option<&'static str>,
    /// Why it cannot start.
    problem: Option<String>,
}

impl Test {
    /// With no `fixture`, its path follows from `origin`.
    pub fn new(origin: Origin, fixture: Option<&str>) -> Self {
        let fixture = fixture.map_or_else(|| origin.fixture(), PathBuf::from);
        let store = InPackage {
            name: fixture.display().to_string(),
            file: FileStore(origin.folder().join(&fixture)),
        };
        Self {
            options: FixtureOptions::in_store(store).record_command(origin.record_command()),
            origin,
            fixture,
            is_twice: false,
            expected_panic: None,
            problem: None,
        }
    }

    /// Adds a file of set-up SQL.
    pub fn init(self, file: &str) -> Self {
        let file = self.origin.folder().join(file);
        self.with(|options| options.init_file(file))
    }

    /// Adds the migrations in a folder.
    pub fn migrations(mut self, folder: &str) -> Self {
        if !is_asked_to_record() {
            return self;
        }
        match migrations::list(&self.origin.folder().join(folder)) {
            Ok(files) => self.with(|options| files.iter().fold(options, FixtureOptions::init_file)),
            Err(problem) => {
                self.problem.get_or_insert(problem);
                self
            }
        }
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
#[doc = include_str!("../../../docs/testing.md")]
struct Guide;
