//! Giving each notification to the step that caused it.

use std::collections::HashMap;
use std::time::Instant;

use super::log::{Log, Notification, Observed};
use crate::mock::engine::fixture::{Role, Step};
use crate::mock::engine::session::{Channels, Subscription};
use crate::mock::engine::statement::{Kind, Word, Words};
use crate::mock::engine::value::Value;

/// A commit that may have sent notifications: the last write of an implicit transaction, or an explicit one's end.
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
    // A notification may arrive before the sender's own answer, so only the start of the sending step limits its time.
    let mut sent: HashMap<(usize, u64), Instant> = HashMap::new();
    for each in &log.observed {
        sent.entry((each.connection, each.group))
            .or_insert(each.span.start);
    }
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
        let was_sent = |commit: &&Commit| {
            let each = &observed[commit.index];
            sent[&(each.connection, each.group)] <= heard.at
        };
        let earlier = || commits.iter().filter(was_sent);
        let spells_it = |commit: &&Commit| {
            could_hear(commit.index)
                && same.iter().all(|(index, _)| *index != commit.index)
                && commit
                    .steps
                    .iter()
                    .any(|&step| sends(&observed[step].step, heard))
        };
        // A trigger's channel and payload appear in no step, and a sender outside the recording has no steps at all.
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
    // The writes that are not committed yet, by connection.
    let mut open: HashMap<usize, Vec<usize>> = HashMap::new();
    let mut commits = Vec::new();
    let commit_implicitly = |steps: Vec<usize>| {
        let last = steps
            .last()
            .copied()
            .filter(|&last| observed[last].transaction.is_none());
        last.map(|index| Commit { index, steps })
    };
    let mut groups: HashMap<usize, u64> = HashMap::new();
    let executions = observed
        .iter()
        .enumerate()
        .filter(|(_, each)| each.step.role == Role::Execution);
    for (index, each) in executions {
        let (writes, step) = (open.entry(each.connection).or_default(), &each.step);
        let is_new_group = groups.insert(each.connection, each.group) != Some(each.group);
        let was_idle = each.transaction.is_none_or(|begin| begin == index);
        if is_new_group && was_idle {
            commits.extend(commit_implicitly(std::mem::take(writes)));
        }
        match step.statement.kind {
            _ if !step.succeeds() && (was_idle || step.ends_transaction()) => writes.clear(),
            _ if !step.succeeds() => {}
            Kind::Write | Kind::Schema | Kind::Listen(_) => writes.push(index),
            Kind::Commit | Kind::Chain { commits: true }
                if step.answer.tag == "COMMIT" && !writes.is_empty() =>
            {
                let steps = std::mem::take(writes);
                // If all writes came before the BEGIN, the fixture leaves this COMMIT out.
                commits.push(commit_implicitly(steps.clone()).unwrap_or(Commit { index, steps }));
            }
            Kind::Commit | Kind::Chain { .. } | Kind::Rollback => writes.clear(),
            _ => {}
        }
    }
    commits.extend(open.into_values().filter_map(commit_implicitly));
    commits.sort_by_key(|commit| commit.index);
    commits
}

/// When the listener last went from not listening to listening.
fn listening_since(observed: &[Observed], heard: &Notification) -> Option<Instant> {
    let (mut since, mut channels) = (None, Channels::new());
    for each in observed {
        if each.connection != heard.listener
            || each.step.role == Role::Description
            || each.span.start > heard.at
        {
            continue;
        }
        let spelled = Subscription::of(&each.step.statement.kind)
            .filter(|_| each.step.succeeds() && !each.is_undone);
        for change in spelled.into_iter().chain(each.step.answer.subscriptions()) {
            let was_listening = channels.contains(&heard.channel);
            change.apply(&mut channels);
            if !was_listening && channels.contains(&heard.channel) {
                since = Some(each.span.start);
            }
        }
    }
    since
}

/// Whether `step` spells out the channel and the payload, each as a whole word or value.
fn sends(step: &Step, heard: &Notification) -> bool {
    let mut tokens = step.statement.tokens();
    if !tokens.any(|token| matches!(token, "notify" | "pg_notify")) {
        return false;
    }
    let words = Words::of(&step.sql);
    let mentions = |text: &str| {
        let is_word = |word: &Word<'_>| word.content() == text || word.is(&format!("$${text}$$"));
        let is_param = |param: &Value| matches!(param, Value::Text(param) if param == text);
        words.iter().any(is_word) || step.params.iter().any(is_param)
    };
    let has_no_payload = (words.at(0) == "notify" && words.len() == 2)
        || words.iter().any(|word| word.is("null"))
        || step.params.contains(&Value::Null);
    mentions(&heard.channel)
        && (mentions(&heard.payload) || (heard.payload.is_empty() && has_no_payload))
}
