//! The direction from the client to the upstream.

use std::collections::HashMap;

use bytes::Bytes;

use super::databases::Params;
use super::rewrite::{self, Rewritten};
use super::{Passage, Translator};
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::wire::{Bind, Frame, Message};
use crate::mock::upstream::scratch::Usage;

pub(super) struct Requests<'a> {
    passage: &'a Passage,
    /// The prepared statements whose parameters may name databases.
    statements: HashMap<Bytes, Params>,
}

impl Translator for Requests<'_> {
    async fn pass(&mut self, frame: Frame, out: &mut Vec<u8>) {
        let may_name_databases = match frame.tag() {
            b'Q' | b'P' => true,
            b'B' => !self.statements.is_empty(),
            _ => false,
        };
        // What cannot be decoded, the server refuses too.
        let message = may_name_databases.then(|| Message::decode(&frame));
        match message.and_then(Result::ok) {
            Some(Message::Query(sql)) => Message::Query(self.sql(sql).await.0).encode(out),
            Some(Message::Parse { name, sql, types }) => {
                let (sql, params) = self.sql(sql).await;
                match params == Params::default() {
                    true => self.statements.remove(&name),
                    false => self.statements.insert(name.clone(), params),
                };
                Message::Parse { name, sql, types }.encode(out);
            }
            Some(Message::Bind(bind)) => Message::Bind(self.bind(bind).await).encode(out),
            _ => out.extend_from_slice(frame.bytes()),
        }
    }
}

impl<'a> Requests<'a> {
    pub fn new(passage: &'a Passage) -> Self {
        let statements = HashMap::new();
        Self {
            passage,
            statements,
        }
    }

    async fn sql(&self, bytes: Bytes) -> (Bytes, Params) {
        let text = self.passage.encoding().decode(&bytes).into_owned();
        match rewrite::query(self.passage, &text).await {
            Ok(Rewritten { sql: None, params }) => (bytes, params),
            Ok(Rewritten {
                sql: Some(sql),
                params,
            }) => (self.encode(&sql), params),
            // What could not be checked must not run.
            Err(cause) => (self.encode(&rewrite::failure(&cause)), Params::default()),
        }
    }

    async fn bind(&self, mut bind: Bind) -> Bind {
        let Some(params) = self.statements.get(&bind.statement) else {
            return bind;
        };
        let Passage { scratch, actor, .. } = self.passage;
        for (index, value) in bind.params.iter_mut().enumerate() {
            let Some(value) = value else { continue };
            let name = self.passage.encoding().decode(value).into_owned();
            let usage = params.names.get(&index).copied();
            let usage =
                usage.or((params.is_about_catalog && name == DATABASE).then_some(Usage::Read));
            let Some(usage) = usage else { continue };
            let real = scratch.resolve(&name, usage, *actor).await;
            *value = self.encode(&real.unwrap_or_else(|cause| {
                scratch.note_refusal(cause.to_string());
                scratch.harmless_name(&name)
            }));
        }
        bind
    }

    /// The text was decoded from this encoding, so only an invalid byte fails, which the server refuses in any form.
    fn encode(&self, text: &str) -> Bytes {
        let encoded = self.passage.encoding().encode(text);
        Bytes::copy_from_slice(encoded.as_deref().unwrap_or(text.as_bytes()))
    }
}
