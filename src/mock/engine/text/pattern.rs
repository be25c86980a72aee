//! The regexes that users write.

use regex::{Error, Regex, RegexBuilder};

/// The compiler recurses. Unoptimised, its own limit of 250 overflows the stack of a thread.
const MAX_NESTING: u32 = 64;

fn builder(pattern: &str) -> RegexBuilder {
    let mut builder = RegexBuilder::new(pattern);
    builder.nest_limit(MAX_NESTING);
    builder
}

pub(crate) fn compile(pattern: &str) -> Result<Regex, Error> {
    builder(pattern).build()
}

/// Why a pattern to redact is refused. The full error quotes the pattern, which may be the secret.
pub(crate) fn discreetly(error: Error) -> String {
    let error = error.to_string();
    let cause = error.lines().last().unwrap_or_default();
    format!("invalid redaction regex: {cause}")
}

/// Checks the syntax alone, as compiling would take longer than a whole replay.
pub(crate) fn check(pattern: &str) -> Result<(), Error> {
    match builder(pattern).size_limit(0).build() {
        Ok(_) | Err(Error::CompiledTooBig(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

/// What a rule's regex picks in `text`: its first group, or else the whole match.
pub(crate) fn picked<'a>(
    regex: &'a Regex,
    text: &'a str,
) -> impl Iterator<Item = regex::Match<'a>> {
    let picks = regex
        .captures_iter(text)
        .filter_map(|groups| groups.get(1).or(groups.get(0)));
    picks.filter(|found| !found.is_empty())
}
