//! Reading the fixtures of a directory for replay, and judging whether each is still to be trusted.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use super::Opened;
use crate::mock::FixtureOptions;
use crate::mock::api::options::{Candidate, Rerecord};
use crate::mock::api::project::Project;
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::replay::{Labels, Replay};
use crate::mock::engine::template::SharedValues;
use crate::mock::suite::directory::{self, SharedOids, digest_of_steps};
use crate::mock::suite::neighbours::Neighbours;
use crate::mock::suite::part::{Kind, Part};
use crate::mock::suite::schema::{Changes, FRESH};
use crate::mock::system::ambient;
use crate::mock::system::shell::{absolute, folder_of, from_here};
use crate::mock::system::store::{FileStore, FixtureStore};
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

/// Drafts that stand in for files, by the path of each. `None` stands for no file.
pub(in crate::mock::suite) type Overlay = HashMap<PathBuf, Option<Fixture>>;

pub(super) struct Shelf {
    pub directory: PathBuf,
    pub options: FixtureOptions,
    rerecord: Rerecord,
    project: Option<Arc<Project>>,
    /// By absolute path. `None` outside an update.
    overlay: Option<Overlay>,
    oids: Mutex<SharedOids>,
    /// By absolute path. `None` for one that has no steps.
    set_ups: Mutex<HashMap<PathBuf, Option<Arc<SetUp>>>>,
    /// The fixtures of a directory are recorded alike, so any of them tells the options and the server.
    model: OnceLock<Option<(Fixture, PathBuf)>>,
    /// Read when some fixture first lacks something.
    neighbours: OnceLock<Neighbours>,
}

struct SetUp {
    digest: String,
    changes: Changes,
}

impl Shelf {
    /// The path of `options` is the directory.
    pub(super) fn new(
        mut options: FixtureOptions,
        rerecord: Rerecord,
        overlay: Option<Overlay>,
    ) -> Result<Self> {
        options.projects = Some(Arc::default());
        Ok(Self {
            directory: options.path.clone().unwrap_or_default(),
            project: options.project()?,
            options,
            rerecord,
            overlay: overlay.map(|drafts| {
                drafts
                    .into_iter()
                    .map(|(file, draft)| (absolute(&file), draft))
                    .collect()
            }),
            oids: Mutex::default(),
            set_ups: Mutex::default(),
            model: OnceLock::new(),
            neighbours: OnceLock::new(),
        })
    }

    pub(super) fn check_exists(&self) -> Result<()> {
        let message = || {
            let (directory, rerecord) = (
                self.directory.display(),
                self.rerecord.complete(None, self.project.as_deref()),
            );
            format!("there is no directory {directory}\nto record it: {rerecord}")
        };
        self.directory
            .is_dir()
            .then_some(())
            .ok_or_else(|| Error::new(ErrorKind::Fixture, message()))
    }

    pub(super) fn has(&self, file: &Path) -> bool {
        self.draft(file)
            .map_or_else(|| file.exists(), Option::is_some)
    }

    /// Starts the replay of `part`. `update` is the command that its messages suggest, if a plugin has named one.
    pub(super) fn open(
        &self,
        part: Part,
        options: &FixtureOptions,
        update: Option<&str>,
        values: &SharedValues,
    ) -> Opened {
        let (file, name) = (&part.file, part.file.display().to_string());
        let loaded = self.load(file);
        let stored = loaded
            .as_ref()
            .ok()
            .and_then(Option::as_ref)
            .map(|fixture| (fixture, &**file));
        let model = || stored.or_else(|| self.model());
        let rerecord = update.map_or_else(
            || self.rerecord.complete(model(), self.project.as_deref()),
            String::from,
        );
        let is_missing = matches!(loaded, Ok(None));
        let judged = loaded.and_then(|fixture| {
            let missing = || {
                Error::new(
                    ErrorKind::Fixture,
                    format!("there is no fixture {name}\nto record it: {rerecord}"),
                )
            };
            let fixture = fixture.ok_or_else(missing)?;
            let is_checked = self.check_lock(&fixture, file, options, &rerecord)?;
            self.check_set_ups(&fixture, file, &rerecord)?;
            Ok((lock(&self.oids).give(fixture, file)?, is_checked))
        });
        let problem = judged.as_ref().err().map(Error::to_string);
        let (mut fixture, is_checked) = judged.unwrap_or_else(|_| (self.empty(), true));
        if let Some(project) = &self.project {
            project.add_own_options(&mut fixture);
        }
        let set_ups = Vec::from_iter(listed_set_ups(&fixture, file).map(|(set_up, _)| set_up));
        let sharing = values.for_fixture(&absolute(file).to_string_lossy(), &fixture.variables);
        Opened {
            changes: Changes::of(&fixture),
            start: set_ups
                .iter()
                .filter_map(|file| self.set_up(file))
                .fold(FRESH, |start, each| each.changes.after(start)),
            replay: Replay::in_suite(
                fixture,
                Labels {
                    fixture: name,
                    rerecord,
                },
                ambient::environment(),
                ambient::wall_clock(),
                Some(sharing),
            ),
            part,
            problem,
            is_missing,
            is_unchecked: !is_checked,
            set_ups,
            is_reported: false,
        }
    }

    /// The problem, if a test now relies on a set-up that it was recorded without.
    pub(super) fn unlisted_set_up(&self, opened: &Opened, update: Option<&str>) -> Option<String> {
        let is_unlisted =
            |file: &PathBuf| !opened.set_ups.contains(file) && self.set_up(file).is_some();
        let set_ups = opened
            .part
            .set_ups
            .iter()
            .filter(|_| opened.part.kind == Kind::Test && opened.replay.steps() > 0);
        let unlisted = set_ups.map(|file| absolute(file)).find(is_unlisted)?;
        Some(format!(
            "cannot replay {}: it was recorded without the set-up {}\nto record it again: {}",
            opened.part.file.display(),
            from_here(&unlisted).display(),
            update.unwrap_or(&self.rerecord.command)
        ))
    }

    /// An invalid or stale fixture lends no housekeeping, and fails only the test that opens it.
    pub(super) fn neighbours(&self) -> &Neighbours {
        self.neighbours.get_or_init(|| {
            let stored = directory::json_files(&self.directory)
                .unwrap_or_default()
                .into_iter();
            let stored = stored.filter(|file| self.draft(file).is_none());
            let drafts = self.overlay.iter().flatten().map(|(file, _)| file.clone());
            let mut neighbours = Neighbours::default();
            for file in stored.chain(drafts) {
                let fresh = self
                    .peek(&file)
                    .filter(|read| self.check_lock(read, &file, &self.options, "").is_ok());
                if let Some(Ok(fixture)) = fresh.map(|read| lock(&self.oids).give(read, &file)) {
                    neighbours.add(&file, fixture);
                }
            }
            neighbours
        })
    }

    fn draft(&self, file: &Path) -> Option<&Option<Fixture>> {
        self.overlay.as_ref()?.get(&absolute(file))
    }

    fn load(&self, file: &Path) -> Result<Option<Fixture>> {
        if let Some(draft) = self.draft(file) {
            return Ok(draft.clone());
        }
        let unreadable = |cause| {
            Error::new(
                ErrorKind::Fixture,
                format!("cannot read the fixture {}: {cause}", file.display()),
            )
        };
        let bytes = FileStore(file.into()).load().map_err(unreadable)?;
        bytes
            .map(|bytes| directory::parse(&bytes, file))
            .transpose()
    }

    /// Unlike loading, this does not count as opening it.
    fn peek(&self, file: &Path) -> Option<Fixture> {
        self.draft(file)
            .cloned()
            .unwrap_or_else(|| directory::read_quietly(file))
    }

    fn model(&self) -> Option<(&Fixture, &Path)> {
        let draft = || {
            self.overlay
                .iter()
                .flatten()
                .find_map(|(file, draft)| Some((draft.clone()?, file.clone())))
        };
        let model = self
            .model
            .get_or_init(|| draft().or_else(|| directory::any_fixture(&self.directory)));
        model.as_ref().map(|(fixture, file)| (fixture, &**file))
    }

    /// A connection that is opened in a part with no file still has to meet the recorded server.
    fn empty(&self) -> Fixture {
        Fixture {
            server: self
                .model()
                .map(|(model, _)| model.server.clone())
                .unwrap_or_default(),
            ..Fixture::default()
        }
    }

    /// `false` if the lock refuses the fixture, and an update may clear it by verifying it.
    fn check_lock(
        &self,
        fixture: &Fixture,
        path: &Path,
        options: &FixtureOptions,
        rerecord: &str,
    ) -> Result<bool> {
        let Some(project) = self.project.as_ref().filter(|_| self.draft(path).is_none()) else {
            return Ok(true);
        };
        let candidate = Candidate {
            fixture,
            path,
            name: &path.display().to_string(),
            given: options.knows_set_up().then_some(&options.given),
            rerecord,
        };
        match candidate.check(project) {
            Err(_) if self.overlay.is_some() && !candidate.has_other_options(project) => Ok(false),
            checked => checked.map(|()| true),
        }
    }

    /// The recorded answers of a test hold only for the rows that its set-ups made then.
    fn check_set_ups(&self, fixture: &Fixture, file: &Path, rerecord: &str) -> Result<()> {
        let has_changed = |(set_up, digest): &(PathBuf, &String)| {
            self.set_up(set_up).is_none_or(|now| now.digest != **digest)
        };
        let Some((changed, _)) = listed_set_ups(fixture, file).find(has_changed) else {
            return Ok(());
        };
        let message = format!(
            "cannot replay {}: the set-up {} has changed since it was recorded\nto record it again: {rerecord}",
            file.display(),
            from_here(&changed).display()
        );
        Err(Error::new(ErrorKind::Fixture, message))
    }

    fn set_up(&self, file: &Path) -> Option<Arc<SetUp>> {
        let read = || {
            let fixture = self.peek(file)?;
            Some(Arc::new(SetUp {
                digest: digest_of_steps(&fixture)?,
                changes: Changes::of(&fixture),
            }))
        };
        lock(&self.set_ups)
            .entry(file.into())
            .or_insert_with(read)
            .clone()
    }
}

/// The absolute path and the digest of each.
fn listed_set_ups<'a>(
    fixture: &'a Fixture,
    file: &Path,
) -> impl Iterator<Item = (PathBuf, &'a String)> + use<'a> {
    let folder = folder_of(file);
    fixture
        .set_ups
        .iter()
        .map(move |(set_up, digest)| (absolute(&folder.join(set_up)), digest))
}
