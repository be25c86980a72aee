//! The options given by a flag, an attribute or a call, as opposed to those in `ysql.toml`.
//!
//! A fixture stores them, so that it can be verified and recorded again without them.

use std::mem::discriminant;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::mock::api::project::{InitKey, Project};
use crate::mock::engine::fixture::{RecordedWith, Redaction};
use crate::mock::engine::text::pattern;
use crate::mock::engine::volatile::Volatile;
use crate::mock::set_up::{Function, Migrator, SetUpSource, files_of};
use crate::mock::system::environment::EnvTemplate;
use crate::mock::system::shell::{absolute, folder_of, from_here, quote, relative};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Default)]
pub(crate) struct Given {
    pub init: Vec<Init>,
    pub migrate: Option<String>,
    /// The files that `migrate` reads. Only a plugin gives these.
    pub watch: Vec<String>,
    pub env: Vec<EnvTemplate>,
    pub volatile: Vec<Volatile>,
    pub is_twice: bool,
    /// Where commands run, and where the paths inside set-up files start. `None` is the working directory.
    pub folder: Option<PathBuf>,
    /// The arguments with which `cargo test` runs the test, if it has `#[ysql::test]`.
    pub test: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Init {
    Path(InitKey, PathBuf),
    Sql(String),
    Function(Arc<Function>),
}

impl Given {
    pub fn has_set_up(&self) -> bool {
        !self.init.is_empty() || self.migrate.is_some()
    }

    fn has_code(&self) -> bool {
        self.init.iter().any(|init| !matches!(init, Init::Path(..)))
    }

    fn paths(&self) -> impl Iterator<Item = (InitKey, &Path)> {
        self.init.iter().filter_map(|init| match init {
            Init::Path(key, path) => Some((*key, &**path)),
            _ => None,
        })
    }

    /// The option `migrations` names a folder, so its error speaks of one.
    pub fn check_migrations(&self) -> Result<()> {
        for (_, folder) in self.paths().filter(|(key, _)| *key == InitKey::Migrations) {
            folder.metadata().map_err(|cause| {
                let message = format!("cannot use the migrations in {}: {cause}", folder.display());
                Error::new(ErrorKind::Config, message)
            })?;
        }
        Ok(())
    }

    /// A fixture stores the text of these options, so none may hold what a rule of redaction names.
    pub fn check_for_secrets(&self, rules: &[Redaction]) -> Result<()> {
        let templates = self
            .env
            .iter()
            .filter(|template| template.has_placeholder());
        let texts = Vec::from_iter(
            templates
                .map(EnvTemplate::to_string)
                .chain(self.migrate.clone()),
        );
        let is_broken = |rule: &Redaction| match rule {
            Redaction::Env(name) => std::env::var(name).is_ok_and(|secret| {
                !secret.is_empty() && texts.iter().any(|text| text.contains(&secret))
            }),
            Redaction::Regex(Some(pattern)) => pattern::compile(pattern)
                .is_ok_and(|pattern| texts.iter().any(|text| pattern.is_match(text))),
            Redaction::Regex(None) | Redaction::Column(_) => false,
        };
        let message = "`migrate` or `env` holds a secret that a rule of redaction names, and the fixture would store it: \
                       let the command read it from the environment, or move the option to ysql.toml";
        match rules.iter().any(is_broken) {
            true => Err(Error::new(ErrorKind::Config, message)),
            false => Ok(()),
        }
    }

    pub fn folder(&self) -> PathBuf {
        self.folder.clone().unwrap_or_else(|| ".".into())
    }

    /// The whole set-up: what the project's file has under other keys, then this. A migrator follows the last file.
    pub fn sources(&self, project: Option<&Project>) -> Vec<SetUpSource> {
        let mut sources = Vec::new();
        if let Some(project) = project {
            let kept = project
                .file
                .init
                .iter()
                .filter(|(key, _)| self.paths().all(|(given, _)| given != *key));
            sources.extend(kept.map(|(_, path)| SetUpSource::Files {
                path: project.path(path),
                base: from_here(&project.root),
            }));
        }
        sources.extend(self.init.iter().map(|init| match init {
            Init::Path(_, path) => SetUpSource::Files {
                path: path.clone(),
                base: self.folder.clone().unwrap_or_default(),
            },
            Init::Sql(sql) => SetUpSource::Sql(sql.clone()),
            Init::Function(function) => SetUpSource::Function(function.clone()),
        }));
        let given = self.migrate.clone().map(|command| (command, self.folder()));
        let migrator = given.or_else(|| {
            project.and_then(|project| Some((project.file.migrate.clone()?, project.root.clone())))
        });
        if let Some((command, folder)) = migrator {
            let last_file = sources
                .iter()
                .rposition(|source| matches!(source, SetUpSource::Files { .. }));
            let env = self.all_env(project);
            sources.insert(
                last_file.map_or(0, |last| last + 1),
                SetUpSource::Migrate(Migrator {
                    command,
                    folder,
                    env,
                    watch: self.watch.clone(),
                }),
            );
        }
        sources
    }

    /// Those of the project come first, so that these win.
    pub fn all_env(&self, project: Option<&Project>) -> Vec<EnvTemplate> {
        let projects = project.into_iter().flat_map(|project| &project.file.env);
        projects.chain(&self.env).cloned().collect()
    }

    pub fn all_volatile(&self, project: Option<&Project>) -> Vec<Volatile> {
        let is_kept = |rule: &&Volatile| {
            self.volatile
                .iter()
                .all(|given| discriminant(given) != discriminant(*rule))
        };
        let projects = project
            .into_iter()
            .flat_map(|project| &project.file.volatile);
        projects
            .filter(is_kept)
            .chain(&self.volatile)
            .cloned()
            .collect()
    }

    /// As the file `fixture` stores them. SQL in code and variables with no placeholder stay out, since they may hold secrets.
    pub fn stored(&self, fixture: &Path, project: Option<&Project>) -> Vec<RecordedWith> {
        let from_fixture = |path: &Path| relative(path, &folder_of(fixture));
        let mut stored = Vec::from_iter(self.paths().map(|(key, path)| match key {
            InitKey::Init => RecordedWith::Init(from_fixture(path)),
            InitKey::Migrations => RecordedWith::Migrations(from_fixture(path)),
        }));
        stored.extend(self.migrate.clone().map(RecordedWith::Migrate));
        stored.extend(self.watch.iter().cloned().map(RecordedWith::Watch));
        let test = self.test.clone().filter(|_| self.has_code());
        if self.migrate.is_some()
            || test.is_some()
            || project.is_some_and(|project| self.needs_folder(project))
        {
            stored.push(RecordedWith::Folder(from_fixture(&self.folder())));
        }
        let env = self
            .env
            .iter()
            .filter(|template| template.has_placeholder());
        stored.extend(env.map(|template| RecordedWith::Env(template.to_string())));
        stored.extend(self.has_code().then_some(RecordedWith::SetUpInCode));
        stored.extend(test.map(RecordedWith::Test));
        stored.extend(self.is_twice.then_some(RecordedWith::Twice));
        stored.extend(self.volatile.iter().cloned().map(|rule| match rule {
            Volatile::Param(name) => RecordedWith::VolatileParam(name),
            Volatile::Type(name) => RecordedWith::VolatileType(name),
            Volatile::Regex(pattern) => RecordedWith::VolatileRegex(pattern),
            Volatile::Repeat(pattern) => RecordedWith::Repeat(pattern),
        }));
        stored
    }

    /// Whether the files include others that they would not find from the project's root.
    fn needs_folder(&self, project: &Project) -> bool {
        let found = |path, base: &Path| {
            let files = files_of(path, base).ok()?;
            Some(Vec::from_iter(files.iter().map(|file| absolute(file))))
        };
        absolute(&self.folder()) != project.root
            && self
                .paths()
                .any(|(_, path)| found(path, &self.folder()) != found(path, &project.root))
    }

    /// The reverse of [`Self::stored`].
    pub fn from_stored(stored: &[RecordedWith], fixture: &Path, project: Option<&Project>) -> Self {
        let path = |stored: &str| from_here(&folder_of(fixture).join(stored));
        let mut given = Self {
            folder: project.map(|project| from_here(&project.root)),
            ..Self::default()
        };
        for option in stored.iter().cloned() {
            match option {
                RecordedWith::Init(file) => given.init.push(Init::Path(InitKey::Init, path(&file))),
                RecordedWith::Migrations(folder) => given
                    .init
                    .push(Init::Path(InitKey::Migrations, path(&folder))),
                RecordedWith::Migrate(command) => given.migrate = Some(command),
                RecordedWith::Watch(pattern) => given.watch.push(pattern),
                RecordedWith::Folder(folder) => given.folder = Some(path(&folder)),
                RecordedWith::Env(template) => given.env.extend(template.parse().ok()),
                RecordedWith::Test(selector) => given.test = Some(selector),
                RecordedWith::Twice => given.is_twice = true,
                RecordedWith::VolatileParam(name) => given.volatile.push(Volatile::Param(name)),
                RecordedWith::VolatileType(name) => given.volatile.push(Volatile::Type(name)),
                RecordedWith::VolatileRegex(pattern) => {
                    given.volatile.push(Volatile::Regex(pattern))
                }
                RecordedWith::Repeat(pattern) => given.volatile.push(Volatile::Repeat(pattern)),
                RecordedWith::Project | RecordedWith::Stamp(_) | RecordedWith::SetUpInCode => {}
            }
        }
        given
    }

    /// The same as flags of the command, in the working directory.
    pub fn flags(&self) -> Vec<String> {
        let flag = |name: &str, value: &str| match value.starts_with('-') {
            true => format!("--{name}={}", quote(value)),
            false => format!("--{name} {}", quote(value)),
        };
        let mut flags = Vec::from_iter(
            self.paths()
                .map(|(_, path)| flag("init", &path.to_string_lossy())),
        );
        flags.extend(
            // A plugin gives its migrator again by itself.
            self.migrate
                .iter()
                .filter(|_| self.watch.is_empty())
                .map(|command| match from_here(&self.folder()) {
                    folder if folder == Path::new(".") => flag("migrate", command),
                    folder => flag("migrate", &format!("cd {} && {command}", quote(folder))),
                }),
        );
        flags.extend(
            self.env
                .iter()
                .map(|template| flag("env", &template.to_string())),
        );
        flags.extend(self.volatile.iter().map(|rule| match rule {
            Volatile::Param(name) => flag("volatile-param", name),
            Volatile::Type(name) => flag("volatile-type", name),
            Volatile::Regex(pattern) => flag("volatile-regex", pattern),
            Volatile::Repeat(pattern) => flag("repeat", pattern),
        }));
        flags
    }
}
