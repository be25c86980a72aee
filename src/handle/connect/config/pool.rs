//! The pool's options in a connection string, under pgx's names where it has them.

use std::time::Duration;

use super::values::Values;
use crate::Result;

/// The options of a pool that a connection string can set too. `None` is not set.
#[derive(Clone, Default)]
pub(crate) struct PoolValues {
    pub size: Option<usize>,
    pub min_size: Option<usize>,
    pub min_idle: Option<usize>,
    pub lifetime: Option<Duration>,
    pub idle_time: Option<Duration>,
    pub acquire_timeout: Option<Duration>,
    pub statement_cache: Option<usize>,
    pub statement_timeout: Option<Duration>,
    pub transaction_pooling: Option<bool>,
}

pub(super) fn read(values: &Values) -> Result<PoolValues> {
    let count = |name| {
        let count = values.text(name)?.map(|text| text.trim().parse::<usize>());
        (count.transpose()).map_err(|_| values.wrong(name, "must be a whole number, 0 or more"))
    };
    let time = |name| {
        let wrong = || {
            values.wrong(
                name,
                "must be a time with its unit, such as `500ms`, `30s` or `1h30m`",
            )
        };
        let time = values
            .text(name)?
            .map(|text| duration(text.trim()).ok_or_else(wrong));
        time.transpose()
    };
    // This is Prisma's.
    let in_seconds = count("pool_timeout")?.map(|seconds| Duration::from_secs(seconds as u64));
    Ok(PoolValues {
        size: count("pool_max_conns")?,
        min_size: count("pool_min_conns")?,
        min_idle: count("pool_min_idle_conns")?,
        lifetime: time("pool_max_conn_lifetime")?,
        idle_time: time("pool_max_conn_idle_time")?,
        acquire_timeout: time("pool_acquire_timeout")?.or(in_seconds),
        statement_timeout: time("pool_statement_timeout")?,
        statement_cache: count("statement_cache_capacity")?,
        transaction_pooling: values.flag("pgbouncer")?,
    })
}

/// Reads a time as Go writes it.
fn duration(mut text: &str) -> Option<Duration> {
    let mut total = Duration::ZERO;
    if text == "0" {
        return Some(total);
    }
    loop {
        let (number, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let (unit, rest) =
            rest.split_at(rest.find(|c| !char::is_alphabetic(c)).unwrap_or(rest.len()));
        let seconds = match unit {
            "ms" => 0.001,
            "s" => 1.0,
            "m" => 60.0,
            "h" => 3600.0,
            _ => return None,
        };
        let part = Duration::try_from_secs_f64(number.parse::<f64>().ok()? * seconds);
        total = total.checked_add(part.ok()?)?;
        if rest.is_empty() {
            return Some(total);
        }
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_its_units() {
        for (text, millis) in [
            ("0", 0),
            ("250ms", 250),
            ("1.5s", 1500),
            ("1h30m", 5_400_000),
        ] {
            assert_eq!(
                duration(text),
                Some(Duration::from_millis(millis)),
                "{text}"
            );
        }
        for text in [
            "",
            "30",
            "s",
            "-1s",
            "1d",
            "1m30",
            "1é",
            "99999999999999999999h",
        ] {
            assert_eq!(duration(text), None, "{text}");
        }
    }
}
