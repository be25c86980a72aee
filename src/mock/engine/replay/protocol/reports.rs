//! ParameterStatus, sent when the recorded server would send it.

use std::sync::Arc;

use super::connection::MessageContext;
use crate::mock::engine::session::Settings;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::backend;

/// From this version on, PostgreSQL reports changes only before ReadyForQuery.
const FIRST_TO_REPORT_LATE: u32 = 14;

/// Whether a server with these parameters reports a change in mid-statement.
pub(crate) fn reports_early(server: &Settings) -> bool {
    let version = server.get("server_version").map_or("", String::as_str);
    let major = version.split(|c: char| !c.is_ascii_digit()).next();
    let major = major.and_then(|major| major.parse::<u32>().ok());
    major.is_some_and(|major| major < FIRST_TO_REPORT_LATE)
}

impl MessageContext<'_> {
    /// Reports the parameters that have changed since the last time.
    pub(crate) fn report_changes(&mut self) {
        let state = &mut *self.state;
        let reported = state.session.reported();
        if Arc::ptr_eq(reported, &state.last_reported) {
            return;
        }
        for (name, value) in reported.iter() {
            if state.last_reported.get(name) != Some(value) {
                backend::parameter_status(self.out, name, value, state.encoding);
            }
        }
        state.last_reported = reported.clone();
    }

    /// Switches to the session's `client_encoding`.
    pub(crate) fn adopt_encoding(&mut self) {
        let state = &mut *self.state;
        let name = state.session.reported().get("client_encoding");
        if let Some(name) = name.filter(|name| *name != state.encoding.name()) {
            state.encoding = Encoding::from_name(name).unwrap_or(state.encoding);
        }
    }
}
