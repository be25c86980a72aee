//! Keeping secrets out of fixtures and messages.
//!
//! A *rule* says what is secret: the matches of a regex, the values of a column, or the value of an
//! environment variable. The password of a role is secret with no rule.
//!
//! | File | Keeps secrets out of |
//! |---|---|
//! | `redact`, with `derived`, `built_json` and `passwords` to find them | the steps of a fixture |
//! | `rules` | the fixture's own list of rules |
//! | `conceal` | a mismatch message, which quotes what a client sent |
//! | `drift` | a report of `verify`, which quotes what the server answered |
//!
//! In a fixture each secret is a variable with a *stand-in*, which answers show until a client sends
//! the real value. [`Secrets::check_gone`] searches the finished file, and recording fails if a secret is left.

mod built_json;
pub(crate) mod conceal;
mod derived;
pub(crate) mod drift;
mod passwords;
mod redact;
mod rules;

pub(crate) use derived::warn_unattributed_value;
pub(crate) use redact::Secrets;
pub(crate) use rules::SecretRules;

use super::editable::naming::Names;
use super::editable::step::EditableStep;
use super::template::{Kind, Style, ValueFormat};

/// What a message shows in place of a secret.
const HIDDEN: &str = "•••";

/// Puts variables in place of the secrets in `steps`.
pub(super) fn redact(
    steps: &mut [EditableStep],
    rules: &SecretRules,
    names: &mut Names,
) -> Result<Secrets, String> {
    for step in steps.iter_mut() {
        derived::follow_secret_columns(step, rules);
    }
    let mut secrets = Secrets::find(steps, rules)?;
    secrets.replace(steps, names)?;
    Ok(secrets)
}

/// Each way in which a secret may stand in a value: plainly, inside JSON, and as the hex of a `bytea`.
fn encodings(secret: &str) -> [(String, ValueFormat); 4] {
    let upper_hex = ValueFormat {
        upper: true,
        ..Style::Hex.into()
    };
    let formats = [
        Style::AsSent.into(),
        Style::Json.into(),
        Style::Hex.into(),
        upper_hex,
    ];
    formats.map(|format: ValueFormat| (format.write(Kind::Text, secret), format))
}
