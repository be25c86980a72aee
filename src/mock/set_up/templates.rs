//! Set-ups that have run, for each test to copy.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use tokio::sync::OnceCell;

use super::{Part, build};
use crate::Result;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::system::warning::{warn, warn_once};
use crate::mock::upstream::{Scratch, Upstream, remove_all};
use crate::sync::lock;

type Template = (Arc<Scratch>, Timestamp);

/// The templates of one run, each made when a test first needs it.
pub(crate) struct Templates {
    /// By a hash of the upstream, the set-up and the variant.
    built: Mutex<HashMap<u64, Arc<OnceCell<Template>>>>,
    lasts_until_exit: bool,
}

impl Templates {
    /// For a run that ends with [`Self::remove`].
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            built: Mutex::default(),
            lasts_until_exit: false,
        })
    }

    /// For tests under a harness, which does not say when the last has ended.
    pub(crate) fn of_process() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Templates>> = LazyLock::new(|| {
            // If this fails, or the process is killed, a later run clears the templates.
            shutdown_hooks::add_shutdown_hook(remove_at_exit);
            Arc::new(Templates {
                built: Mutex::default(),
                lasts_until_exit: true,
            })
        });
        SHARED.clone()
    }

    /// With no set-up to save, a lasting template would only hide what happens to the upstream meanwhile.
    pub(super) fn serves(&self, upstream: &Upstream, parts: &[Part]) -> bool {
        let is_in_place = upstream.in_place && upstream.url.is_some();
        !(is_in_place || self.lasts_until_exit && parts.is_empty())
    }

    /// A scratch in which `parts` have run, and when they began.
    pub(super) async fn copy(
        &self,
        upstream: &Upstream,
        parts: &[Part],
        variant: u64,
        host: Option<&Scratch>,
    ) -> Result<Template> {
        let mut hasher = DefaultHasher::new();
        (upstream, parts, variant).hash(&mut hasher);
        let cell = self.built().entry(hasher.finish()).or_default().clone();
        let (template, started) = cell.get_or_try_init(|| build(upstream, parts)).await?;
        if let Some(copy) = template.copy(host).await? {
            return Ok((Arc::new(copy), *started));
        }
        warn_once("the upstream cannot copy a database, so the set-up runs again for each test");
        let (scratch, started) = build(upstream, parts).await?;
        scratch.share_databases_of(host);
        Ok((scratch, started))
    }

    /// Drops the templates, once their copies are removed.
    pub(crate) async fn remove(&self) -> Result<()> {
        let cells = std::mem::take(&mut *self.built());
        let mut outcome = Ok(());
        for (template, _) in cells.values().filter_map(|cell| cell.get()) {
            outcome = outcome.and(template.remove().await);
        }
        outcome
    }

    fn built(&self) -> MutexGuard<'_, HashMap<u64, Arc<OnceCell<Template>>>> {
        lock(&self.built)
    }
}

extern "C" fn remove_at_exit() {
    remove_all().unwrap_or_else(warn);
}
