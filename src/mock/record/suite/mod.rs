//! What a recording does when the tests of a suite share its database.

pub(super) mod parts;
pub(super) mod sequences;

pub(crate) use parts::Schedule;

use super::Recording;
use crate::Result;
use crate::mock::engine::fixture::Run;

/// The recording of a suite's database, cut where `SET ysql.test` named a test.
pub(crate) struct TestRuns {
    /// The set-up first, which has no name, and then the tests in the order in which they started.
    pub runs: Vec<(Option<String>, Run)>,
    /// Whether a test went on after another had started.
    pub are_interleaved: bool,
}

impl Recording {
    /// Like [`Self::fixture`], with a run for the set-up and one for each test that a client named.
    pub(crate) fn fixtures_by_test(&self) -> Result<TestRuns> {
        let (schedule, names) = Schedule::of_named_tests(&mut self.log());
        let are_interleaved = schedule.turns.len() > names.len();
        let names = [None].into_iter().chain(names.into_iter().map(Some));
        Ok(TestRuns {
            runs: names.zip(self.fixtures_by_part(&schedule)?).collect(),
            are_interleaved,
        })
    }

    /// Like [`Self::fixture`], with a run for each part of `schedule`.
    pub(crate) fn fixtures_by_part(&self, schedule: &Schedule) -> Result<Vec<Run>> {
        let logs = parts::cut(std::mem::take(&mut *self.log()), schedule);
        logs.into_iter().map(|log| self.run_from(log)).collect()
    }

    /// Winds the sequences back for a part that is about to start. The first call only notes where they stand.
    pub(crate) async fn rewind_sequences(&self) {
        let mut sequences = self.sequences.lock().await;
        let is_first = !sequences.has_floor();
        self.read_sequences(&mut sequences, !is_first).await;
        if is_first {
            sequences.add_floor("");
        }
    }

    /// Keeps the sequences from going below where `set_up` has left them.
    pub(crate) async fn hold_sequences(&self, set_up: &str) {
        let mut sequences = self.sequences.lock().await;
        self.read_sequences(&mut sequences, false).await;
        sequences.add_floor(set_up);
    }

    pub(crate) async fn release_sequences(&self, set_up: &str) {
        self.sequences.lock().await.remove_floor(set_up);
    }

    /// If the server refuses, the ids only depend on earlier tests, as they do without ysql.
    async fn read_sequences(&self, sequences: &mut sequences::Sequences, lowers: bool) {
        let (query, observed) = {
            let log = self.log();
            (sequences.query(&log, lowers), log.observed.len())
        };
        if let Some(query) = query.filter(|_| !self.scratch.is_in_place()) {
            let rows = self.scratch.catalog_rows(&query).await;
            sequences.note(rows.unwrap_or_default(), observed, lowers);
        }
    }
}
