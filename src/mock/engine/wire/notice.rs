//! The fields of an ErrorResponse or NoticeResponse.

use super::backend::put_text;
use super::{Malformed, Reader, put_message};
use crate::mock::engine::value::Encoding;

/// An error or a notice, as fields under their one-letter protocol codes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Notice {
    /// Never localised.
    pub severity: String,
    pub fields: Vec<(u8, String)>,
}

impl Notice {
    pub(crate) fn new(severity: &str, code: &str, message: impl Into<String>) -> Self {
        Self {
            severity: severity.into(),
            fields: vec![(b'C', code.into()), (b'M', message.into())],
        }
    }

    pub(crate) fn error(code: &str, message: impl Into<String>) -> Self {
        Self::new("ERROR", code, message)
    }

    pub(crate) fn fatal(code: &str, message: impl Into<String>) -> Self {
        Self::new("FATAL", code, message)
    }

    pub(crate) fn from_fields(mut fields: Vec<(u8, String)>) -> Self {
        let severities = fields.extract_if(.., |(code, _)| matches!(code, b'S' | b'V'));
        let severity = severities.max().map(|(_, text)| text).unwrap_or_default();
        Self { severity, fields }
    }

    pub(crate) fn decode(mut body: Reader, encoding: Encoding) -> Result<Self, Malformed> {
        let mut fields = Vec::new();
        loop {
            match body.u8()? {
                0 => return Ok(Self::from_fields(fields)),
                code => fields.push((code, encoding.decode(&body.str()?).into_owned())),
            }
        }
    }

    pub(crate) fn field(&self, code: u8) -> &str {
        let found = self.fields.iter().find(|field| field.0 == code);
        found.map_or("", |field| &field.1)
    }

    /// The SQLSTATE.
    pub(crate) fn code(&self) -> &str {
        self.field(b'C')
    }

    /// Whether the server closes the connection after it.
    pub(crate) fn is_fatal(&self) -> bool {
        matches!(&*self.severity, "FATAL" | "PANIC")
    }

    /// Whether it says that the server is full, or is starting or stopping.
    pub(crate) fn is_about_load(&self) -> bool {
        matches!(self.code().get(..2), Some("53" | "57"))
    }

    /// What any request gets in a failed transaction.
    pub(crate) fn in_failed_transaction() -> Self {
        let message =
            "current transaction is aborted, commands ignored until end of transaction block";
        Self::error("25P02", message)
    }

    /// What the server says of a prepared statement whose columns have changed.
    pub(crate) fn stale_plan() -> Self {
        let mut error = Self::error("0A000", "cached plan must not change result type");
        // Drivers know it by this name.
        error.fields.push((b'R', "RevalidateCachedQuery".into()));
        error
    }

    pub(crate) fn is_stale_plan(&self) -> bool {
        self.code() == "0A000" && self.field(b'R') == "RevalidateCachedQuery"
    }

    pub(crate) fn put_error(&self, out: &mut Vec<u8>, encoding: Encoding) {
        self.put(b'E', out, encoding);
    }

    pub(crate) fn put_notice(&self, out: &mut Vec<u8>, encoding: Encoding) {
        self.put(b'N', out, encoding);
    }

    fn put(&self, tag: u8, out: &mut Vec<u8>, encoding: Encoding) {
        let severity = [(b'S', &self.severity), (b'V', &self.severity)];
        let fields = self.fields.iter().map(|(code, text)| (*code, text));
        put_message(out, tag, |out| {
            for (code, text) in severity.into_iter().chain(fields) {
                out.push(code);
                put_text(out, text, encoding);
            }
            out.push(0);
        });
    }
}

impl From<Malformed> for Notice {
    fn from(malformed: Malformed) -> Self {
        Self::fatal("08P01", malformed.0)
    }
}
