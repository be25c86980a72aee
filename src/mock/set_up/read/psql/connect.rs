//! `\connect`.

use tokio_postgres::Config;

use super::arguments::Argument;
use super::{Action, Reader};

const ELSEWHERE: &str = "\\connect names a host or a port, and set-up stays on the scratch \
                         database's server: name only a database and a user";

impl Reader {
    pub(super) fn connect(&mut self, arguments: &[Argument]) -> Result<Action, String> {
        let is_option = |it: &&Argument| it.text.starts_with("-reuse-previous=");
        let mut values = arguments.iter().skip_while(is_option).map(value);
        let (mut database, mut user) = (values.next().flatten(), values.next().flatten());
        if values.any(|host_or_port| host_or_port.is_some()) {
            return Err(ELSEWHERE.into());
        }
        if let Some(text) = database.take_if(|text| is_connection_string(text)) {
            let config: Config = text.parse().map_err(|_| {
                "\\connect has a connection string that ysql cannot read: write \\connect DATABASE USER"
            })?;
            let has_host = !config.get_hosts().is_empty() || !config.get_hostaddrs().is_empty();
            if has_host || !config.get_ports().is_empty() {
                return Err(ELSEWHERE.into());
            }
            database = config.get_dbname().map(String::from);
            user = config.get_user().map(String::from).or(user);
        }
        for (variable, name) in [("DBNAME", &mut database), ("USER", &mut user)] {
            if let Some(name) = name {
                self.variables.set(variable, Some(name))?;
                // pg_dump says `\encoding SQL_ASCII` before a name that is not plain.
                let decoded = self.settings.decode(name).map_err(|(_, cause)| cause)?;
                *name = decoded.into_owned();
            }
        }
        self.settings.reset();
        Ok(Action::Connect { database, user })
    }
}

/// The name without its double quotes, in the case that it has. `-` keeps the present one.
fn value(argument: &Argument) -> Option<String> {
    let text = argument.without_semicolons();
    let (mut name, mut is_inside) = (String::new(), false);
    let mut characters = text.chars().peekable();
    while let Some(c) = characters.next() {
        if c != '"' || (is_inside && characters.next_if_eq(&'"').is_some()) {
            name.push(c);
        } else {
            is_inside = !is_inside;
        }
    }
    let keeps = name.is_empty() || (name == "-" && !argument.is_quoted());
    (!keeps).then_some(name)
}

fn is_connection_string(text: &str) -> bool {
    text.contains('=') || text.starts_with("postgres://") || text.starts_with("postgresql://")
}
