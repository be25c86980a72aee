//! The parts that one worker has started and not ended.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::Worker;
use crate::Result;
use crate::mock::net::server::Server;
use crate::mock::suite::name::file_of_part;
use crate::mock::suite::part::{Kind, Outcome, Part};
use crate::mock::system::background;

pub(super) struct Stack<W> {
    pub worker: Arc<W>,
    directory: PathBuf,
    /// The name of the worker's own set-up and teardown. One of them is always the outermost part.
    name: String,
    /// With their numbers, the innermost last.
    open: Vec<(usize, Part)>,
    started: usize,
    /// By the name of each set-up, the files that its teardown relies on.
    set_ups: HashMap<String, Vec<PathBuf>>,
}

impl<W: Worker> Stack<W> {
    pub(super) async fn open(worker: Arc<W>, directory: PathBuf, name: String) -> Result<Self> {
        let (open, set_ups) = Default::default();
        let mut stack = Self {
            worker,
            directory,
            name,
            open,
            started: 0,
            set_ups,
        };
        stack.push(Kind::SetUp, stack.name.clone()).await?;
        Ok(stack)
    }

    pub(super) async fn start(&mut self, kind: Kind, name: String) -> Result<()> {
        if self.started == 1 {
            // The end of the run reports a mismatch in the worker's own set-up.
            self.pop(Outcome::Passed, &[]).await;
            self.push(Kind::Teardown, self.name.clone()).await?;
        }
        self.push(kind, name).await
    }

    pub(super) async fn end(
        &mut self,
        kind: Kind,
        name: &str,
        outcome: Outcome,
        set_ups: &[String],
    ) -> Result<Option<String>, String> {
        match &self.open[..] {
            [_, .., (_, last)] if last.kind == kind && last.name.as_deref() == Some(name) => {
                Ok(self.pop(outcome, set_ups).await)
            }
            _ => Err(format!(
                "{name:?} ended while {:?} was running, so their statements cannot be told apart: run one test at a time in each worker",
                self.open
                    .last()
                    .and_then(|(_, last)| last.name.as_deref())
                    .unwrap_or_default()
            )),
        }
    }

    /// Parts that are still open keep the outcome that [`Self::push`] gave them.
    pub(super) async fn close(self, server: Server) {
        background::catch_up().await;
        drop(server);
        self.worker.close().await;
    }

    async fn push(&mut self, kind: Kind, name: String) -> Result<()> {
        let part = Part {
            file: self.file(kind, &name),
            kind,
            // This stands if the worker goes away before the part ends.
            outcome: match self.started {
                // The worker's own set-up may have stopped short, since no test was to run.
                0 => Outcome::Skipped,
                // Its own teardown always ends in that way.
                1 => Outcome::Passed,
                _ => Outcome::Failed,
            },
            set_ups: self
                .set_ups
                .get(&name)
                .filter(|_| kind == Kind::Teardown)
                .cloned()
                .unwrap_or_default(),
            name: Some(name),
        };
        self.worker.start(&part).await?;
        self.open.push((self.started, part));
        self.started += 1;
        Ok(())
    }

    async fn pop(&mut self, outcome: Outcome, set_ups: &[String]) -> Option<String> {
        let (number, mut part) = self.open.pop()?;
        part.outcome = outcome;
        if part.kind != Kind::Teardown && number > 0 {
            let names = [&self.name].into_iter().chain(set_ups);
            part.set_ups = names.map(|name| self.file(Kind::SetUp, name)).collect();
        }
        if let (Kind::SetUp, Some(name)) = (part.kind, &part.name) {
            self.set_ups.insert(
                name.clone(),
                [&part.set_ups[..], std::slice::from_ref(&part.file)].concat(),
            );
        }
        // A client may have sent its last statements without waiting for the answers.
        background::catch_up().await;
        let mismatch = self.worker.end(number, part).await;
        self.open
            .last()
            .inspect(|(outer, _)| self.worker.resume(*outer));
        mismatch
    }

    fn file(&self, kind: Kind, name: &str) -> PathBuf {
        self.directory.join(file_of_part(kind, name))
    }
}
