//! Giving each notification to the step that caused it.

use std::collections::HashMap;
use std::time::Instant;

use super::log::{Log, Notification, Observed};
use crate::mock::fixture::{Role, Step};
use crate::mock::statement::Kind;
use crate::mock::value::Value;

/// A commit that may have sent notifications: a lone statement, or a transaction's end.
struct Commit {
    index: usize,
    steps: Vec<usize>,
}

/// The step that a notification was given to, and the connections that have heard it.
type Given = (usize, Vec<usize>);

pub(super) fn attribute(log: &mut Log) {
    if log.notifications.is_empty() {
        return;
    }
    let commits = commits(&log.observed);
    // By sender, channel and payload.
    let mut given: HashMap<(i32, &str, &str), Vec<Given>> = HashMap::new();
    for heard in &log.notifications {
        let observed = &log.observed;
        let since = listening_since(observed, heard);
        let same = given
            .entry((heard.sender, &heard.channel, &heard.payload))
            .or_default();
        let could_hear = |index: usize| since.is_none_or(|since| observed[index].span.end > since);
        if let Some((_, listeners)) = same
            .iter_mut()
            .find(|(index, listeners)| could_hear(*index) && !listeners.contains(&heard.listener))
        {
            listeners.push(heard.listener);
            continue;
        }
        let is_senders = |commit: &&Commit| {
            log.connections[observed[commit.index].connection]
                .key
                .process_id
                == heard.sender
        };
        let earlier = || {
            commits
                .iter()
                .filter(|commit| observed[commit.index].span.start <= heard.at)
        };
        let spells_it = |commit: &&Commit| {
            could_hear(commit.index)
                && same.iter().all(|(index, _)| *index != commit.index)
                && commit
                    .steps
                    .iter()
                    .any(|&step| sends(&observed[step].step, heard))
        };
        // A trigger spells nothing; and a sender outside the recording has no steps at all.
        let cause = earlier()
            .filter(is_senders)
            .find(spells_it)
            .or_else(|| earlier().rfind(is_senders))
            .or_else(|| earlier().next_back());
        let Some(&Commit { index, .. }) = cause else {
            continue;
        };
        same.push((index, vec![heard.listener]));
        log.observed[index]
            .step
            .answer
            .notifications
            .push((heard.channel.clone(), heard.payload.clone()));
    }
}

fn commits(observed: &[Observed]) -> Vec<Commit> {
    let mut open: HashMap<usize, Vec<usize>> = HashMap::new();
    let mut commits = Vec::new();
    for (index, each) in observed.iter().enumerate() {
        if each.step.role != Role::Execution || !each.step.succeeds() {
            continue;
        }
        match (each.transaction, &each.step.statement.kind) {
            (None, Kind::Write | Kind::Schema | Kind::Listen(_)) => commits.push(Commit {
                index,
                steps: vec![index],
            }),
            (Some(transaction), Kind::Write | Kind::Schema | Kind::Listen(_)) => {
                open.entry(transaction).or_default().push(index)
            }
            (Some(transaction), Kind::Commit | Kind::Chain { commits: true })
                if each.step.answer.tag == "COMMIT" =>
            {
                commits.extend(
                    open.remove(&transaction)
                        .map(|steps| Commit { index, steps }),
                );
            }
            _ => {}
        }
    }
    commits
}

fn listening_since(observed: &[Observed], heard: &Notification) -> Option<Instant> {
    let listens = |each: &&Observed| {
        each.connection == heard.listener
            && matches!(&each.step.statement.kind, Kind::Listen(channel) if *channel == heard.channel)
    };
    observed.iter().find(listens).map(|each| each.span.start)
}

fn sends(step: &Step, heard: &Notification) -> bool {
    let mentions = |text: &str| {
        step.sql.contains(text)
            || step
                .params
                .iter()
                .any(|param| matches!(param, Value::Text(param) if param == text))
    };
    step.statement
        .tokens()
        .any(|token| matches!(token, "notify" | "pg_notify"))
        && mentions(&heard.channel)
        && mentions(&heard.payload)
}
