//! One variable: what it stands for, and which values it may take.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::distance::Distance;
use crate::mock::engine::environment::Clock;
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::value::number;
use crate::mock::engine::value::time::{DAY, HOUR, SECOND, Timestamp};

/// In format 1, how long before it is sent a clock may have been read.
const FORMAT_1_LAG: i64 = 600 * SECOND;

const PLAIN_KINDS: [(&str, Kind); 9] = [
    ("uuid", Kind::Uuid),
    ("number", Kind::Number),
    ("boolean", Kind::Boolean),
    ("digits", Kind::Token(Alphabet::Digits)),
    ("hex", Kind::Token(Alphabet::Hex)),
    ("base64", Kind::Token(Alphabet::Base64)),
    ("word", Kind::Word),
    ("phrase", Kind::Phrase),
    ("text", Kind::Text),
];

/// What a variable can stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(try_from = "String", into = "&'static str")]
pub(crate) enum Kind {
    Uuid,
    Time(Notation),
    Number,
    Boolean,
    /// What a machine made: a hash, a key or a code.
    Token(Alphabet),
    /// One element of a list, or part of one.
    Word,
    /// The inside of a JSON string or a field of COPY data, or part of one.
    Phrase,
    Text,
}

/// Each includes the one before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Alphabet {
    Digits,
    Hex,
    /// With the signs of all its dialects.
    Base64,
}

/// How a reading of the server's clock relates to the one that is listed before it. With neither, it is later.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Reading {
    /// Both come from one reading, as `now()` and `now() + interval '1 hour'` do.
    Same,
    /// It is later, but so soon that another run might give equal values.
    Near,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a variable: an object with \"kind\"")]
pub(crate) struct Variable {
    pub kind: Kind,
    /// How far a time is from the clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<Distance>,
    /// How many digits such a time has after the seconds, if fewer than six.
    #[serde(default, deserialize_with = "number::optional")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<u32>,
    /// Whether the clock may have been read before the test began.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub read_early: bool,
    /// A time may also be this value, since it may be a constant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorded: Option<String>,
    /// Format 1 has this in place of `clock`: the present time, cut to that many seconds.
    #[serde(default, deserialize_with = "number::optional")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub or_clock_s: Option<u32>,
    /// Whether the server makes it. The file tells by the key that it is listed under.
    #[serde(skip)]
    pub is_server_time: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reading: Option<Reading>,
    /// In a suite, the variable of an earlier fixture that it equals, as `file#name`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    /// How long a token was when recorded.
    #[serde(default, deserialize_with = "number::optional")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length: Option<u32>,
    /// Whether its length differed between the runs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub varies: bool,
    /// Whether a row is found by it, so that no other such variable may have the same value.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unique: bool,
    /// What `verify` sends. A text with an example that is not empty may not be empty either.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<String>,
    /// What answers show for a secret that the client has not sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stand_in: Option<String>,
    /// The environment variable whose value is shown instead, if it is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub env: Option<String>,
}

impl Kind {
    /// As the file spells it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Time(notation) => notation.name(),
            _ => PLAIN_KINDS
                .iter()
                .find(|(_, kind)| *kind == self)
                .map_or("", |(name, _)| name),
        }
    }

    pub(crate) fn is_time(self) -> bool {
        matches!(self, Self::Time(_))
    }

    /// The time that `value` is, if this is a kind of time.
    pub(crate) fn time_of(self, value: &str) -> Option<Timestamp> {
        match self {
            Self::Time(notation) if notation.is_iso() => Timestamp::parse(value),
            Self::Time(notation) => notation.parse(value),
            _ => None,
        }
    }
}

impl TryFrom<String> for Kind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let all = || {
            PLAIN_KINDS
                .map(|(_, kind)| kind)
                .into_iter()
                .chain(Notation::all().map(Self::Time))
        };
        all().find(|kind| kind.name() == name).ok_or_else(|| {
            let names: Vec<_> = all()
                .map(Self::name)
                .filter(|name| !name.contains('%'))
                .collect();
            format!(
                "unknown kind {name:?}: use {}, or a date pattern that ysql knows, such as %Y%m%d",
                names.join(", ")
            )
        })
    }
}

impl From<Kind> for &'static str {
    fn from(kind: Kind) -> Self {
        kind.name()
    }
}

impl Alphabet {
    pub(crate) fn spells(self, text: &str) -> bool {
        text.bytes().all(|byte| match self {
            Self::Digits => byte.is_ascii_digit(),
            Self::Hex => byte.is_ascii_hexdigit(),
            Self::Base64 => byte.is_ascii_alphanumeric() || b"+/-_.=".contains(&byte),
        })
    }
}

impl Variable {
    pub(crate) fn new(kind: Kind) -> Self {
        Self {
            kind,
            clock: None,
            precision: None,
            read_early: false,
            recorded: None,
            or_clock_s: None,
            is_server_time: false,
            reading: None,
            from: None,
            length: None,
            varies: false,
            unique: false,
            example: None,
            stand_in: None,
            env: None,
        }
    }

    pub(crate) fn is_secret(&self) -> bool {
        self.stand_in.is_some()
    }

    /// The lengths that a token may have. They are generous, since a number drops its leading zeros
    /// and encoded data grows and shrinks with what it holds.
    pub(crate) fn lengths(&self) -> RangeInclusive<usize> {
        let Some(length) = self.length.map(|length| length as usize) else {
            return 1..=usize::MAX;
        };
        match self.kind {
            _ if length < 8 => 1..=length + 4,
            _ if self.varies => length / 2..=length * 2,
            Kind::Token(Alphabet::Base64) if length > 64 => {
                length - length / 4..=length + length / 4
            }
            _ => length - 5..=length + 2,
        }
    }

    /// Whether it may take `value`, which is of its kind.
    pub(crate) fn admits(&self, value: &str, clock: Clock) -> bool {
        let is_recorded = self.recorded.as_deref() == Some(value);
        match (self.kind, &self.clock, self.or_clock_s) {
            (_, _, Some(seconds)) => {
                is_recorded
                    || Timestamp::parse(value).is_some_and(|time| {
                        is_present(time, i64::from(seconds) * SECOND, clock.now)
                    })
            }
            (Kind::Time(notation), Some(distance), _) => {
                let since = if self.read_early {
                    clock.program_started
                } else {
                    clock.test_started
                };
                is_recorded
                    || self
                        .kind
                        .time_of(value)
                        .is_some_and(|time| distance.holds(time, notation, since, clock))
            }
            (Kind::Token(_), ..) => self.lengths().contains(&value.len()),
            _ => !value.is_empty() || self.example.as_deref().is_none_or(str::is_empty),
        }
    }

    /// What it takes, to follow "must be" in a message.
    pub(crate) fn requirement(&self) -> String {
        let recorded = self.recorded.as_ref().map(|value| format!("{value:?} or "));
        let recorded = recorded.unwrap_or_default();
        match (self.kind, &self.clock) {
            (_, Some(distance)) => format!("{recorded}{distance}"),
            _ if self.or_clock_s.is_some() => format!("{recorded}the present"),
            (Kind::Token(_), _) if self.length.is_some() => {
                let (shortest, longest) = self.lengths().into_inner();
                format!("{shortest} to {longest} characters of {}", self.kind.name())
            }
            (Kind::Text, _) if self.example.is_some() => "a text that is not empty".into(),
            (kind, _) => format!("of the kind {}", kind.name()),
        }
    }
}

/// Format 1's rule: whether a clock that counts in `unit` could have shown `time` a short while ago.
fn is_present(time: Timestamp, unit: i64, now: Timestamp) -> bool {
    // A bare date may be any time zone's.
    let zone = if unit == DAY && time.offset.is_none() {
        14 * HOUR
    } else {
        0
    };
    (now.local - FORMAT_1_LAG - unit - zone..=now.local + zone).contains(&time.instant())
}
