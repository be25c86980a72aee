//! Finding the any-order groups in which work overlapped, and so may come in any order.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use crate::mock::engine::fixture::Role;
use crate::mock::engine::statement::Kind;
use crate::mock::record::log::{Log, Observed, Span};

/// A step that follows a connection's opening or preparing within this time counts as part of the same task.
pub(crate) const SAME_TASK: Duration = Duration::from_millis(20);

/// A transaction or lone statement.
pub(crate) struct TimedUnit {
    pub steps: Vec<usize>,
    pub span: Span,
    pub any_order_group: Option<usize>,
    pub connection: usize,
}

/// A candidate for an any-order group: a count of adjacent units, and the shapes of their statements.
struct Cluster {
    units: usize,
    shapes: HashSet<String>,
}

impl TimedUnit {
    pub(crate) fn new(steps: Vec<usize>, observed: &[Observed]) -> Self {
        let first = &observed[steps[0]];
        let counted = steps
            .iter()
            .rposition(|&index| !observed[index].step.only_unwinds())
            .unwrap_or(0);
        let end = steps[..=counted]
            .iter()
            .map(|&index| observed[index].span.end)
            .max();
        let span = first.span.start..end.unwrap_or(first.span.end);
        Self {
            steps,
            span,
            any_order_group: None,
            connection: first.connection,
        }
    }
}

/// Numbers the any-order groups among `units`, which are in the order they started.
pub(crate) fn mark(units: &mut [TimedUnit], log: &Log) {
    let mut rest = &*units;
    let mut clusters: Vec<Cluster> = Vec::new();
    for count in cluster_sizes(units, in_flight(units, log)) {
        let members;
        (members, rest) = rest.split_at(count);
        let steps = members
            .iter()
            .flat_map(|unit| &unit.steps)
            .map(|&index| &log.observed[index].step.statement);
        let work = steps.filter(|statement| {
            !matches!(statement.kind, Kind::Begin | Kind::Commit | Kind::Rollback)
        });
        let mut cluster = Cluster {
            units: count,
            shapes: work.map(|statement| statement.shape()).collect(),
        };
        while let Some(mut previous) = clusters.pop_if(|previous| previous.belongs_with(&cluster)) {
            previous.units += cluster.units;
            previous.shapes.extend(cluster.shapes);
            cluster = previous;
        }
        clusters.push(cluster);
    }
    let numbers = clusters.iter().enumerate().flat_map(|(number, cluster)| {
        std::iter::repeat_n((cluster.units > 1).then_some(number), cluster.units)
    });
    units
        .iter_mut()
        .zip(numbers)
        .for_each(|(unit, number)| unit.any_order_group = number);
}

/// The executions that start a unit after all earlier units have ended.
pub(crate) fn clear_starts(units: &[TimedUnit]) -> HashSet<usize> {
    let (mut starts, mut executions, mut busy_until) = (HashSet::new(), 0, None);
    for unit in units {
        starts.extend((busy_until <= Some(unit.span.start)).then_some(executions));
        executions += unit.steps.len();
        busy_until = busy_until.max(Some(unit.span.end));
    }
    starts
}

impl Cluster {
    /// A concurrent task may happen to run alone, so a group absorbs a neighbour that runs the same statements.
    /// All tasks may also happen to be idle at once, so two adjacent groups are joined.
    fn belongs_with(&self, other: &Self) -> bool {
        match (self.units > 1, other.units > 1) {
            (true, true) => true,
            (true, false) => other.shapes.is_subset(&self.shapes),
            (false, true) => self.shapes.is_subset(&other.shapes),
            (false, false) => false,
        }
    }
}

/// The sizes of the groups into which overlap joins `units`.
fn cluster_sizes(units: &[TimedUnit], others: Vec<Span>) -> Vec<usize> {
    let real = units.iter().map(|unit| (unit.span.clone(), 1));
    let mut spans: Vec<(Span, usize)> = real
        .chain(others.into_iter().map(|span| (span, 0)))
        .collect();
    spans.sort_by_key(|(span, _)| span.start);
    let mut clusters: Vec<(Instant, usize)> = Vec::new();
    for (span, count) in spans {
        match clusters.last_mut() {
            Some((end, members)) if span.start < *end => {
                (*end, *members) = (span.end.max(*end), *members + count)
            }
            _ => clusters.push((span.end, count)),
        }
    }
    clusters
        .into_iter()
        .map(|(_, members)| members)
        .filter(|members| *members > 0)
        .collect()
}

/// The spans in which a task was active but ran no step yet: connecting, preparing, or waiting for the pool.
fn in_flight(units: &[TimedUnit], log: &Log) -> Vec<Span> {
    let mut starts: HashMap<usize, Vec<Instant>> = HashMap::new();
    let mut latest_end: Vec<Instant> = Vec::new();
    for unit in units {
        starts
            .entry(unit.connection)
            .or_default()
            .push(unit.span.start);
        latest_end.push(
            latest_end
                .last()
                .map_or(unit.span.end, |latest| unit.span.end.max(*latest)),
        );
    }
    let meets_work = |span: &Span| {
        let started = units.partition_point(|unit| unit.span.start < span.end);
        started > 0 && latest_end[started - 1] > span.start
    };
    let up_to_own_step = |(connection, span): (usize, Span)| {
        let starts = starts.get(&connection).map_or(&[][..], |starts| starts);
        match starts.get(starts.partition_point(|start| *start < span.start)) {
            Some(&start) if start < span.end + SAME_TASK => {
                span.start..span.end.max(start + Duration::from_nanos(1))
            }
            _ => span,
        }
    };
    let lead_ins = log.lead_ins.iter().cloned().chain(set_ups(log, &starts));
    let mut spans: Vec<Span> = lead_ins
        .filter(|(_, span)| meets_work(span))
        .map(up_to_own_step)
        .collect();
    spans.extend(log.calls.overlapping.iter().cloned());
    spans
}

/// The housekeeping that directly follows the opening of a connection, and so is part of it.
fn set_ups(log: &Log, starts: &HashMap<usize, Vec<Instant>>) -> Vec<(usize, Span)> {
    let mut busy_until: HashMap<usize, Instant> = HashMap::new();
    for (connection, span) in &log.lead_ins {
        busy_until.entry(*connection).or_insert(span.end);
    }
    let mut spans = Vec::new();
    for each in log
        .observed
        .iter()
        .filter(|each| each.step.role == Role::Housekeeping)
    {
        let is_before_work = starts
            .get(&each.connection)
            .is_none_or(|starts| each.span.start < starts[0]);
        if let Some(until) = busy_until
            .get_mut(&each.connection)
            .filter(|until| is_before_work && each.span.start < **until + SAME_TASK)
        {
            *until = each.span.end;
            spans.push((each.connection, each.span.clone()));
        }
    }
    spans
}
