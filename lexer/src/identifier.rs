//! The one way in which a caller's name gets into SQL.

use super::quote_identifier;

/// The server would cut a longer name short, and so might find another object.
const LONGEST: usize = 63;

/// Quotes `name`, or refuses it if the server could not take it as it is. `what` is the kind of thing that it names.
pub fn identifier(name: &str, what: &str) -> Result<String, String> {
    if (1..=LONGEST).contains(&name.len()) && !name.contains('\0') {
        return Ok(quote_identifier(name));
    }
    Err(format!(
        "{name:?} ({} bytes) cannot name a {what}: use 1 to {LONGEST} bytes, with no NUL",
        name.len()
    ))
}
