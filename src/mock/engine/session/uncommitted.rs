//! What a transaction has made, and which part of that a commit keeps or a rollback undoes.

/// 1 in a transaction, explicit or not, and one more inside each open savepoint.
pub(crate) type Level = usize;

/// What a statement, an error or ReadyForQuery does to uncommitted work.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    None,
    Commit,
    /// Undoes the work of this level and of those inside it.
    RollBack(Level),
    /// Hands the work of the levels inside this one to it.
    Release(Level),
}

/// Items in the order they were made, so their levels never fall.
#[derive(Debug)]
pub(crate) struct Uncommitted<T>(Vec<(T, Level)>);

impl<T> Default for Uncommitted<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Uncommitted<T> {
    pub(crate) fn push(&mut self, item: T, level: Level) {
        self.0.push((item, level));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|(item, _)| item)
    }

    /// Takes out the items that `effect` commits or undoes.
    pub(crate) fn follow(&mut self, effect: Effect) -> Vec<T> {
        let first_of = |level: Level| self.0.partition_point(|(_, own)| *own < level);
        let from = match effect {
            Effect::None => self.0.len(),
            Effect::Commit => 0,
            Effect::RollBack(level) => first_of(level),
            Effect::Release(level) => {
                let inside = first_of(level + 1);
                self.0[inside..]
                    .iter_mut()
                    .for_each(|(_, own)| *own = level);
                self.0.len()
            }
        };
        self.0.drain(from..).map(|(item, _)| item).collect()
    }
}
