//! The volatile parts of one value of a request, from its two runs, the rules and the calendar.

use std::collections::HashSet;
use std::ops::Range;

use super::align::{self, Difference};
use super::clock::{Sample, following_the_calendar, following_the_clock};
use super::declared::declared;
use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::Run;
use crate::mock::engine::template::{
    Alphabet, Kind, Offset, Style, ValueFormat, Variable, Variables,
};
use crate::mock::engine::text::scan::{self, Scanned, Span};
use crate::mock::engine::value::time::{Period, Timestamp};
use crate::mock::engine::volatile::leaves::{self, Dialect, Leaf};
use crate::mock::engine::volatile::rules::Rules;

/// A part of a request's value that may become a variable.
pub(super) struct Candidate {
    pub range: Range<usize>,
    pub format: ValueFormat,
    pub variable: Variable,
    pub value: String,
    /// Its value in the second run.
    pub other: String,
    /// Its field in a line of COPY data.
    pub field: Option<usize>,
}

/// When one run sent a request.
#[derive(Clone, Copy)]
pub(super) struct Sending {
    pub sent: Timestamp,
    pub clock: Clock,
}

impl Sending {
    pub(super) fn of((run, step): (&Run, &EditableStep)) -> Self {
        let span = step.step.timing.recorded_span;
        let (sent, answered) = span.unwrap_or((run.clock.now, run.clock.now));
        Self {
            sent,
            clock: run.clock.at(answered),
        }
    }
}

pub(super) struct Inference<'a> {
    pub rules: &'a Rules,
    /// The secrets, which are variables already.
    pub variables: &'a Variables,
    /// The times in the text of the set-up.
    pub constants: &'a HashSet<i64>,
    /// The UUIDs that the first run spells with hyphens somewhere.
    pub uuids: &'a HashSet<u128>,
    pub step: &'a EditableStep,
    /// One for each run that has the step.
    pub sendings: Vec<Sending>,
}

impl Inference<'_> {
    /// In the order of the text. Where two overlap, a declared one wins, and then one that differs.
    pub(super) fn candidates(&self, sent: &RequestValue, other: &str) -> Vec<Candidate> {
        let dialect = (sent.location == ValueLocation::CopyLine)
            .then(|| Dialect::of(&self.step.step.statement));
        let mut all = declared(self.rules, self.step, sent, other, dialect, self.near());
        if sent.text != other {
            let inferred = self.differing(sent, other, dialect);
            add_disjoint(&mut all, inferred);
        }
        if self.step.is_execution() {
            let spans = scan::scan(&sent.text, self.near()).into_iter();
            add_disjoint(
                &mut all,
                spans
                    .filter_map(|span| self.equal_time(sent, &span))
                    .collect(),
            );
        }
        // A number is a variable as a whole or not at all.
        all.retain(|each| !sent.is_number() || each.range.len() == sent.text.len());
        all.retain(|each| each.variable.kind == Kind::Text || !self.variables.are_in(&each.value));
        for each in &mut all {
            each.variable
                .example
                .take_if(|example| self.variables.are_in(example));
        }
        all
    }

    fn near(&self) -> Timestamp {
        self.sendings[0].sent
    }

    fn differing(
        &self,
        sent: &RequestValue,
        other: &str,
        dialect: Option<Dialect>,
    ) -> Vec<Candidate> {
        let text = &sent.text;
        let whole = |text: &str| match text
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(name) if sent.is_name() => Leaf {
                range: 1..text.len() - 1,
                ..Leaf::whole(name)
            },
            _ => Leaf::whole(text),
        };
        let paired = leaves::paired(text, other, dialect).filter(|_| sent.is_data());
        let mut found = Vec::new();
        for (ours, theirs) in paired.unwrap_or_else(|| vec![(whole(text), whole(other))]) {
            if ours.value != theirs.value {
                let parts = self.differing_parts(sent, &ours, &theirs, other);
                let parts = parts.unwrap_or_else(|| vec![free_value(sent, &ours, &theirs)]);
                found.extend(parts.into_iter().map(|each| Candidate {
                    field: ours.field,
                    ..each
                }));
            }
        }
        found
    }

    /// The tokens, UUIDs and times in which a leaf differs. `None` if it differs as a whole.
    fn differing_parts(
        &self,
        sent: &RequestValue,
        ours: &Leaf,
        theirs: &Leaf,
        other: &str,
    ) -> Option<Vec<Candidate>> {
        let (first, second) = (&sent.text[ours.range.clone()], &other[theirs.range.clone()]);
        let is_scalar = whole_kind(sent, ours, theirs) != Kind::Text;
        let part = |difference: Difference| {
            let (a, b) = (&first[difference.first.clone()], &second[difference.second]);
            let range =
                ours.range.start + difference.first.start..ours.range.start + difference.first.end;
            let is_binary = sent.location == ValueLocation::CopyField
                && difference.is_scanned
                && first.starts_with("\\x");
            let scanned = if is_binary {
                self.scanned(sent, first, second)
            } else {
                self.scanned(sent, a, b)
            };
            // Two draws of a telephone number may both be bare digits. A code is shorter, and a key longer.
            let may_be_written = a == first
                && (8..align::LONG_TOKEN).contains(&a.len())
                && [a, b].into_iter().all(|text| Alphabet::Digits.spells(text));
            let found =
                scanned.or_else(|| token(a, b).filter(|_| !is_scalar && !may_be_written))?;
            Some(Candidate { range, ..found })
        };
        align::differences(first, second, self.near())?
            .into_iter()
            .map(part)
            .collect()
    }

    /// Two texts that are each one UUID or one time.
    fn scanned(&self, sent: &RequestValue, first: &str, second: &str) -> Option<Candidate> {
        let [ours, theirs] = [first, second].map(|text| {
            let only = scan::scan(text, self.near()).pop();
            only.filter(|span| {
                span.range.end == text.len() && matches!(&text[..span.range.start], "" | "\\x")
            })
        });
        let (ours, theirs) = (ours?, theirs?);
        let mut found = Candidate::of_span(first, &ours)?;
        found.other = Candidate::of_span(second, &theirs)?.value;
        if let (Scanned::Uuid { value, .. }, Scanned::Uuid { .. }) = (ours.value, theirs.value) {
            // A hash may have the version bits of a UUID by chance, so its digits decide nothing.
            let has_type = sent.ty.as_ref().is_some_and(|ty| ty.contains("uuid"));
            return (has_type || self.uuids.contains(&value)).then_some(found);
        }
        let ((time, notation), (other_time, other_notation)) = (ours.time()?, theirs.time()?);
        if notation != other_notation {
            return None;
        }
        let samples = self.samples([time, other_time]);
        let by_clock = notation
            .period()
            .is_none()
            .then(|| following_the_clock(&samples, notation))
            .flatten();
        match by_clock.or_else(|| following_the_calendar(&samples, notation)) {
            Some(variable) => found.variable = variable,
            None if notation.is_iso() => found.variable.example = Some(found.value.clone()),
            None => return None,
        }
        Some(found)
    }

    /// A time that no run shows to change, and that may follow the clock all the same.
    fn equal_time(&self, sent: &RequestValue, span: &Span) -> Option<Candidate> {
        let (time, notation) = span.time()?;
        if self.constants.contains(&time.instant())
            || (sent.is_name() && notation.period() == Some(Period::Year))
        {
            return None;
        }
        let samples = self.samples([time; 2]);
        // A process that does both runs may have read the clock once for both.
        let read_once = || {
            let variable = following_the_clock(&samples[..1], notation)
                .filter(|_| samples.len() > 1 && notation.period().is_none())?;
            let Offset { micros, spread, .. } = variable.clock.as_ref()?.likeliest();
            (micros + spread == 0).then_some(Variable {
                read_early: true,
                ..variable
            })
        };
        let variable = following_the_calendar(&samples, notation).or_else(read_once)?;
        let found = Candidate::of_span(&sent.text, span)?;
        Some(Candidate {
            variable: Variable {
                recorded: Some(found.value.clone()),
                ..variable
            },
            ..found
        })
    }

    fn samples(&self, values: [Timestamp; 2]) -> Vec<Sample> {
        let sample = |(&Sending { sent, clock }, value)| Sample { value, sent, clock };
        self.sendings.iter().zip(values).map(sample).collect()
    }
}

impl Candidate {
    pub(super) fn new(range: Range<usize>, kind: Kind, value: &str) -> Self {
        Self {
            range,
            format: ValueFormat::default(),
            variable: Variable::new(kind),
            value: value.into(),
            other: value.into(),
            field: None,
        }
    }

    /// A variable that takes any UUID, or any time in the notation of `span`.
    pub(super) fn of_span(text: &str, span: &Span) -> Option<Self> {
        let spelled = &text[span.range.clone()];
        let (kind, format) = span_format(spelled, span.value);
        Some(Self {
            format,
            ..Self::new(span.range.clone(), kind, &format.read(kind, spelled)?)
        })
    }
}

/// The kind of what the scanner found, and the format in which `text` spells it.
pub(crate) fn span_format(text: &str, value: Scanned) -> (Kind, ValueFormat) {
    match value {
        Scanned::Uuid { has_hyphens, .. } => {
            let style = if has_hyphens {
                Style::AsSent
            } else {
                Style::Hex
            };
            (
                Kind::Uuid,
                ValueFormat {
                    upper: text.contains(|c: char| c.is_ascii_uppercase()),
                    ..style.into()
                },
            )
        }
        Scanned::Time(_, notation) => (Kind::Time(notation), ValueFormat::default()),
        Scanned::BinaryTime(_) => (
            Kind::Time(crate::mock::engine::text::notation::Notation::Timestamp),
            Style::Hex.into(),
        ),
    }
}

/// The kind of a variable for a whole leaf.
pub(super) fn whole_kind(sent: &RequestValue, ours: &Leaf, theirs: &Leaf) -> Kind {
    let both_are = |kind| {
        [ours, theirs]
            .iter()
            .all(|leaf| ValueFormat::default().read(kind, &leaf.value).is_some())
    };
    // These have no type to go by, or the type of their container.
    let goes_by_look = ours.is_bare
        || ours.format.copy && ours.format.style == Style::AsSent
        || matches!(ours.format.style, Style::Quoted(_));
    match () {
        () if (sent.is_boolean() || goes_by_look) && both_are(Kind::Boolean) => Kind::Boolean,
        () if (sent.is_number() || goes_by_look) && both_are(Kind::Number) => Kind::Number,
        () => Kind::Text,
    }
}

/// A variable for all of a leaf.
pub(super) fn free_value(sent: &RequestValue, ours: &Leaf, theirs: &Leaf) -> Candidate {
    let kind = whole_kind(sent, ours, theirs);
    let mut found = Candidate::new(ours.range.clone(), kind, &ours.value);
    found.other.clone_from(&theirs.value);
    found.field = ours.field;
    found.variable.example = Some(ours.value.clone()).filter(|_| !theirs.value.is_empty());
    if kind == Kind::Text {
        found.format = ours.format;
    }
    found
}

fn token(first: &str, second: &str) -> Option<Candidate> {
    let is_decimal =
        |text: &str| text.parse::<f64>().is_ok_and(f64::is_finite) && !text.contains(['e', 'E']);
    let mut found = if is_decimal(first)
        && is_decimal(second)
        && [first, second].concat().contains(['.', '-'])
    {
        Candidate::new(0..0, Kind::Number, first)
    } else if Alphabet::Base64.spells(first) && Alphabet::Base64.spells(second) {
        let mut found = Candidate::new(0..0, Kind::Token(align::alphabet(first, second)), first);
        found.variable.length = u32::try_from(first.len().max(second.len())).ok();
        found.variable.varies = first.len() != second.len();
        found
    } else {
        return None;
    };
    found.other = second.into();
    Some(found)
}

/// Adds to `all` what a further run shows: values that the first two drew alike, and tokens that are free text after all.
pub(super) fn widen(all: &mut Vec<Candidate>, mut more: Vec<Candidate>) {
    for each in &mut more {
        let same = all.iter().find(|known| known.range == each.range);
        each.other = same.map_or(&each.value, |known| &known.other).clone();
    }
    let is_free = |each: &Candidate| each.variable.kind == Kind::Text;
    all.retain(|known| {
        is_free(known)
            || !more
                .iter()
                .any(|each| is_free(each) && each.range.contains(&known.range.start))
    });
    add_disjoint(all, more);
}

/// Adds those of `more` that overlap none of `all`. Both are in order, and `all` stays so.
fn add_disjoint(all: &mut Vec<Candidate>, mut more: Vec<Candidate>) {
    more.retain(|each| {
        let next = all.partition_point(|known| {
            known.range.end <= each.range.start && known.range != each.range
        });
        all.get(next)
            .is_none_or(|known| known.range.start >= each.range.end && known.range != each.range)
    });
    all.extend(more);
    all.sort_by_key(|each| each.range.start);
}
