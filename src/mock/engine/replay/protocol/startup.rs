//! What the server reports when a connection opens.

use crate::mock::engine::session;
use crate::mock::engine::session::{Settings, USER};
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Notice, Startup};

/// From this version on, PostgreSQL reports changed parameters only before ReadyForQuery.
const FIRST_TO_REPORT_LATE: u32 = 14;

/// Whether a server with these parameters reports a change in mid-statement.
pub(super) fn reports_early(server: &Settings) -> bool {
    let version = server.get("server_version").map_or("", String::as_str);
    let major = version.split(|c: char| !c.is_ascii_digit()).next();
    let major = major.and_then(|major| major.parse::<u32>().ok());
    major.is_some_and(|major| major < FIRST_TO_REPORT_LATE)
}

/// The `server`'s parameters with the client's own over them, and the client's encoding.
pub(super) fn parameters(
    startup: &Startup,
    server: &Settings,
) -> Result<(Settings, Encoding), Notice> {
    let mut reported = server.clone();
    reported.insert(
        "session_authorization".into(),
        startup.get("user").unwrap_or(USER).into(),
    );
    let options = session::options(startup.get("options").unwrap_or_default());
    for (name, value) in options.iter().chain(&startup.parameters) {
        let found = reported
            .iter_mut()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        match found {
            // The server keeps the order of fields when only the style is given.
            Some((_, style))
                if value.eq_ignore_ascii_case("iso") && name.eq_ignore_ascii_case("datestyle") =>
            {
                *style = format!(
                    "ISO,{}",
                    style.split_once(',').map_or(" MDY", |(_, order)| order)
                );
            }
            Some((_, reported)) => reported.clone_from(value),
            None => {}
        }
    }
    let name = reported.entry("client_encoding".into()).or_default();
    let encoding = Encoding::from_name(name).ok_or_else(|| {
        Notice::fatal(
            "22023",
            format!("ysql does not know the client_encoding {name:?}: use UTF8"),
        )
    })?;
    *name = encoding.name().into();
    Ok((reported, encoding))
}
