//! Where one connection stands in its transaction, and what its invented names mean.
//!
//! An *invented name* is that of a savepoint, cursor or prepared statement. Drivers number these or
//! make them up, so matching uses an *alias* in its place: a digest of the step that defined it.

use foldhash::HashMap;

use super::index::StepId;
use super::request::{Digest, digest};
use crate::mock::engine::session::{Effect, Uncommitted};
use crate::mock::engine::statement::{Kind, NameSpace, Statement, SwapGroup};

/// The alias of every savepoint that was made in another fixture. Which of those are open depends on the earlier tests.
pub(super) const INHERITED: Digest = 1;

/// A digest of the requests of a transaction so far; zero outside one.
///
/// Transactions that open alike have the same path, so they all stay candidates until they differ.
#[derive(Debug, Default)]
struct Path {
    ordered: Digest,
    run: SwapRun,
}

/// The latest steps, if they may swap among themselves.
#[derive(Debug, Default)]
struct SwapRun {
    group: Option<SwapGroup>,
    place: PlaceInRun,
    schema_changes: usize,
    /// A digest of the comments on each name. The last comment on a name wins, so these keep their order.
    comments: HashMap<Vec<u8>, Digest>,
}

/// Which steps of a swap run have come.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PlaceInRun {
    pub count: usize,
    /// The sum of their digests, which is the same in any order.
    sum: Digest,
}

#[derive(Debug, Clone, Copy)]
struct Definition {
    /// Stands for the name in matching: a digest of what defined it.
    alias: Digest,
    outlives_transaction: bool,
    binary: bool,
    /// How many writes had run when it was defined.
    writes: usize,
}

/// How far a transaction had come in a fixture that its connection has left.
#[derive(Debug)]
pub(crate) struct Bookmark {
    path: Path,
    savepoints: Vec<(String, Digest)>,
    has_work: bool,
    last: Option<StepId>,
}

/// The indexer moves one through the fixture and each connection moves its own, so equal requests give equal paths.
#[derive(Debug, Default)]
pub(crate) struct TransactionPosition {
    path: Path,
    /// The path after the transaction's `BEGIN`.
    opening: Digest,
    /// Whether the transaction has sent anything since its connection came to this fixture.
    has_moved: bool,
    savepoints: Vec<(String, Digest)>,
    /// Whether the transaction has done more than make and end savepoints.
    has_work: bool,
    names: HashMap<(NameSpace, String), Definition>,
    /// The cursors that a rollback closes, even those `WITH HOLD`.
    declared: Uncommitted<String>,
    /// How many statements have run that may have called a function.
    writes: usize,
    /// The transaction's latest step.
    pub last: Option<StepId>,
}

impl TransactionPosition {
    /// The path under which `statement` is looked up.
    pub(crate) fn path(&self, statement: &Statement) -> Digest {
        let Path { ordered, run } = &self.path;
        if run.group.is_none() || run.group != statement.swap_group() {
            return ordered.wrapping_add(run.place.sum);
        }
        let earlier = statement
            .commented_name()
            .and_then(|name| run.comments.get(name));
        ordered.wrapping_add(earlier.copied().unwrap_or(0))
    }

    /// How many of the latest steps that may swap among themselves have changed the schema.
    pub(crate) fn schema_changes_in_run(&self) -> usize {
        self.path.run.schema_changes
    }

    /// Where `statement` would stand among its neighbours that may swap.
    pub(crate) fn place_in_run(&self, statement: &Statement) -> PlaceInRun {
        let run = &self.path.run;
        match run.group.is_some() && run.group == statement.swap_group() {
            true => run.place,
            false => PlaceInRun::default(),
        }
    }

    /// What the statement's invented name was defined as.
    pub(crate) fn definition(&self, statement: &Statement) -> Option<Digest> {
        match &statement.name {
            Some(name) if name.space == NameSpace::Savepoint => {
                self.savepoint(&name.text).map(|at| self.savepoints[at].1)
            }
            _ => self.meaning(statement).map(|meaning| meaning.alias),
        }
    }

    /// What the statement's invented name counts as in matching.
    pub(crate) fn alias(&self, statement: &Statement) -> Digest {
        match statement.kind {
            Kind::Savepoint | Kind::Declare => 0,
            Kind::Prepare => self.definition(statement).unwrap_or(0),
            _ => self
                .definition(statement)
                .unwrap_or_else(|| undefined_alias(statement)),
        }
    }

    /// Whether `PREPARE` or `DECLARE` has given this name a meaning.
    pub(crate) fn has(&self, space: NameSpace, name: &str) -> bool {
        !self.names.is_empty() && self.names.contains_key(&(space, name.into()))
    }

    pub(crate) fn forget(&mut self, space: NameSpace, name: &str) {
        if !self.names.is_empty() {
            self.names.remove(&(space, name.into()));
        }
    }

    pub(crate) fn count_write(&mut self, statement: &Statement) {
        self.writes += usize::from(statement.may_run_code());
    }

    /// Whether a function may have closed the statement's cursor since it was declared.
    pub(crate) fn may_have_lost_cursor(&self, statement: &Statement) -> bool {
        self.meaning(statement)
            .is_some_and(|cursor| cursor.writes != self.writes)
    }

    pub(crate) fn fetches_binary(&self, statement: &Statement) -> bool {
        statement.kind == Kind::Fetch && self.meaning(statement).is_some_and(|cursor| cursor.binary)
    }

    pub(crate) fn begin(&mut self, begin: &Statement) {
        (self.opening, self.has_moved) = (digest(&begin.key), true);
        self.path = Path {
            ordered: self.opening,
            run: SwapRun::default(),
        };
    }

    /// Takes an open transaction to another fixture, and gives the bookmark for the one that it leaves.
    ///
    /// With no `bookmark` from there, it starts again from its `BEGIN`, as the recorder wrote it.
    pub(crate) fn change_fixture(&mut self, bookmark: Option<Bookmark>) -> Option<Bookmark> {
        let opened = Path {
            ordered: self.opening,
            run: SwapRun::default(),
        };
        let left = Bookmark {
            path: std::mem::replace(&mut self.path, opened),
            savepoints: std::mem::take(&mut self.savepoints),
            has_work: std::mem::take(&mut self.has_work),
            last: self.last.take(),
        };
        let (had_moved, has_moved) = (self.has_moved, bookmark.is_some());
        match bookmark {
            Some(Bookmark {
                path,
                savepoints,
                has_work,
                last,
            }) => {
                (self.path, self.savepoints) = (path, savepoints);
                (self.has_work, self.last) = (has_work, last);
            }
            None => {
                let names = left
                    .savepoints
                    .iter()
                    .map(|(name, _)| (name.clone(), INHERITED));
                self.savepoints.extend(names);
            }
        }
        self.has_moved = has_moved;
        had_moved.then_some(left)
    }

    /// Moves past a step of the transaction, known by its `identity`.
    pub(crate) fn pass(&mut self, statement: &Statement, identity: Digest) {
        let identity = self.identity(statement, identity);
        self.has_moved = true;
        self.has_work |= !statement.is_about_savepoint();
        let (group, path) = (statement.swap_group(), self.path(statement));
        if group.is_none() {
            self.path = Path {
                ordered: digest((path, identity)),
                run: SwapRun::default(),
            };
            return;
        }
        if group != self.path.run.group {
            let run = SwapRun {
                group,
                ..SwapRun::default()
            };
            self.path = Path { ordered: path, run };
        }
        let (run, identity) = (&mut self.path.run, digest((path, identity)));
        run.place.sum = run.place.sum.wrapping_add(identity);
        run.place.count += 1;
        run.schema_changes += usize::from(statement.changes_schema());
        run.comments.extend(
            statement
                .commented_name()
                .map(|name| (name.to_vec(), identity)),
        );
    }

    pub(crate) fn end_transaction(&mut self) {
        self.path = Path::default();
        (self.last, self.has_work) = (None, false);
        self.end_names();
    }

    fn end_names(&mut self) {
        self.savepoints.clear();
        self.names.retain(|_, meaning| meaning.outlives_transaction);
    }

    pub(crate) fn follow_effect(&mut self, effect: Effect) {
        let ended = self.declared.follow(effect);
        if effect != Effect::Commit {
            for cursor in ended {
                self.forget(NameSpace::Cursor, &cursor);
            }
        }
    }

    /// Follows a statement that ran and failed. A commit does not hold a cursor that has raised an error.
    pub(crate) fn follow_failure(&mut self, statement: &Statement) {
        if let (Kind::Fetch, Some(name)) = (&statement.kind, &statement.name)
            && self.declared.iter().any(|cursor| *cursor == name.text)
            && let Some(cursor) = self.names.get_mut(&(name.space, name.text.clone()))
        {
            cursor.outlives_transaction = false;
        }
    }

    /// Follows what a statement that succeeded did to names.
    pub(crate) fn follow_names(&mut self, statement: &Statement, identity: Digest) {
        let Some(name) = &statement.name else {
            match statement.kind {
                Kind::CloseAll => self
                    .names
                    .retain(|(space, _), _| *space != NameSpace::Cursor),
                Kind::DeallocateAll => self
                    .names
                    .retain(|(space, _), _| *space != NameSpace::Prepared),
                Kind::DiscardAll => self.names.clear(),
                Kind::Chain { .. } => self.end_names(),
                _ => {}
            }
            return;
        };
        let key = (name.space, name.text.clone());
        let alias = digest((self.path(statement), self.identity(statement, identity)));
        // This is lazy, because the search for a new name would pass every open savepoint.
        let savepoint = || self.savepoint(&name.text);
        match statement.kind {
            Kind::Savepoint => self.savepoints.push((key.1, alias)),
            // One that is not known here was made before all that are.
            Kind::Release => self.savepoints.truncate(savepoint().unwrap_or(0)),
            Kind::RollbackTo => self.savepoints.truncate(savepoint().map_or(0, |at| at + 1)),
            Kind::Declare => {
                let options = statement.cursor_options();
                self.declared.push(key.1.clone(), self.savepoints.len() + 1);
                self.names.insert(
                    key,
                    Definition {
                        alias,
                        outlives_transaction: options.with_hold,
                        binary: options.binary,
                        writes: self.writes,
                    },
                );
            }
            Kind::Prepare => {
                let alias = digest(&statement.key);
                self.names.insert(
                    key,
                    Definition {
                        alias,
                        outlives_transaction: true,
                        binary: false,
                        writes: self.writes,
                    },
                );
            }
            _ if matches!(statement.tokens().next(), Some("close" | "deallocate")) => {
                self.names.remove(&key);
            }
            _ => {}
        }
    }

    /// What a statement adds to the path. A savepoint ahead of any work uses no step, so its depth stands in for one.
    fn identity(&self, statement: &Statement, of_step: Digest) -> Digest {
        if statement.is_about_savepoint() && !self.has_work {
            let inherited = self
                .savepoints
                .partition_point(|(_, alias)| *alias == INHERITED);
            return digest((&statement.key, self.savepoints.len() - inherited));
        }
        of_step
    }

    fn meaning(&self, statement: &Statement) -> Option<&Definition> {
        let name = statement.name.as_ref()?;
        self.names.get(&(name.space, name.text.clone()))
    }

    fn savepoint(&self, name: &str) -> Option<usize> {
        self.savepoints.iter().rposition(|(saved, _)| saved == name)
    }
}

/// A name that the client did not define, such as a cursor that a function made, counts as spelled.
pub(crate) fn undefined_alias(statement: &Statement) -> Digest {
    statement.name.as_ref().map_or(0, |name| digest(&name.text))
}
