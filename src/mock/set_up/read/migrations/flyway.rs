//! The layout of Flyway, which refinery shares.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use super::entries::{Entries, FolderEntry};
use super::version::Version;
use super::{Plan, in_order, refuse_misnamed};

/// What the name of a script says.
enum Name<'a> {
    /// `V1.2__name.sql`.
    Versioned(Version),
    /// `U1__name.sql`: Flyway's undo of `V1`, or else refinery's migration with gaps in its numbers.
    Undo(Version),
    /// `B5__name.sql`, which stands for every migration up to `V5`.
    Baseline(Version),
    /// `R__description.sql`.
    Repeatable(&'a str),
    /// `afterMigrate.sql` or `afterMigrate__name.sql`, with its event.
    Callback(&'a str),
    Other,
}

impl<'a> Name<'a> {
    fn of(script: &'a FolderEntry) -> Self {
        let stem = script.name.strip_suffix(".sql").unwrap_or_default();
        let (head, description) = stem.split_once("__").unwrap_or((stem, ""));
        let is_event = |prefix: &&str| {
            let rest = head.strip_prefix(*prefix).unwrap_or_default();
            rest.starts_with(|c: char| c.is_ascii_uppercase()) && !rest.contains('_')
        };
        match (head.get(..1), head.get(1..).and_then(Version::parse)) {
            (Some("V"), Some(version)) => Self::Versioned(version),
            (Some("U"), Some(version)) => Self::Undo(version),
            (Some("B"), Some(version)) => Self::Baseline(version),
            _ if head == "R" && !description.is_empty() => Self::Repeatable(description),
            _ if ["before", "after"].iter().any(is_event) => Self::Callback(head),
            _ => Self::Other,
        }
    }

    fn is_migration(&self) -> bool {
        !matches!(self, Self::Callback(_) | Self::Other)
    }
}

/// `None` if the folder has another layout.
pub(super) fn plan(top: &Entries) -> Result<Option<Plan>, String> {
    let has_migrations =
        |scripts: &[FolderEntry]| scripts.iter().any(|it| Name::of(it).is_migration());
    let has_others = (top.scripts.iter()).any(|it| matches!(Name::of(it), Name::Other));
    if has_others && !has_migrations(&top.scripts) {
        return Ok(None);
    }
    let scripts = with_subfolders(top)?;
    if !has_migrations(&scripts) {
        return Ok(None);
    }
    let named = Vec::from_iter(scripts.iter().map(|script| (Name::of(script), script)));
    let others = named.iter().filter(|(name, _)| matches!(name, Name::Other));
    let unversioned = Vec::from_iter(others.map(|(_, script)| *script));
    refuse_misnamed(&unversioned, "`V`, a number and `__`")?;
    let repeatable = in_order(named.iter().filter_map(|(name, script)| match name {
        Name::Repeatable(description) => Some((description.replace('_', " "), script.path.clone())),
        _ => None,
    }))?;

    let callbacks = |events: &[&str]| {
        let of = |event: &str| {
            let is_for = |name: &Name| matches!(name, Name::Callback(own) if *own == event);
            let scripts = named.iter().filter(|(name, _)| is_for(name));
            Vec::from_iter(scripts.map(|(_, script)| script.path.clone()))
        };
        Vec::from_iter(events.iter().flat_map(|event| of(event)))
    };
    // These often say SET ROLE, so they share the connection of each migration.
    let before = callbacks(&["afterConnect", "beforeEachMigrate"]);
    let after = callbacks(&["afterEachMigrate"]);
    let wrapped = |file| [&before[..], &[file], &after[..]].concat();
    let alone = |events: &[&str]| callbacks(events).into_iter().map(|file| vec![file]);

    let mut plan = Plan::new([], unversioned);
    let all = &mut plan.migrations;
    all.extend(alone(&["beforeValidate", "afterValidate", "beforeMigrate"]));
    all.extend(versioned(&named)?.into_iter().map(wrapped));
    all.extend(alone(&["afterVersioned"]));
    if !repeatable.is_empty() {
        all.extend(alone(&["beforeRepeatables"]));
    }
    all.extend(repeatable.into_iter().map(wrapped));
    all.extend(alone(&["afterMigrateApplied", "afterMigrate"]));
    Ok(Some(plan))
}

/// The newest baseline, and the migrations after it.
fn versioned(named: &[(Name, &FolderEntry)]) -> Result<Vec<PathBuf>, String> {
    let (mut versions, mut baseline) = (BTreeSet::new(), None);
    for (name, _) in named {
        match name {
            Name::Versioned(version) => drop(versions.insert(version)),
            Name::Baseline(version) => baseline = baseline.max(Some(version)),
            _ => {}
        }
    }
    in_order(named.iter().filter_map(|(name, script)| {
        let version = match name {
            Name::Baseline(version) if Some(version) == baseline => version,
            Name::Undo(version) if versions.contains(version) => return None,
            Name::Versioned(version) | Name::Undo(version) if Some(version) > baseline => version,
            _ => return None,
        };
        Some((version, script.path.clone()))
    }))
}

/// The scripts at any depth, by name.
fn with_subfolders(top: &Entries) -> Result<Vec<FolderEntry>, String> {
    let (mut scripts, mut folders) = (top.scripts.clone(), top.folders.clone());
    // A symbolic link can lead back to a folder above it.
    let above = top.folders.first().and_then(|it| it.path.parent());
    let mut seen = HashSet::from([above.and_then(|it| it.canonicalize().ok())]);
    while let Some(folder) = folders.pop() {
        if seen.insert(folder.path.canonicalize().ok()) {
            let inner = Entries::of(&folder.path)?;
            inner.refuse_code()?;
            scripts.extend(inner.scripts);
            folders.extend(inner.folders);
        }
    }
    scripts.sort_by(|a, b| (&a.name, &a.path).cmp(&(&b.name, &b.path)));
    Ok(scripts)
}
