//! How a variable's value is spelled at one place: the filters of a reference.

use std::fmt;

use super::{Kind, separates_words};
use crate::mock::engine::text::scan::uuid_length;
use crate::mock::engine::value::time;
use crate::mock::engine::value::time::{SECOND, Timestamp};
use crate::mock::engine::value::{from_hex, to_hex};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Style {
    #[default]
    AsSent,
    Pg,
    Json,
    Hex,
    Date,
}

/// The changes to a time apply in the order of these fields.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ValueFormat {
    pub style: Style,
    pub upper: bool,
    pub plus_s: i64,
    /// The offset at which the same instant is shown.
    pub at: Option<i64>,
    pub round: Option<u32>,
    /// Leaves the offset out.
    pub local: bool,
}

const STYLES: [(&str, Style); 4] = [
    ("pg", Style::Pg),
    ("json", Style::Json),
    ("hex", Style::Hex),
    ("date", Style::Date),
];

impl From<Style> for ValueFormat {
    fn from(style: Style) -> Self {
        Self {
            style,
            ..Self::default()
        }
    }
}

impl ValueFormat {
    pub(super) fn parse(filters: &str) -> Result<Self, String> {
        let mut spelling = Self::default();
        for filter in filters.split_terminator('|') {
            spelling.add(filter).ok_or_else(|| {
                format!("{filter:?} is not a filter: use pg, json, hex, date, upper, local, plus=SECONDS, at=+HH:MM or round=DIGITS")
            })?;
        }
        Ok(spelling)
    }

    fn add(&mut self, filter: &str) -> Option<()> {
        match filter.split_once('=').unwrap_or((filter, "")) {
            ("upper", "") => self.upper = true,
            ("local", "") => self.local = true,
            ("plus", seconds) => self.plus_s = seconds.parse::<i32>().ok()?.into(),
            ("round", digits) => self.round = Some(digits.parse().ok().filter(|n| *n <= 6)?),
            ("at", offset) => {
                let mut rest = offset.as_bytes();
                self.at = Some(time::read_offset(&mut rest).filter(|_| rest.is_empty())?);
            }
            _ => self.style = STYLES.iter().find(|(name, _)| *name == filter)?.1,
        }
        Some(())
    }

    /// Spells `value`, which is as [`Self::read`] gives it.
    pub(crate) fn write(&self, kind: Kind, value: &str) -> String {
        let is_moment = (kind.is_time() || kind == Kind::Date) && *self != Self::default();
        let spelled = match (Timestamp::parse(value).filter(|_| is_moment), self.style) {
            (Some(moment), _) => self.write_moment(moment),
            (_, Style::Hex) if kind == Kind::Uuid => value.replace('-', ""),
            (_, Style::Hex) => to_hex(value.as_bytes()),
            (_, Style::Json) => json_escaped(value),
            _ => value.into(),
        };
        if self.upper {
            spelled.to_uppercase()
        } else {
            spelled
        }
    }

    fn write_moment(&self, mut moment: Timestamp) -> String {
        moment.local += self.plus_s * SECOND;
        if let Some(offset) = self.at {
            (moment.local, moment.offset) = (moment.instant() + offset, Some(offset));
        }
        moment = moment.rounded(self.round.unwrap_or(6));
        moment.offset = moment.offset.filter(|_| !self.local);
        match self.style {
            Style::Hex => to_hex(&moment.instant().to_be_bytes()),
            Style::Date => moment.print_date(),
            style => moment.print(style == Style::Json),
        }
    }

    /// The length of the value that `text` starts with. `None` for kinds with no length of their own.
    pub(super) fn length(&self, kind: Kind, text: &str) -> Option<Option<usize>> {
        Some(match (kind, self.style) {
            (Kind::Uuid, Style::Hex) => Some(32),
            (Kind::Uuid, _) => Some(36),
            (Kind::Date, _) | (_, Style::Date) => Some(10),
            (_, Style::Hex) if kind.is_time() => Some(16),
            _ if kind.is_time() => Timestamp::read(text).map(|(_, length)| length),
            _ => return None,
        })
    }

    /// The value that `text` spells, if it is one of this kind.
    pub(crate) fn read(&self, kind: Kind, text: &str) -> Option<String> {
        match (kind, self.style) {
            (Kind::Uuid, _) => {
                let hex = text.replace('-', "").to_ascii_lowercase();
                uuid_length(text).filter(|length| *length == text.len())?;
                Some(
                    [0..8, 8..12, 12..16, 16..20, 20..32]
                        .map(|part| &hex[part])
                        .join("-"),
                )
            }
            (_, Style::Hex) if kind.is_time() => {
                let moment = Timestamp::naive(i64::from_be_bytes(from_hex(text)?.try_into().ok()?));
                let is_printable = moment.local.unsigned_abs() < 1 << 55;
                is_printable.then(|| moment.print(false))
            }
            (_, Style::Hex) => String::from_utf8(from_hex(text)?).ok(),
            (Kind::Word | Kind::Phrase | Kind::Text, Style::Json) => {
                serde_json::from_str(&format!("\"{text}\"")).ok()
            }
            _ => is_of_kind(kind, text).then(|| text.into()),
        }
    }
}

fn is_of_kind(kind: Kind, text: &str) -> bool {
    match kind {
        Kind::Timestamp | Kind::Timestamptz => {
            Timestamp::read(text).is_some_and(|(moment, length)| {
                length == text.len() && moment.offset.is_some() == (kind == Kind::Timestamptz)
            })
        }
        Kind::Date => text.len() == 10 && Timestamp::read_date(text).is_some(),
        Kind::Number => text.ends_with(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok(),
        Kind::Word => !text.is_empty() && !text.contains(separates_words),
        Kind::Phrase => !text
            .replace("\\\\", "")
            .replace("\\\"", "")
            .contains(['"', '\t']),
        Kind::Uuid | Kind::Text => true,
    }
}

/// As it stands inside a JSON string.
pub(crate) fn json_escaped(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].into()
}

impl fmt::Display for ValueFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let style = STYLES.iter().find(|(_, style)| *style == self.style);
        let filters = [
            (self.plus_s != 0).then(|| format!("plus={}", self.plus_s)),
            self.at
                .map(|at| format!("at={}", time::print_offset(at, false))),
            self.round.map(|digits| format!("round={digits}")),
            self.local.then(|| "local".into()),
            style.map(|(name, _)| (*name).into()),
            self.upper.then(|| "upper".into()),
        ];
        filters
            .iter()
            .flatten()
            .try_for_each(|filter| write!(f, "|{filter}"))
    }
}
