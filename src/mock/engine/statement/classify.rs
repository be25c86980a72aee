//! Which kind a statement is. When in doubt it is a `Write`, which replay treats most strictly.

use super::{Kind, NameSpace, Subject, Word, Words, select, set};

/// An invented name, and the index of the word that spells it.
type Named = Option<(NameSpace, usize)>;

pub(super) fn classify(words: &Words<'_>) -> (Kind, Named) {
    let Some(last) = words.len().checked_sub(1) else {
        return (Kind::Empty, None);
    };
    if let Some(semicolon) = words.iter().position(|word| word.is(";")) {
        return (several(words, semicolon), None);
    }
    if let Some(kind) = super::test_name::classify(words) {
        return (kind, None);
    }
    let named = |kind: Kind, space: NameSpace, at: usize| match words.get(at) {
        Some(word) if at > 0 && word.is_name() => (kind, Some((space, at))),
        _ => (Kind::Write, None),
    };
    let rest = words.after_transaction_verb();
    let kind = match (words.at(0), words.at(1)) {
        ("begin", _) | ("start", "transaction") if are_transaction_modes(rest) => Kind::Begin,
        ("commit" | "end", _) => ending(rest, true),
        ("rollback", _) if rest.first().is_some_and(|word| word.is("to")) => {
            return named(Kind::RollbackTo, NameSpace::Savepoint, last);
        }
        ("rollback" | "abort", _) => ending(rest, false),
        ("savepoint", _) => return named(Kind::Savepoint, NameSpace::Savepoint, 1),
        ("release", _) => return named(Kind::Release, NameSpace::Savepoint, last),
        ("prepare", "transaction") if last == 2 => Kind::PrepareTransaction,
        ("prepare", _) => return named(Kind::Prepare, NameSpace::Prepared, 1),
        ("execute", _) => return named(Kind::Write, NameSpace::Prepared, 1),
        ("deallocate", _) if last <= 2 && words.at(last) == "all" => Kind::DeallocateAll,
        ("deallocate", _) if last <= 2 => {
            return named(Kind::Deallocate, NameSpace::Prepared, last);
        }
        ("declare", _) => return named(Kind::Declare, NameSpace::Cursor, 1),
        ("fetch" | "move", _) | ("describe", "cursor") => {
            return named(Kind::Fetch, NameSpace::Cursor, last);
        }
        ("close", "all") if last == 1 => Kind::CloseAll,
        ("close", _) => return named(Kind::Write, NameSpace::Cursor, 1),
        ("discard", "all") if last == 1 => Kind::DiscardAll,
        ("reset", "all") if last == 1 => Kind::ResetAll,
        ("set" | "reset", _) => set::classify(words),
        ("show", name) => Kind::Lookup(Subject::Settings {
            tuning: set::is_tuning(name),
        }),
        ("listen", _) if last == 1 => Kind::Listen(words[1].content().into_owned()),
        ("unlisten", "*") if last == 1 => Kind::Unlisten(None),
        ("unlisten", _) if last == 1 => Kind::Unlisten(Some(words[1].content().into_owned())),
        ("select" | "with" | "values" | "table" | "(", _) => select::classify(words),
        ("create", "index") => Kind::CreateIndex,
        ("create", "unique") if words.at(2) == "index" => Kind::CreateIndex,
        (verb, _) if changes_schema(verb) => Kind::Schema,
        _ => Kind::Write,
    };
    let cursor_user = (1..last).find(|&at| words.at(at - 1) == "current" && words.at(at) == "of");
    match cursor_user {
        Some(at) if kind == Kind::Write => named(kind, NameSpace::Cursor, at + 1),
        _ => (kind, None),
    }
}

/// Several statements in one step: the first failed, or they are the body of a rule or function.
fn several(words: &Words<'_>, semicolon: usize) -> Kind {
    match words.at(0) {
        "commit" | "end" if words.at(1) != "prepared" => Kind::Commit,
        "prepare" if words.at(1) == "transaction" && semicolon == 3 => Kind::PrepareTransaction,
        verb if changes_schema(verb) => Kind::Schema,
        _ => Kind::Write,
    }
}

fn changes_schema(verb: &str) -> bool {
    matches!(
        verb,
        "create" | "alter" | "drop" | "comment" | "grant" | "revoke" | "do" | "import" | "reassign"
    )
}

fn ending(rest: &[Word<'_>], commits: bool) -> Kind {
    let rest: Vec<&str> = rest.iter().map(|word| &*word.text).collect();
    match rest[..] {
        [] | ["and", "no", "chain"] if commits => Kind::Commit,
        [] | ["and", "no", "chain"] => Kind::Rollback,
        ["and", "chain"] => Kind::Chain { commits },
        _ => Kind::Write,
    }
}

fn are_transaction_modes(modes: &[Word<'_>]) -> bool {
    let modes: Vec<&str> = modes.iter().map(|word| &*word.text).collect();
    let mut rest = &modes[..];
    while !rest.is_empty() {
        rest = match rest {
            ["isolation", "level", "serializable", tail @ ..]
            | ["isolation", "level", "repeatable", "read", tail @ ..]
            | [
                "isolation",
                "level",
                "read",
                "committed" | "uncommitted",
                tail @ ..,
            ]
            | ["read", "only" | "write", tail @ ..]
            | ["deferrable", tail @ ..]
            | ["not", "deferrable", tail @ ..] => tail,
            _ => return false,
        };
        if let [",", _, ..] = rest {
            rest = &rest[1..];
        }
    }
    true
}
