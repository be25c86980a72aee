//! The database that a recording starts from.

use std::path::Path;
use std::sync::Arc;

use super::{FixtureOptions, Init};
use crate::mock::quiet::Prelude;
use crate::mock::record::Recording;
use crate::mock::template::Moment;
use crate::mock::upstream::Scratch;
use crate::mock::volatile::Rules;
use crate::mock::{background, text_file};
use crate::{Error, ErrorKind, Result};

impl FixtureOptions {
    /// Makes a scratch database and sets it up.
    pub(in crate::mock) async fn start_recording(&self) -> Result<Arc<Recording>> {
        // A bad rule shows before the work, and not after it.
        Rules::new(&self.volatile, &self.redactions, &[])
            .map_err(|cause| Error::new(ErrorKind::Config, cause))?;
        let from_environment = || {
            std::env::var("YSQL_UPSTREAM")
                .ok()
                .filter(|url| !url.is_empty())
        };
        let (upstream, in_place) = (
            self.upstream.clone().or_else(from_environment),
            self.in_place,
        );
        let is_users_own = in_place && upstream.is_some();
        let scratch =
            background::run(async move { Scratch::create(upstream.as_deref(), in_place).await })
                .await?;
        let (scratch, started) = (Arc::new(scratch), Moment::now());
        if let Err(error) = self.initialise(&scratch).await {
            // The first error is the one to tell; a later run clears a database that stays behind.
            let _ = background::run(async move { scratch.remove().await }).await;
            return Err(error);
        }
        Recording::new(scratch, is_users_own, started)
    }

    /// What is known of the set-up of a run.
    pub(in crate::mock) fn prelude(&self, started: Moment) -> Prelude {
        let sql = self.init.iter().filter_map(|init| match init {
            Init::Sql(sql) => Some(sql.clone()),
            Init::File(path) => read_script(path).ok(),
            Init::Callback(_) => None,
        });
        Prelude {
            started,
            sql: sql.collect::<Vec<_>>().join("\n"),
            has_function: self
                .init
                .iter()
                .any(|init| matches!(init, Init::Callback(_))),
        }
    }

    async fn initialise(&self, scratch: &Arc<Scratch>) -> Result<()> {
        for init in &self.init {
            let (label, sql) = match init {
                Init::Sql(sql) => ("the set-up SQL".into(), sql.clone()),
                Init::File(path) => (path.display().to_string(), read_script(path)?),
                Init::Callback(callback) => {
                    let failed = |cause| {
                        Error::new(
                            ErrorKind::Record,
                            format!("the set-up function failed: {cause}"),
                        )
                    };
                    callback(scratch.url()).await.map_err(failed)?;
                    continue;
                }
            };
            let scratch = scratch.clone();
            background::run(async move { scratch.run_script(&label, &sql).await }).await?;
        }
        Ok(())
    }
}

fn read_script(path: &Path) -> Result<String> {
    let unusable = |cause: String| {
        Error::new(
            ErrorKind::Config,
            format!("cannot read the set-up file {}{cause}", path.display()),
        )
    };
    let bytes = text_file::read(path).map_err(|cause| unusable(format!(": {cause}")))?;
    let text = text_file::decode(&bytes).map_err(|cause| unusable(format!(", {cause}")))?;
    Ok(text_file::with_plain_line_ends(&text))
}
