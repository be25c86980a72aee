//! How a variable's value is spelled at one place: the filters of a reference.

use std::fmt;

use super::quoting::Quoting;
use super::{Kind, separates_words};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::{print_uuid, read_uuid};
use crate::mock::engine::value::time::{self, SECOND, Timestamp};
use crate::mock::engine::value::{from_hex, to_hex};

/// The most digits that `round` keeps, and the widest text that `pad` makes.
const MAX_PLACES: u32 = 1000;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Style {
    #[default]
    AsSent,
    /// A time or a boolean as PostgreSQL prints it.
    Pg,
    /// A time or a boolean as it prints it in JSON; any other value escaped for JSON.
    Json,
    /// A time as JavaScript prints it.
    Js,
    Hex,
    Date,
    Unix {
        decimals: u8,
    },
    /// The number that a field of binary COPY holds.
    Integer,
    Float,
    Quoted(Quoting),
}

/// The changes apply in the order of these fields.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ValueFormat {
    pub plus_s: i64,
    /// The offset at which the same instant is shown.
    pub at: Option<i64>,
    /// Digits after the seconds of a time, or decimal places of a number.
    pub round: Option<u32>,
    pub cut: Option<u32>,
    /// Leaves the offset out.
    pub local: bool,
    pub lower: bool,
    /// The width to which spaces fill it.
    pub pad: Option<u32>,
    pub style: Style,
    pub upper: bool,
    /// Escapes it for COPY's text format.
    pub copy: bool,
}

const STYLES: [(&str, Style); 14] = [
    ("pg", Style::Pg),
    ("json", Style::Json),
    ("js", Style::Js),
    ("hex", Style::Hex),
    ("date", Style::Date),
    ("unix", Style::Unix { decimals: 0 }),
    ("unix_ms", Style::Unix { decimals: 3 }),
    ("unix_us", Style::Unix { decimals: 6 }),
    ("unix_ns", Style::Unix { decimals: 9 }),
    ("integer", Style::Integer),
    ("float", Style::Float),
    ("element", Style::Quoted(Quoting::Element)),
    ("field", Style::Quoted(Quoting::Field)),
    ("csv", Style::Quoted(Quoting::Csv)),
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
        let mut format = Self::default();
        for filter in filters.split_terminator('|') {
            format.add(filter).ok_or_else(|| {
                let styles = STYLES.map(|(name, _)| name).join(", ");
                format!("unknown filter {filter:?}: use {styles}, copy, upper, lower, local, plus=SECONDS, at=+HH:MM, round=DIGITS, cut=DIGITS or pad=WIDTH")
            })?;
        }
        Ok(format)
    }

    fn add(&mut self, filter: &str) -> Option<()> {
        let count = |text: &str| text.parse().ok().filter(|count| *count <= MAX_PLACES);
        match filter.split_once('=').unwrap_or((filter, "")) {
            ("upper", "") => self.upper = true,
            ("lower", "") => self.lower = true,
            ("local", "") => self.local = true,
            ("copy", "") => self.copy = true,
            ("plus", seconds) => self.plus_s = seconds.parse::<i32>().ok()?.into(),
            ("round", digits) => self.round = Some(count(digits)?),
            ("cut", digits) => self.cut = Some(count(digits)?),
            ("pad", width) => self.pad = Some(count(width)?),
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
        if *self == Self::default() {
            return value.into();
        }
        let mut spelled = match (kind, kind.time_of(value)) {
            (_, Some(time)) => self.write_time(self.shift(time)),
            (Kind::Uuid, _) if self.style == Style::Hex => value.replace('-', ""),
            (Kind::Boolean, _) => match (self.style, value.starts_with('t')) {
                (Style::Json, is_true) => is_true.to_string(),
                (_, is_true) => if is_true { "t" } else { "f" }.into(),
            },
            _ => self.write_text(value),
        };
        if self.upper {
            spelled = spelled.to_uppercase();
        }
        if self.copy {
            Quoting::Copy.quote(&spelled)
        } else {
            spelled
        }
    }

    /// The time that this format shows for `time`.
    pub(crate) fn shift(&self, mut time: Timestamp) -> Timestamp {
        time.local += self.plus_s * SECOND;
        if let Some(offset) = self.at {
            time = Timestamp {
                local: time.instant() + offset,
                offset: Some(offset),
            };
        }
        time = time
            .rounded(self.round.unwrap_or(6))
            .truncated(self.cut.unwrap_or(6));
        time.offset = time.offset.filter(|_| !self.local);
        time
    }

    fn write_time(&self, time: Timestamp) -> String {
        match self.style {
            Style::Hex => to_hex(&time.instant().to_be_bytes()),
            Style::Date => time.print_date(),
            Style::Unix { decimals } => Notation::Unix { decimals }.write(time),
            Style::Js => {
                let seconds = Timestamp::naive(time.instant()).truncated(0).print(true);
                format!("{seconds}.{:03}Z", time.instant().rem_euclid(SECOND) / 1000)
            }
            style => time.print(style == Style::Json),
        }
    }

    fn write_text(&self, value: &str) -> String {
        let mut text = match self.style {
            Style::Integer | Style::Float => {
                binary_number(value, self.style).unwrap_or_else(|| value.into())
            }
            _ if self.lower => value.to_lowercase(),
            _ => value.into(),
        };
        if let Some(rounded) = self
            .round
            .and_then(|places| with_places(&text, places as usize))
        {
            text = rounded;
        }
        let width = self.pad.unwrap_or(0) as usize;
        let text = format!("{text:width$}");
        match self.style {
            Style::Hex => to_hex(text.as_bytes()),
            Style::Json => Quoting::Json.quote(&text),
            Style::Quoted(quoting) => quoting.quote(&text),
            _ => text,
        }
    }

    /// The length of the value that `text` starts with. `None` for kinds with no length of their own.
    pub(super) fn length(&self, kind: Kind, text: &str) -> Option<Option<usize>> {
        Some(match (kind, self.style) {
            (Kind::Uuid, Style::Hex) => Some(32),
            (Kind::Uuid, _) => Some(36),
            (Kind::Time(Notation::Date), Style::AsSent) | (_, Style::Date) => Some(10),
            (Kind::Time(_), Style::Hex) => Some(16),
            (Kind::Time(_), Style::Unix { decimals }) => Notation::Unix { decimals }
                .read(text)
                .map(|(_, length)| length),
            (Kind::Time(notation), Style::AsSent) if !notation.is_iso() => {
                notation.read(text).map(|(_, length)| length)
            }
            (Kind::Time(_), _) => Timestamp::read(text).map(|(_, length)| length),
            _ => return None,
        })
    }

    /// The value that `text` spells, if it is one of this kind.
    pub(crate) fn read(&self, kind: Kind, text: &str) -> Option<String> {
        if self.copy {
            return Self {
                copy: false,
                ..*self
            }
            .read(kind, &Quoting::Copy.unquote(text)?);
        }
        match (kind, self.style) {
            (Kind::Uuid, _) => read_uuid(text)
                .filter(|(_, length)| *length == text.len())
                .map(|(uuid, _)| print_uuid(uuid)),
            (Kind::Time(_), Style::Hex) => {
                let time = Timestamp::naive(i64::from_be_bytes(from_hex(text)?.try_into().ok()?));
                let is_printable = time.local.unsigned_abs() < 1 << 55;
                is_printable.then(|| time.print(false))
            }
            (_, Style::Hex) => String::from_utf8(from_hex(text)?).ok(),
            (Kind::Word | Kind::Phrase | Kind::Text, Style::Json) => Quoting::Json.unquote(text),
            (_, Style::Quoted(quoting)) => {
                quoting.unquote(text).filter(|text| is_of_kind(kind, text))
            }
            _ => is_of_kind(kind, text).then(|| text.into()),
        }
    }
}

fn is_of_kind(kind: Kind, text: &str) -> bool {
    match kind {
        Kind::Time(notation) => notation.parse(text).is_some(),
        Kind::Number => text.ends_with(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok(),
        Kind::Boolean => matches!(text, "t" | "f" | "true" | "false"),
        Kind::Token(alphabet) => alphabet.spells(text),
        Kind::Word => !text.is_empty() && !text.contains(separates_words),
        Kind::Phrase => !text
            .replace("\\\\", "")
            .replace("\\\"", "")
            .contains(['"', '\t']),
        Kind::Uuid | Kind::Text => true,
    }
}

/// A decimal number with exactly this many places, rounded half away from zero as `numeric` is.
pub(crate) fn with_places(number: &str, places: usize) -> Option<String> {
    let parsed = number
        .parse::<f64>()
        .ok()
        .filter(|parsed| parsed.is_finite())?;
    let plain = if number.contains(['e', 'E']) {
        parsed.to_string()
    } else {
        number.into()
    };
    let unsigned = plain.trim_start_matches(['+', '-']);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut digits = format!("0{whole}{fraction:0<width$.width$}", width = places + 1).into_bytes();
    if digits.pop()? >= b'5' {
        let carried = digits.iter().rposition(|digit| *digit != b'9')?;
        digits[carried] += 1;
        digits[carried + 1..].fill(b'0');
    }
    let sign = if parsed < 0.0 && digits.iter().any(|digit| *digit != b'0') {
        "-"
    } else {
        ""
    };
    let (whole, fraction) = str::from_utf8(&digits)
        .ok()?
        .split_at(digits.len() - places);
    let point = if places == 0 { "" } else { "." };
    Some(format!(
        "{sign}{:0>1}{point}{fraction}",
        whole.trim_start_matches('0')
    ))
}

fn binary_number(hex: &str, style: Style) -> Option<String> {
    let bits = u64::from_str_radix(hex, 16).ok()?;
    Some(match (style, hex.len()) {
        (Style::Integer, 4) => (bits as i16).to_string(),
        (Style::Integer, 8) => (bits as i32).to_string(),
        (Style::Integer, 16) => (bits as i64).to_string(),
        (_, 8) => f32::from_bits(bits as u32).to_string(),
        (_, 16) => f64::from_bits(bits).to_string(),
        _ => return None,
    })
}

impl fmt::Display for ValueFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let style = STYLES.iter().find(|(_, style)| *style == self.style);
        let filters = [
            (self.plus_s != 0).then(|| format!("plus={}", self.plus_s)),
            self.at
                .map(|at| format!("at={}", time::print_offset(at, false))),
            self.round.map(|digits| format!("round={digits}")),
            self.cut.map(|digits| format!("cut={digits}")),
            self.local.then(|| "local".into()),
            self.lower.then(|| "lower".into()),
            self.pad.map(|width| format!("pad={width}")),
            style.map(|(name, _)| (*name).into()),
            self.upper.then(|| "upper".into()),
            self.copy.then(|| "copy".into()),
        ];
        filters
            .iter()
            .flatten()
            .try_for_each(|filter| write!(f, "|{filter}"))
    }
}

#[cfg(test)]
mod tests {
    use super::with_places;

    #[test]
    fn a_number_is_padded_and_rounded_as_a_column_would() {
        for (number, places, expected) in [
            ("12.5", 2, "12.50"),
            ("7", 1, "7.0"),
            ("9.995", 2, "10.00"),
            ("-0.004", 2, "0.00"),
            ("-2.5", 0, "-3"),
            ("1.5e-2", 2, "0.02"),
        ] {
            assert_eq!(with_places(number, places).unwrap(), expected);
        }
    }
}
