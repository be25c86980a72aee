//! Finding the polls and heartbeats of a run, and keeping only as many of each as replay needs.

use std::collections::HashMap;

use indexmap::IndexMap;
use regex::Regex;

use super::units::{Unit, units};
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::permutation::line_up;
use crate::mock::engine::template::atoms::blurred;

/// A program that pauses for this many microseconds before it asks the same again is waiting for something.
const PAUSE: i64 = 8000;

/// One time that a unit ran.
#[derive(Clone)]
struct Occurrence {
    run: usize,
    unit: Unit,
    /// All its answers, without what changes by itself.
    answer: String,
    rows: usize,
    only_reads: bool,
}

/// The occurrences of one request, in both runs.
type Request = Vec<Occurrence>;
/// The requests of one shape in one run.
type ByValues = IndexMap<Vec<Vec<String>>, Request>;

/// Marks the units that repeat and removes their surplus. Gives a warning for one that may, with no proof.
pub(crate) fn collapse(runs: &mut [&mut Vec<EditableStep>], declared: &[Regex]) -> Option<String> {
    let mut warning = None;
    // For each run and each step that starts a repeating unit, which request it is.
    let mut repeating = vec![HashMap::new(); runs.len()];
    let requests = requests(runs, declared);
    let is_empty_poll = |each: &&Occurrence| {
        each.rows == 0 && is_declared(&runs[each.run][each.unit.steps[0]..each.unit.end], declared)
    };
    let empty_polls = Vec::from_iter(
        requests
            .iter()
            .filter_map(|request| request.iter().find(is_empty_poll)),
    );
    // A transaction that finds a job has all the statements of one that finds none, and more.
    let is_claim = |each: &Occurrence| {
        let extends = |poll: &&Occurrence| {
            poll.unit
                .shapes
                .iter()
                .all(|shape| each.unit.shapes.contains(shape))
        };
        each.rows > 0 && empty_polls.iter().any(extends)
    };
    for (number, request) in requests.iter().enumerate() {
        let steps = |each: &Occurrence| &runs[each.run][each.unit.steps[0]..each.unit.end];
        let count = |run: usize| request.iter().filter(|each| each.run == run).count();
        let varies = runs.len() == 2 && count(0) != count(1) && count(0) > 0 && count(1) > 0;
        if !varies && !is_declared(steps(&request[0]), declared) {
            warning = warning.or_else(|| looks_like_poll(request, runs[0]));
            continue;
        }
        // A write that found something to do is work, and must come as often as it did.
        let mut tally: IndexMap<&str, (usize, std::cmp::Reverse<usize>)> = IndexMap::new();
        for each in request {
            tally
                .entry(&each.answer)
                .or_insert((0, std::cmp::Reverse(each.rows)))
                .0 += 1;
        }
        let idle = tally
            .iter()
            .max_by_key(|(_, (count, rows))| (rows.0 == 0, *count, *rows))
            .map(|(answer, _)| *answer);
        for each in request
            .iter()
            .filter(|each| each.only_reads || (Some(&*each.answer) == idle && !is_claim(each)))
        {
            repeating[each.run].insert(each.unit.steps[0], (number, each));
        }
    }
    for (steps, repeating) in runs.iter_mut().zip(repeating) {
        remove_surplus(steps, &repeating);
    }
    warning
}

fn is_declared(steps: &[EditableStep], declared: &[Regex]) -> bool {
    declared
        .iter()
        .any(|regex| steps.iter().any(|each| regex.is_match(&each.step.sql)))
}

fn requests(runs: &[&mut Vec<EditableStep>], declared: &[Regex]) -> Vec<Request> {
    let mut by_shape: IndexMap<Vec<String>, [ByValues; 2]> = IndexMap::new();
    for (run, steps) in runs.iter().enumerate() {
        for unit in units(steps, runs[runs.len() - 1 - run]).0 {
            let own = || unit.steps.iter().map(|&index| &steps[index].step);
            let texts = own().flat_map(|step| {
                step.answer_texts()
                    .into_iter()
                    .map(|(_, text)| text)
                    .chain([&step.answer.tag])
            });
            let occurrence = Occurrence {
                run,
                answer: texts.map(|text| blurred(text) + "\0").collect(),
                rows: own()
                    .map(|step| {
                        step.answer
                            .tag
                            .rsplit(' ')
                            .next()
                            .and_then(|count| count.parse().ok())
                            .unwrap_or(0)
                    })
                    .sum(),
                only_reads: own().all(|step| !step.statement.may_have_effects()),
                unit: unit.clone(),
            };
            // Statements that swap must not make two requests of one.
            let shape = unit.shape().into_iter().cloned().collect();
            let values = unit
                .requests()
                .into_iter()
                .map(|(_, values)| values.into_iter().cloned().collect());
            by_shape.entry(shape).or_default()[run]
                .entry(values.collect())
                .or_default()
                .push(occurrence);
        }
    }
    let mut requests = Vec::new();
    for [ours, theirs] in by_shape.into_values() {
        let total = |run: &ByValues| run.values().map(Vec::len).sum::<usize>();
        let is_named = |each: &Occurrence| {
            is_declared(&runs[each.run][each.unit.steps[0]..each.unit.end], declared)
        };
        // With as many in both runs, it is the values that vary and not the count.
        if ours.len() == theirs.len() && total(&ours) != total(&theirs) {
            // A token that names a worker makes other values in the second run.
            let order = line_up(&Vec::from_iter(ours.keys()), &Vec::from_iter(theirs.keys()));
            requests.extend(
                ours.values()
                    .zip(order)
                    .map(|(own, at)| [&own[..], &theirs[at]].concat()),
            );
        } else {
            let is_kept = |request: &Request| request[0].run == 0 || is_named(&request[0]);
            requests.extend(
                ours.into_values()
                    .chain(theirs.into_values())
                    .filter(is_kept),
            );
        }
    }
    requests
}

/// Of equal occurrences with no work between them, one is enough.
fn remove_surplus(steps: &mut Vec<EditableStep>, repeating: &HashMap<usize, (usize, &Occurrence)>) {
    let mut is_kept = vec![true; steps.len()];
    let mut latest: HashMap<usize, &Occurrence> = HashMap::new();
    let mut at = 0;
    while let Some(editable) = steps.get(at) {
        let Some(&(request, own)) = repeating.get(&at) else {
            // A read may show what the latest heartbeat wrote.
            let is_read = editable.step.statement.only_reads();
            latest.retain(|_, each| !editable.is_execution() || (is_read && each.only_reads));
            at += 1;
            continue;
        };
        for editable in steps[at..own.unit.end]
            .iter_mut()
            .filter(|each| each.is_execution())
        {
            editable.step.latitude.repeats = true;
        }
        let equal = latest
            .get(&request)
            .copied()
            .filter(|earlier| earlier.answer == own.answer);
        let (kept, surplus) = match equal {
            Some(earlier) if own.only_reads => (earlier, Some(own)),
            _ => (own, equal),
        };
        latest.insert(request, kept);
        for index in surplus
            .into_iter()
            .flat_map(|each| each.unit.steps[0]..each.unit.end)
        {
            is_kept[index] = !steps[index].is_execution();
        }
        at = own.unit.end;
    }
    let mut is_kept = is_kept.into_iter();
    steps.retain(|_| is_kept.next() == Some(true));
}

/// Two runs often poll equally often, and a replay then does not.
fn looks_like_poll(request: &Request, steps: &[EditableStep]) -> Option<String> {
    let span = |index: usize| steps[index].step.timing.recorded_span;
    let is_wait = |before: &Occurrence, after: &Occurrence| {
        let pause = span(before.unit.end - 1)
            .zip(span(after.unit.steps[0]))
            .map(|((_, end), (start, _))| start.local - end.local);
        let is_adjacent = steps[before.unit.end..after.unit.steps[0]]
            .iter()
            .all(|each| !each.is_execution());
        (before.only_reads || before.rows == 0)
            && before.answer == after.answer
            && pause >= Some(PAUSE)
            && is_adjacent
    };
    let ours = Vec::from_iter(request.iter().filter(|each| each.run == 0));
    let three = ours
        .windows(3)
        .find(|three| is_wait(three[0], three[1]) && is_wait(three[1], three[2]))?;
    let statement = three[0]
        .unit
        .steps
        .get(1)
        .unwrap_or(&three[0].unit.steps[0]);
    Some(format!(
        "a statement runs again and again, with pauses; if it is a poll whose count may vary, declare it with --repeat REGEX: {}",
        steps[*statement].shown()
    ))
}
