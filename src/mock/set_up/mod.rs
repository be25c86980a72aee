//! What brings a scratch database to the state that a recording starts from.
//!
//! All of a set-up is first *read* into steps, so that a fault in any file shows before anything
//! runs. It then *runs* as a client of the gateway, like a recorded program, and so can harm the
//! upstream no more than one. Where several recordings need the same set-up, it runs once, in a
//! *template* that each of them copies.

mod connection;
mod migrate;
mod own_database;
mod portability;
mod proxy;
mod read;
mod run;
mod templates;

use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::BoxFuture;
pub(crate) use migrate::Migrator;
pub(crate) use read::files_of;
use read::{Action, Script};
pub(crate) use templates::Templates;

use super::engine::fixture::SetUpInfo;
use super::engine::value::time::Timestamp;
use super::system::background;
use super::upstream::{Scratch, Upstream};
use crate::mock::system::ambient;
use crate::{Error, ErrorKind, Result};

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Function = dyn Fn(String) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

/// One thing that a user gives as set-up.
#[derive(Clone)]
pub(crate) enum SetUpSource {
    /// A file or a folder. The paths inside it start at `base`.
    Files {
        path: PathBuf,
        base: PathBuf,
    },
    Migrate(Migrator),
    Sql(String),
    Function(Arc<Function>),
}

/// A whole set-up, read and checked.
pub(crate) struct SetUp {
    /// What other tests are likely to have too: all up to the last file or migrator before any function.
    common: Arc<[Part]>,
    rest: Vec<Stage>,
}

/// Parts, and the function that follows them.
type Stage = (Arc<[Part]>, Option<Arc<Function>>);

#[derive(Debug, Hash)]
enum Part {
    Script(Script),
    Migrate(Migrator),
}

impl SetUp {
    pub(crate) fn read(sources: &[SetUpSource]) -> Result<Self> {
        let is_function = |source: &SetUpSource| matches!(source, SetUpSource::Function(_));
        let before_functions = sources.split(is_function).next().unwrap_or_default();
        let last_common = before_functions
            .iter()
            .rposition(|source| !matches!(source, SetUpSource::Sql(_)));
        let (common, rest) = sources.split_at(last_common.map_or(0, |last| last + 1));
        let stage = |sources: &[SetUpSource]| {
            let function = match sources.last() {
                Some(SetUpSource::Function(function)) => Some(function.clone()),
                _ => None,
            };
            Ok((read_parts(sources)?, function))
        };
        Ok(Self {
            common: read_parts(common)?,
            rest: rest
                .split_inclusive(is_function)
                .map(stage)
                .collect::<Result<_>>()?,
        })
    }

    /// Makes a scratch and sets it up, and tells when the set-up began. Only calls with one `variant` share a template.
    /// A copy has only a main database of its own if there is a `host`.
    pub(crate) async fn start(
        &self,
        upstream: &Upstream,
        templates: Option<&Arc<Templates>>,
        variant: u64,
        host: Option<Arc<Scratch>>,
    ) -> Result<(Arc<Scratch>, Timestamp)> {
        let (upstream, common, templates) =
            (upstream.clone(), self.common.clone(), templates.cloned());
        let (scratch, started) = background::run(async move {
            match templates.filter(|templates| templates.serves(&upstream, &common)) {
                Some(templates) => {
                    templates
                        .copy(&upstream, &common, variant, host.as_deref())
                        .await
                }
                None => build(&upstream, &common).await,
            }
        })
        .await?;
        if let Err(error) = self.run_rest(&scratch).await {
            // The first error is the one to tell; a later run clears a database that stays behind.
            let _ = background::run(async move { scratch.remove().await }).await;
            return Err(error);
        }
        Ok((scratch, started))
    }

    /// A function runs on the caller's runtime, which it may need.
    async fn run_rest(&self, scratch: &Arc<Scratch>) -> Result<()> {
        for (parts, function) in &self.rest {
            let (target, parts) = (scratch.clone(), parts.clone());
            background::run(async move { run::parts(&target, &parts).await }).await?;
            if let Some(function) = function {
                let failed = |cause| {
                    Error::new(
                        ErrorKind::Record,
                        format!("the set-up function failed: {cause}"),
                    )
                };
                function(scratch.url()).await.map_err(failed)?;
            }
        }
        Ok(())
    }

    /// What is known of the values that the set-up made.
    pub(crate) fn set_up_info(&self) -> SetUpInfo {
        let rest = self.rest.iter().flat_map(|(parts, _)| parts.iter());
        let mut set_up_info = SetUpInfo {
            sql: String::new(),
            has_function: self.rest.iter().any(|(_, function)| function.is_some()),
        };
        for part in self.common.iter().chain(rest) {
            let Part::Script(script) = part else {
                set_up_info.has_function = true;
                continue;
            };
            for step in &script.steps {
                match &step.action {
                    Action::Sql(sql) | Action::Exec(sql) => set_up_info.sql.extend([sql, ";\n"]),
                    Action::CopyIn { sql, data } => {
                        set_up_info
                            .sql
                            .extend([sql, ";\n", &String::from_utf8_lossy(data)])
                    }
                    Action::Connect { .. } | Action::Echo(_) => {}
                }
            }
        }
        set_up_info
    }
}

fn read_parts(sources: &[SetUpSource]) -> Result<Arc<[Part]>> {
    let mut parts = Vec::new();
    for source in sources {
        match source {
            SetUpSource::Files { path, base } => {
                parts.extend(read::read_path(path, base)?.into_iter().map(Part::Script))
            }
            SetUpSource::Sql(sql) => {
                parts.push(Part::Script(read::read_sql("the set-up SQL", sql)?))
            }
            SetUpSource::Migrate(migrator) => parts.push(Part::Migrate(migrator.clone())),
            SetUpSource::Function(_) => {}
        }
    }
    Ok(parts.into())
}

/// A new scratch in which `parts` have run.
async fn build(upstream: &Upstream, parts: &[Part]) -> Result<(Arc<Scratch>, Timestamp)> {
    let (scratch, started) = (
        Arc::new(Scratch::on(upstream).await?),
        ambient::wall_clock(),
    );
    match run::parts(&scratch, parts).await {
        Ok(()) => Ok((scratch, started)),
        Err(error) => {
            drop(scratch.remove().await);
            Err(error)
        }
    }
}

/// Runs `sql` as a set-up, for tests of what lies below.
#[cfg(test)]
pub(crate) async fn run_sql(scratch: &Arc<Scratch>, label: &str, sql: &str) -> Result<()> {
    run::parts(scratch, &[Part::Script(read::read_sql(label, sql)?)]).await
}
