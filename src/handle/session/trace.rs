//! `tracing` spans, with the fields of OpenTelemetry's conventions for databases.

use tracing::field::Empty;

use super::own_client::OwnClient;
use crate::handle::connect::Peer;
use crate::params::Binding;
use crate::sql::{TokenKind, Verb, tokens};
use crate::{Error, Params, expand};

/// Lasts from the request to the end of its answer.
pub(crate) struct Span(tracing::Span);

impl Span {
    #[inline]
    pub(crate) fn of_statement(own: Option<&OwnClient>, sql: &str, params: &dyn Params) -> Self {
        if tracing::level_filters::LevelFilter::current() < tracing::Level::INFO {
            return Self(tracing::Span::none());
        }
        let span = Self::new();
        if !span.0.is_disabled() {
            span.describe(own, sql, params);
        }
        span
    }

    pub(crate) fn of_batch(own: Option<&OwnClient>, size: usize) -> Self {
        let span = Self::new();
        span.name(own, "BATCH");
        span.0.record("db.operation.batch.size", size);
        span
    }

    /// `outcome` has the number of rows, if there is one.
    #[inline]
    pub(crate) fn end(self, outcome: Result<Option<u64>, &Error>) {
        match outcome {
            _ if self.0.is_disabled() => {}
            Ok(rows) => drop(self.0.record("db.response.returned_rows", rows)),
            // The error's message is left out, because it may quote a value.
            Err(error) => {
                let code = error.code().map(|code| code.code());
                self.0
                    .record("otel.status_code", "ERROR")
                    .record("db.response.status_code", code);
                self.0.record(
                    "error.type",
                    code.map_or_else(|| format!("{:?}", error.kind()), String::from),
                );
            }
        }
    }

    #[cold]
    fn new() -> Self {
        Self(tracing::info_span!(
            target: "ysql",
            "query",
            otel.name = Empty,
            otel.kind = "client",
            otel.status_code = Empty,
            db.system.name = "postgresql",
            db.namespace = Empty,
            db.operation.name = Empty,
            db.operation.batch.size = Empty,
            db.query.text = Empty,
            db.query.parameters = Empty,
            db.response.returned_rows = Empty,
            db.response.status_code = Empty,
            "error.type" = Empty,
            server.address = Empty,
            server.port = Empty,
        ))
    }

    fn name(&self, own: Option<&OwnClient>, operation: &str) {
        self.0
            .record("otel.name", operation)
            .record("db.operation.name", operation);
        if let Some(Peer::Server(endpoint)) = own.map(|own| &own.peer) {
            self.0
                .record("server.address", &endpoint.host)
                .record("server.port", endpoint.port);
            self.0.record("db.namespace", &endpoint.settings.database);
        }
    }

    #[cold]
    fn describe(&self, own: Option<&OwnClient>, sql: &str, params: &dyn Params) {
        let verb = tokens(sql).find(|token| token.kind == TokenKind::Word);
        self.name(
            own,
            &verb.map_or("PING".into(), |verb| verb.text.to_uppercase()),
        );
        let expanded = expand(sql).ok();
        let sent = expanded.as_ref().map_or(sql, |expanded| expanded.sql());
        if !own.is_some_and(|own| own.traces_values) {
            self.0.record("db.query.text", without_values(sent));
            return;
        }
        self.0.record("db.query.text", sent);
        let bindings = expanded
            .as_ref()
            .and_then(|expanded| Binding::all(expanded, Verb::of(sql), params).ok());
        let values: Vec<String> = bindings.iter().flatten().map(Binding::shown).collect();
        if !values.is_empty() {
            self.0
                .record("db.query.parameters", format!("[{}]", values.join(", ")));
        }
    }
}

fn without_values(sql: &str) -> String {
    let shown = tokens(sql).map(|token| match token.kind {
        TokenKind::String | TokenKind::DollarString | TokenKind::Number => "?",
        TokenKind::Comment => " ",
        _ => token.text,
    });
    shown.collect()
}
