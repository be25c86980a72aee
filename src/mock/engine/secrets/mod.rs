//! Keeping secrets out of fixtures and messages.

pub(crate) mod built_json;
pub(crate) mod conceal;
pub(crate) mod derived;
pub(crate) mod passwords;
pub(crate) mod redact;
