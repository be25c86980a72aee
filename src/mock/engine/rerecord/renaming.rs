//! Which value of the old fixture each value of the new run stands for.

use std::collections::{HashMap, HashSet};

use super::generated::{ServerGenerated, is_random, oids_of};
use super::pieces::{Key, Piece, pieces, replaced};
use super::server_times::may_tie;
use crate::mock::engine::fixture::{Fixture, Types};
use crate::mock::engine::template::{Variable, VariableId, Variables};
use crate::mock::engine::value::from_hex;

/// One direction of a renaming.
#[derive(Default)]
pub(super) struct Map {
    pub exact: HashMap<Key, Key>,
}

pub(super) struct Renaming {
    pub generated: ServerGenerated,
    pub to_old: Map,
    pub to_new: Map,
    pub old_oids: HashSet<Key>,
    /// Whether the comparison has let pass something that holds only if the whole file stays.
    pub was_lenient: bool,
    /// The new values that have been paired, in that order.
    trail: Vec<Key>,
}

/// The variables of the old fixture and of the new one.
#[derive(Clone, Copy)]
pub(super) struct Scopes<'a> {
    pub old: &'a Variables,
    pub new: &'a Variables,
}

impl Map {
    pub(super) fn get(&self, key: Key) -> Option<Key> {
        self.exact.get(&key).copied()
    }

    /// `text` with the values that have a counterpart replaced by it.
    pub(super) fn apply(&self, text: &str, variables: &Variables) -> String {
        replaced(text, variables, |piece| {
            let key = self.get(piece.key).filter(|key| *key != piece.key)?;
            Some(piece.spell(key))
        })
    }
}

impl Renaming {
    pub(super) fn new(generated: ServerGenerated) -> Self {
        Self {
            generated,
            to_old: Map::default(),
            to_new: Map::default(),
            old_oids: HashSet::new(),
            was_lenient: false,
            trail: Vec::new(),
        }
    }

    /// Variables are each file's own; the server's values pass from one file of a suite to the next.
    pub(super) fn start_file(&mut self, old: &Fixture) {
        for map in [&mut self.to_old, &mut self.to_new] {
            map.exact.retain(|key, _| !matches!(key, Key::Variable(_)));
        }
        self.old_oids.extend(oids_of(old));
        self.was_lenient = false;
    }

    /// Keeps what `attempt` has paired only if it succeeds.
    pub(super) fn attempt(&mut self, attempt: impl FnOnce(&mut Self) -> bool) -> bool {
        let (length, was_lenient) = (self.trail.len(), self.was_lenient);
        let has_succeeded = attempt(self);
        if !has_succeeded {
            for new in self.trail.drain(length..) {
                self.to_old
                    .exact
                    .remove(&new)
                    .map(|old| self.to_new.exact.remove(&old));
            }
            self.was_lenient = was_lenient;
        }
        has_succeeded
    }

    /// Fails if either has another counterpart.
    pub(super) fn pair(&mut self, old: Key, new: Key) -> bool {
        match (self.to_old.exact.get(&new), self.to_new.exact.get(&old)) {
            (None, None) => {
                self.to_old.exact.insert(new, old);
                self.to_new.exact.insert(old, new);
                self.trail.push(new);
                true
            }
            (known, _) => known == Some(&old),
        }
    }

    pub(super) fn pair_types(&mut self, old: &Types, new: &Types) {
        for (name, definition) in &new.definitions {
            let before = old
                .definitions
                .get(name)
                .into_iter()
                .flat_map(|old| [old.oid, old.array_oid]);
            for (old, new) in before
                .zip([definition.oid, definition.array_oid])
                .filter_map(|(old, new)| old.zip(new))
            {
                self.same_oid(old, new);
            }
        }
    }

    pub(super) fn same_oid(&mut self, old: u32, new: u32) -> bool {
        let (old, new) = (Key::Number(old.into()), Key::Number(new.into()));
        match self.generated.is_generated(new) {
            true => self.pair(old, new),
            false => old == new,
        }
    }

    /// Whether the texts differ only in what is renamed. `holds_oids` if a number there is no data.
    pub(super) fn same_text(
        &mut self,
        old: &str,
        new: &str,
        scopes: Scopes,
        holds_oids: bool,
    ) -> bool {
        let (olds, news) = (pieces(old, scopes.old), pieces(new, scopes.new));
        let same_pieces = |this: &mut Self| {
            let (mut old_at, mut new_at) = (0, 0);
            let are_alike = |(left, right): (&Piece, &Piece)| {
                let is_same_between =
                    old[old_at..left.range.start] == new[new_at..right.range.start];
                (old_at, new_at) = (left.range.end, right.range.end);
                is_same_between && this.same_piece(left, right, scopes, holds_oids)
            };
            olds.len() == news.len()
                && olds.iter().zip(&news).all(are_alike)
                && old[old_at..] == new[new_at..]
        };
        let bytes = |text: &str| from_hex(text.strip_prefix("\\x")?);
        self.attempt(same_pieces)
            || bytes(old)
                .zip(bytes(new))
                .is_some_and(|(old, new)| self.same_bytes(&old, &new))
    }

    /// Binary arrays and records name the types of their parts by OID.
    pub(super) fn same_bytes(&mut self, old: &[u8], new: &[u8]) -> bool {
        let word = |bytes: &[u8], at: usize| {
            Some(Key::Number(
                u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?).into(),
            ))
        };
        let mut at = 0;
        while at < old.len().min(new.len()) {
            let oids = word(old, at).zip(word(new, at));
            match oids.filter(|(old, new)| {
                self.old_oids.contains(old) && self.generated.is_generated(*new)
            }) {
                Some((old, new)) if self.pair(old, new) => at += 4,
                _ if old[at] == new[at] => at += 1,
                _ => return false,
            }
        }
        old.len() == new.len()
    }

    fn same_piece(&mut self, old: &Piece, new: &Piece, scopes: Scopes, holds_oids: bool) -> bool {
        let is_generated = self.generated.is_generated(new.key);
        match (old.key, new.key) {
            (Key::Variable(left), Key::Variable(right)) => {
                if !are_alike(&scopes.old[left], &scopes.new[right])
                    || old.filters() != new.filters()
                {
                    return false;
                }
                let is_paired = self.pair(old.key, new.key);
                let is_tie = !is_paired && self.is_tie(left, right, scopes);
                self.was_lenient |= is_tie;
                is_paired || is_tie
            }
            (Key::Number(_), Key::Number(_))
                if old.text == new.text && !(holds_oids && is_generated) =>
            {
                true
            }
            (Key::Number(_), Key::Number(_)) => {
                is_generated && self.old_oids.contains(&old.key) && self.pair(old.key, new.key)
            }
            (Key::Uuid(_), Key::Uuid(_)) if is_generated && is_random(old.key) => {
                new.spell(old.key) == old.text && self.pair(old.key, new.key)
            }
            _ => old.text == new.text || self.to_old.get(new.key) == Some(old.key),
        }
    }

    /// Whether two of the server's times fail to pair only because one recording has equal what the other has a tick apart.
    fn is_tie(&self, old: VariableId, new: VariableId, scopes: Scopes) -> bool {
        let is_close = |partner: Option<Key>, own: VariableId, variables: &Variables| match partner
        {
            Some(Key::Variable(partner)) => may_tie(variables, partner, own),
            _ => true,
        };
        self.generated.tolerates_ties
            && is_close(self.to_old.get(Key::Variable(new)), old, scopes.old)
            && is_close(self.to_new.get(Key::Variable(old)), new, scopes.new)
    }
}

/// Whether the old variable serves the new run as well as the new one does.
fn are_alike(old: &Variable, new: &Variable) -> bool {
    let fixed = |variable: &Variable| {
        (
            variable.kind,
            variable.is_secret(),
            variable.is_server_time,
            variable.unique,
            variable.or_clock_s,
            variable.recorded.is_some(),
        )
    };
    let same_time = match (&old.clock, &new.clock) {
        (Some(was), Some(is)) => {
            was.overlaps(is) || (old.recorded.is_some() && old.recorded == new.recorded)
        }
        (was, is) => was.is_none() && is.is_none(),
    };
    fixed(old) == fixed(new)
        && (&old.env, old.from.is_some()) == (&new.env, new.from.is_some())
        && same_time
        && (old.read_early || !new.read_early || old.is_server_time)
        && old.length.is_some() == new.length.is_some()
        && new
            .length
            .is_none_or(|length| old.lengths().contains(&(length as usize)))
}
