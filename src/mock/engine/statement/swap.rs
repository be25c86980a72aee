//! Statements that have the same effect in any order. ORMs keep them in sets, so their order varies between runs.

use super::{Kind, Statement};

/// PostgreSQL cuts a name to this many bytes.
const NAME_LENGTH: usize = 63;

/// Adjacent statements of the same group may swap.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SwapGroup {
    Reads,
    /// Those of a shape that the fixture has on a step with `swaps`.
    Marked,
    Indexes,
    /// Comments with the same [`Statement::commented_name`] do not swap, since the last one wins.
    Comments,
}

impl Statement {
    pub(crate) fn swap_group(&self) -> Option<SwapGroup> {
        match self.kind {
            _ if self.is_marked_to_swap => Some(SwapGroup::Marked),
            Kind::Read => Some(SwapGroup::Reads),
            Kind::CreateIndex => Some(SwapGroup::Indexes),
            _ => self.commented_name().map(|_| SwapGroup::Comments),
        }
    }

    pub(crate) fn swaps_with(&self, other: &Self) -> bool {
        self.swap_group()
            .is_some_and(|group| other.swap_group() == Some(group))
    }

    /// The name of what a `COMMENT ON` is about, without its table or schema, so that all spellings of one object agree.
    pub(crate) fn commented_name(&self) -> Option<&[u8]> {
        if self.kind != Kind::Schema || self.tokens().next() != Some("comment") {
            return None;
        }
        let tokens: Vec<&str> = self.tokens().collect();
        let name = match tokens[1..] {
            _ if tokens.contains(&";") => return None,
            ["on", "constraint", name, "on", ..]
            | [
                "on",
                "column" | "index" | "table" | "view",
                ..,
                name,
                "is",
                _,
            ] => name,
            _ => return None,
        };
        // Escapes would give one name several spellings.
        let name = name
            .strip_prefix('"')
            .and_then(|name| name.strip_suffix('"'))
            .unwrap_or(name);
        let bytes = name.as_bytes();
        (name.is_ascii() && !name.contains(['"', '\'']))
            .then(|| &bytes[..bytes.len().min(NAME_LENGTH)])
    }
}
