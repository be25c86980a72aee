//! LISTEN and UNLISTEN inside a `DO` block or a function, which only the server can tell of.
//!
//! After a commit that may have run such code, the recorder asks for the connection's channels.
//! Where they are not what plain statements made them, the difference goes to the step that ran the code.

use std::time::Instant;

use super::{Expected, Pending, Tap};
use crate::mock::engine::session::{Channels, Subscription};
use crate::mock::engine::wire::{Frame, Malformed, Notice, Reader, backend};
use crate::mock::record::catalog;
use crate::mock::record::log::{Log, Observed};

const CHANNELS: &str = "select * from pg_catalog.pg_listening_channels()";
/// Adds a NULL if a function of the user's may listen. In most databases none does, and this is the only look-up.
const OR_LISTENING_CODE: &str = " union all select null where exists \
    (select from pg_catalog.pg_proc where oid >= 16384 and prosrc ilike '%listen%')";

#[derive(Default)]
pub(super) struct Listening {
    channels: Channels,
    /// The committed execution that most likely ran such code, and whether its own text says so.
    suspect: Option<(usize, bool)>,
}

/// The look-up while it is answered.
pub(super) struct ChannelLookup {
    /// The client's ReadyForQuery, which waits for it.
    ready: Frame,
    channels: Channels,
    has_listening_code: bool,
    has_failed: bool,
}

impl Tap {
    pub(super) fn commit_channels(&mut self, committed: &[usize], log: &mut Log) {
        let listening = &mut self.listening;
        for &index in committed {
            let each = &log.observed[index];
            if let Some(change) = Subscription::of(&each.step.statement.kind) {
                change.apply(&mut listening.channels);
                // Code that ran earlier no longer has the last word.
                listening.suspect = listening.suspect.map(|(index, _)| (index, false));
            } else if each.step.statement.may_run_code() {
                let says_so = mentions_listen(each);
                if says_so {
                    let database = each.step.context.database.clone();
                    log.has_listening_code.insert(database, true);
                }
                if says_so || !matches!(listening.suspect, Some((_, true))) {
                    listening.suspect = Some((index, says_so));
                }
            }
        }
    }

    /// Passes `ready` on, after asking for the channels if code may have changed them.
    pub(super) fn look_up_channels(&mut self, ready: Frame, log: &Log, now: Instant) {
        let known = log.has_listening_code.get(&self.session.context().database);
        if known == Some(&false) {
            self.listening.suspect = None;
        }
        if self.listening.suspect.is_none() || !self.is_idle() || !self.pending.is_empty() {
            return self.to_client.extend_from_slice(ready.bytes());
        }
        let more = known.map_or(OR_LISTENING_CODE, |_| "");
        catalog::send(
            format!("{CHANNELS}{more}"),
            Vec::new(),
            &mut self.to_upstream,
        );
        self.pending.push_back(Pending {
            expected: Expected::Channels(ChannelLookup {
                ready,
                channels: Channels::new(),
                has_listening_code: false,
                has_failed: false,
            }),
            sent: now,
            group: self.group,
        });
    }

    pub(super) fn follow_channel_lookup(
        &mut self,
        frame: Frame,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        let head = self.pending.front_mut().map(|head| &mut head.expected);
        let Some(Expected::Channels(lookup)) = head else {
            return Ok(());
        };
        match frame.tag() {
            backend::DATA_ROW => match frame.body().list(Reader::value)?.pop().flatten() {
                Some(name) => drop(lookup.channels.insert(self.encoding.decode(&name).into())),
                None => lookup.has_listening_code = true,
            },
            // A server that has no LISTEN refuses the look-up, which is no fault of the recording.
            backend::ERROR => {
                lookup.has_failed = true;
                if Notice::decode(frame.body(), self.encoding)?.is_fatal() {
                    self.end_channel_lookup(log);
                    return self.server_sent(frame, log, now);
                }
            }
            backend::READY => self.end_channel_lookup(log),
            _ => {}
        }
        Ok(())
    }

    fn end_channel_lookup(&mut self, log: &mut Log) {
        let Some(Expected::Channels(lookup)) = self.pending.pop_front().map(|head| head.expected)
        else {
            return;
        };
        self.to_client.extend_from_slice(lookup.ready.bytes());
        let database = self.session.context().database.clone();
        *log.has_listening_code.entry(database).or_default() |= lookup.has_listening_code;
        if let Some((suspect, _)) = self.listening.suspect.take()
            && !lookup.has_failed
        {
            let (before, after) = (&self.listening.channels, lookup.channels);
            let answer = &mut log.observed[suspect].step.answer;
            answer.listen = after.difference(before).cloned().collect();
            answer.unlisten = before.difference(&after).cloned().collect();
            self.listening.channels = after;
        }
    }
}

/// A parameter counts too, since a function may execute it.
fn mentions_listen(each: &Observed) -> bool {
    const WORD: &[u8] = b"listen";
    let params = each.raw.params.iter().flatten().map(|param| &param[..]);
    let mut texts = params.chain([each.step.statement.key.as_bytes()]);
    texts.any(|text| (text.windows(WORD.len())).any(|word| word.eq_ignore_ascii_case(WORD)))
}
