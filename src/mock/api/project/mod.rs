//! A project: a folder with a `ysql.toml`, and the `ysql.lock` beside it.
//!
//! A *fingerprint* stands for the files and settings that a schema follows from. The lock says
//! under which fingerprint each fixture was last recorded or verified, and replay refuses a
//! fixture whose set-up has another one now.

mod file;
mod fingerprint;
mod lock;
mod watch;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

pub(crate) use file::{InitKey, ProjectFile};
pub(crate) use fingerprint::{Fingerprint, short_digest};
use lock::Lock;
pub(crate) use lock::{Mark, Standing};

use crate::mock::engine::fixture::{Fixture, RecordedWith};
use crate::mock::set_up::{SetUpSource, files_of};
use crate::mock::system::shell::{absolute, from_here, relative};
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

const FILE: &str = "ysql.toml";
const LOCK: &str = "ysql.lock";

/// The names of files, each with its digest.
type Digests = Arc<[(String, String)]>;

/// It reads each file once, so it serves one run.
pub(crate) struct Project {
    /// The folder of `ysql.toml`, which its paths start from.
    pub root: PathBuf,
    pub file: ProjectFile,
    lock: OnceLock<Result<Lock, String>>,
    /// The digests of the files that a path stands for.
    digests: Mutex<HashMap<(PathBuf, PathBuf), Digests>>,
}

/// The projects that one run has met.
#[derive(Default)]
pub(crate) struct Projects(Mutex<BTreeMap<PathBuf, Arc<Project>>>);

impl Projects {
    /// The project that holds `fixture`, or else the one that holds the folder `start`.
    pub(crate) fn find(
        &self,
        fixture: Option<&Path>,
        start: &Path,
    ) -> Result<Option<Arc<Project>>> {
        let places = fixture.into_iter().chain([start]).map(absolute);
        let root_above = |place: PathBuf| {
            let root = place.ancestors().find(|folder| folder.join(FILE).is_file());
            root.map(Path::to_owned)
        };
        let Some(root) = places.into_iter().find_map(root_above) else {
            return Ok(None);
        };
        let mut known = lock(&self.0);
        if !known.contains_key(&root) {
            known.insert(root.clone(), Arc::new(Project::read(root.clone())?));
        }
        Ok(known.get(&root).cloned())
    }

    #[cfg(feature = "cli")]
    pub(crate) fn all(&self) -> Vec<Arc<Project>> {
        let known = lock(&self.0);
        known.values().cloned().collect()
    }
}

impl Project {
    /// Tells a fixture of the options that it leaves to the project's file, so that replay does not suggest them.
    pub(crate) fn add_own_options(&self, fixture: &mut Fixture) {
        if self.file.twice {
            let options = fixture.recorded_with.get_or_insert_default();
            options.push(RecordedWith::Twice);
        }
    }

    fn read(root: PathBuf) -> Result<Self> {
        Ok(Self {
            file: ProjectFile::read(&from_here(&root.join(FILE)))?,
            root,
            lock: OnceLock::new(),
            digests: Mutex::default(),
        })
    }

    /// A path of the project file, from the working directory.
    pub(crate) fn path(&self, path: &Path) -> PathBuf {
        match path.is_absolute() {
            true => path.into(),
            false => from_here(&self.root.join(path)),
        }
    }

    /// The lock's name for `fixture`, if it is one of this project's.
    pub(crate) fn name_of(&self, fixture: &Path) -> Option<String> {
        let (fixture, fixtures) = (
            absolute(fixture),
            absolute(&self.root.join(&self.file.fixtures)),
        );
        let is_ours = fixture.starts_with(&self.root) || fixture.starts_with(fixtures);
        is_ours.then(|| relative(&fixture, &self.root))
    }

    /// What the schema follows from now, given the `sources` of a set-up.
    pub(crate) fn fingerprint(&self, sources: &[SetUpSource]) -> Result<Fingerprint> {
        let (mut items, mut watched) = (Vec::new(), Vec::from_iter(&self.file.watch));
        for source in sources {
            match source {
                SetUpSource::Files { path, base } => {
                    items.extend_from_slice(&self.digests_of(path, base, || files_of(path, base))?);
                }
                SetUpSource::Migrate(migrator) => {
                    items.push(fingerprint::setting("migrate", &migrator.command));
                    watched.extend(&migrator.watch);
                }
                SetUpSource::Sql(_) | SetUpSource::Function(_) => {}
            }
        }
        for pattern in watched {
            let files = || watch::files(&self.root, pattern);
            items.extend_from_slice(&self.digests_of(
                Path::new(pattern),
                Path::new(FILE),
                files,
            )?);
        }
        let server = &self.file.server;
        items.extend(
            server
                .locale
                .iter()
                .map(|locale| fingerprint::setting("locale", locale)),
        );
        if !server.settings.is_empty() {
            items.push(fingerprint::setting(
                "settings",
                &server.settings.join("\n"),
            ));
        }
        Ok(Fingerprint::new(items))
    }

    fn digests_of(
        &self,
        path: &Path,
        base: &Path,
        files: impl FnOnce() -> Result<Vec<PathBuf>>,
    ) -> Result<Digests> {
        let mut known = lock(&self.digests);
        let key = (absolute(path), absolute(base));
        if let Some(digests) = known.get(&key) {
            return Ok(digests.clone());
        }
        let digest = |file: &PathBuf| Ok((relative(file, &self.root), fingerprint::of_file(file)?));
        let digests = files()?.iter().map(digest).collect::<Result<Arc<_>>>()?;
        Ok(known.entry(key).insert_entry(digests).get().clone())
    }

    /// How the lock sees a fixture with this name and stamp, under the `present` set-up.
    pub(crate) fn standing(
        &self,
        name: &str,
        stamp: Option<&str>,
        present: &Fingerprint,
    ) -> Result<Standing> {
        Ok(self.lock()?.standing(name, stamp, present))
    }

    /// The fixtures that the lock lists and that exist, from the working directory.
    #[cfg(feature = "cli")]
    pub(crate) fn locked_fixtures(&self) -> Result<Vec<PathBuf>> {
        let paths = self.lock()?.names().map(|name| self.path(Path::new(name)));
        Ok(paths.filter(|path| path.is_file()).collect())
    }

    /// Notes fixtures as checked, and repairs a lock that a merge has left in conflict.
    pub(crate) fn mark(&self, marks: Vec<Mark>) -> Result<()> {
        let path = self.root.join(LOCK);
        lock::update(&path, &self.root, marks).map_err(|cause| {
            let message = format!("cannot write {}: {cause}", from_here(&path).display());
            Error::new(ErrorKind::Fixture, message)
        })
    }

    fn lock(&self) -> Result<&Lock> {
        let path = self.root.join(LOCK);
        let read = || {
            Lock::read(&path)
                .map_err(|cause| format!("cannot read {}: {cause}", from_here(&path).display()))
        };
        let lock = self.lock.get_or_init(read).as_ref();
        lock.map_err(|message| Error::new(ErrorKind::Fixture, message.clone()))
    }
}
