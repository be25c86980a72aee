//! What a server reports beside its rows: command tags, and the values of its parameters.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use super::{Frames, Watcher};
use crate::row::CommandTag;
use crate::sync::lock;

const COMMAND_COMPLETE: u8 = b'C';
const EMPTY_QUERY: u8 = b'I';
const PARAMETER_STATUS: u8 = b'S';

/// The reports of one connection. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Reports(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// By name in lower case.
    parameters: HashMap<String, String>,
    latest_tag: Option<CommandTag>,
    /// Every tag, while a batch runs.
    all_tags: Option<Vec<CommandTag>>,
}

impl Reports {
    pub(crate) fn watcher(&self) -> impl Watcher + use<> {
        (self.clone(), Frames::default())
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<String> {
        lock(&self.0).parameters.get(&name.to_lowercase()).cloned()
    }

    pub(crate) fn latest_tag(&self) -> Option<CommandTag> {
        lock(&self.0).latest_tag
    }

    /// Starts or stops keeping every tag, and gives those that were kept so far.
    pub(crate) fn keep_tags(&self, is_on: bool) -> Vec<CommandTag> {
        std::mem::replace(&mut lock(&self.0).all_tags, is_on.then(Vec::new)).unwrap_or_default()
    }
}

impl Watcher for (Reports, Frames) {
    fn received(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (reports, frames) = self;
        frames.follow(
            bytes,
            &[COMMAND_COMPLETE, EMPTY_QUERY, PARAMETER_STATUS],
            |tag, body| {
                let mut texts = body.split(|&byte| byte == 0);
                let mut next = || texts.next().unwrap_or_default();
                let mut state = lock(&reports.0);
                if tag == PARAMETER_STATUS {
                    let name = String::from_utf8_lossy(next()).to_lowercase();
                    state
                        .parameters
                        .insert(name, String::from_utf8_lossy(next()).into());
                } else {
                    let tag = *state.latest_tag.insert(CommandTag::new(next()));
                    state.all_tags.iter_mut().for_each(|all| all.push(tag));
                }
            },
        );
        Ok(())
    }
}
