//! What a fixture says of the others in its suite: its set-ups, the values that it takes from them, and its schema.
//!
//! This comes after redaction and merging, so that no digest changes with a volatile value or hints at a secret.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::PartDraft;
use crate::mock::suite::directory::digest_of_steps;
use crate::mock::suite::part::Kind;
use crate::mock::suite::schema::{self, Changes, FRESH};
use crate::mock::system::shell::{folder_of, relative};

type ByFile = IndexMap<PathBuf, PartDraft>;

/// Each of `batch` comes after its set-ups. Where `made` has a file already, that is the one that will be written.
pub(super) fn link(batch: &mut ByFile, made: &ByFile, are_interleaved: bool) {
    let changes: Vec<_> = batch
        .values()
        .map(|each| Changes::of(&each.draft.fixture))
        .collect();
    let is_unknown = are_interleaved && changes.iter().skip(1).any(|each| each.count() > 0);
    let mut after_previous = FRESH;
    let mut digests: HashMap<PathBuf, String> = HashMap::new();
    for at in 0..batch.len() {
        let (folder, part) = (folder_of(&batch[at].part.file), batch[at].part.clone());
        let source = |from: &String| {
            let (file, name) = from.rsplit_once('#')?;
            let giver = batch.get(Path::new(file)).or(made.get(Path::new(file)))?;
            let name = giver.draft.renamed.get(name).map_or(name, |name| name);
            Some(format!("{}#{name}", relative(Path::new(file), &folder)))
        };
        let sources = Vec::from_iter(
            batch[at]
                .draft
                .fixture
                .variables
                .values()
                .map(|each| source(each.from.as_ref()?)),
        );
        // With a plugin, a test starts from its set-ups, whichever tests came before it.
        let set_ups = part
            .set_ups
            .iter()
            .filter_map(|file| batch.get_index_of(file));
        let start = match part.has_plugin() {
            true => set_ups.fold(FRESH, |start, at| changes[at].after(start)),
            false => after_previous,
        };
        after_previous = changes[at].after(start).filter(|_| !is_unknown);

        let fixture = &mut batch[at].draft.fixture;
        for (variable, from) in fixture.variables.by_name.values_mut().zip(sources) {
            variable.from = from;
        }
        schema::note_start(fixture, &changes[at], start);
        if part.has_plugin() {
            let listed =
                |file: &PathBuf| Some((relative(file, &folder), digests.get(file)?.clone()));
            fixture.set_ups = part.set_ups.iter().filter_map(listed).collect();
        }
        if part.kind == Kind::SetUp {
            let written = made
                .get(&part.file)
                .map_or(&*fixture, |first| &first.draft.fixture);
            digests.extend(Some(part.file).zip(digest_of_steps(written)));
        }
    }
}
