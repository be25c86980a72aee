//! Reads connection strings as libpq does, for the pool and for recording.
//!
//! `syntax` splits a URL or a `key=value` string into pairs, and `keywords` lists the known options.
//! `values` merges the pairs with two weaker sources: the `service` file, and then the `PG*`
//! variables. This module, `ssl`, `pool` and `balance` turn the merged values into a [`Config`]. A
//! missing password comes from `passfile`.
//!
//! No error quotes a value, because a typo can put part of the password into any option.
//!
//! To add an option, give it a row in `keywords` and read it where its neighbours are read.

mod balance;
mod error;
mod keywords;
mod passfile;
mod pool;
mod service;
mod ssl;
mod syntax;
mod values;

#[cfg(test)]
mod tests;

use std::env;
use std::net::IpAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use balance::{Balance, Placement, Rank, Role};
use error::{FORMS, invalid};
pub(crate) use keywords::Environment;
pub(crate) use pool::PoolValues;
use values::Values;

use super::endpoint::{Endpoint, shuffle};
use super::settings::{Settings, Ssl, Tcp};
use super::target::{TARGETS, Target};
use super::tls;
use super::watch::AuthMethods;
use crate::Result;

const DEFAULT_PORT: u16 = 5432;

/// A connection string, read and checked.
pub(crate) struct Config {
    /// At least one, in the order written.
    pub endpoints: Vec<Endpoint>,
    pub target: Target,
    pub is_shuffled: bool,
    pub pool: PoolValues,
    pub balance: Option<Balance>,
}

impl Config {
    /// Reads `text`, and takes what it leaves out from the process's environment.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(text, &|name| env::var_os(name))
    }

    pub fn read(text: &str, environment: Environment) -> Result<Self> {
        let values = Values::read(text, environment)?;
        let home = environment("HOME").filter(|home| !home.is_empty());
        let home = home.map(PathBuf::from);
        let mut settings = Settings::read(&values, Ssl::read(&values, home.as_deref())?)?;

        let password = values.bytes("password");
        let passfile = values.path("passfile")?;
        let passfile = passfile.or_else(|| Some(home?.join(".pgpass")));
        let mut passwords = Vec::new();
        if let (None, Some(path)) = (password, passfile) {
            match passfile::read(&path) {
                Ok(content) => passwords = content,
                Err(cause) => {
                    let warning = format!("{} is ignored, as {cause}", path.display());
                    settings.passfile_warning = Some(warning);
                }
            }
        }

        let settings = Arc::new(settings);
        let endpoint = |(host, address, port): HostEntry| {
            let login = [
                &*host,
                &port.to_string(),
                &settings.database,
                &settings.user,
            ];
            let password = password.map(Vec::from);
            Endpoint {
                password: password.or_else(|| passfile::find(&passwords, login)),
                host,
                address,
                port,
                cluster_name: None,
                settings: settings.clone(),
            }
        };
        let endpoints = Vec::from_iter(host_entries(&values)?.into_iter().map(endpoint));
        if settings.ssl.is_required() && !endpoints.iter().all(Endpoint::is_unix) {
            tls::check(&settings.ssl).map_err(invalid)?;
        }
        let orders = [("disable", false), ("random", true)];
        Ok(Self {
            endpoints,
            target: (values.choice("target_session_attrs", &TARGETS)?).unwrap_or(Target::Any),
            is_shuffled: values.choice("load_balance_hosts", &orders)? == Some(true),
            pool: pool::read(&values)?,
            balance: Balance::read(&values)?,
        })
    }

    /// Each host and port that `text` or its service names. Variables such as `PGHOST` are ignored.
    #[cfg(feature = "mock")]
    pub fn hosts_and_ports(text: &str, environment: Environment) -> Result<Vec<(String, u16)>> {
        let is_option = |name: &str| keywords::KEYWORDS.iter().any(|(_, own, _)| *own == name);
        let files = |name: &str| environment(name).filter(|_| !is_option(name));
        let entries = host_entries(&Values::read(text, &files)?)?.into_iter();
        Ok(entries.map(|(host, _, port)| (host, port)).collect())
    }

    /// The endpoints to try for one connection, in order, each with the kind of server it must be.
    pub fn candidates(&self) -> Vec<(&Endpoint, Target)> {
        let mut order = Vec::from_iter(0..self.endpoints.len());
        if self.is_shuffled {
            shuffle(&mut order);
        }
        let round = |target| order.iter().map(move |&at| (&self.endpoints[at], target));
        self.target.rounds().into_iter().flat_map(round).collect()
    }
}

impl Settings {
    fn read(values: &Values, ssl: Ssl) -> Result<Self> {
        let unnamed = |_| {
            invalid(
                "it names no user, and the name of the system user is unknown: set `user` or PGUSER",
            )
        };
        let user = match values.string("user")? {
            Some(user) => user,
            None => whoami::username().map_err(unnamed)?,
        };
        let positive = |name| Result::<_>::Ok(values.number(name)?.filter(|&number| number > 0));
        let seconds = |number: u32| Duration::from_secs(number.into());
        let timeout = |number| match number {
            0 => Duration::MAX,
            _ => seconds(number),
        };
        let fallback_name = values.string("fallback_application_name")?;
        Ok(Self {
            database: values.string("dbname")?.unwrap_or_else(|| user.clone()),
            user,
            options: startup_options(values)?,
            require_auth: require_auth(values)?,
            application_name: values.string("application_name")?.or(fallback_name),
            connect_timeout: values.number("connect_timeout")?.map(timeout),
            tcp: Tcp {
                keepalives: values.integer("keepalives")? != Some(0),
                idle: positive("keepalives_idle")?.map(seconds),
                interval: positive("keepalives_interval")?.map(seconds),
                count: positive("keepalives_count")?,
                user_timeout: positive("tcp_user_timeout")?.map(|ms| seconds(ms) / 1000),
            },
            ssl,
            passfile_warning: None,
            #[cfg(feature = "mock")]
            ssl_options: (keywords::KEYWORDS.iter())
                .filter(|(name, ..)| {
                    name.starts_with("ssl") || matches!(*name, "channel_binding" | "require_auth")
                })
                .filter_map(|&(name, ..)| Some((name, values.string(name).ok()??)))
                .collect(),
        })
    }
}

/// `options`, with `schema` as the search path.
fn startup_options(values: &Values) -> Result<Option<String>> {
    let options = values.string("options")?;
    // PgBouncer refuses any `options`, and `public` is where a server looks anyway.
    let is_pooled = values.flag("pgbouncer")? == Some(true);
    let Some(schemas) = values
        .text("schema")?
        .filter(|name| !(is_pooled && *name == "public"))
    else {
        return Ok(options);
    };
    let path = Vec::from_iter(
        schemas
            .split(',')
            .map(|name| crate::sql::quote_identifier(name.trim())),
    );
    let mut all = options.map_or_else(String::new, |options| options + " ") + "-c search_path=";
    for character in path.join(",").chars() {
        all.extend((character == '\\' || character.is_ascii_whitespace()).then_some('\\'));
        all.push(character);
    }
    Ok(Some(all))
}

fn require_auth(values: &Values) -> Result<Option<AuthMethods>> {
    let form = "must be a list of `password`, `md5`, `scram-sha-256`, `gss`, `sspi`, `oauth` and `none`, with `!` before all or none of them";
    let read = |list| AuthMethods::parse(list).ok_or_else(|| values.wrong("require_auth", form));
    values.text("require_auth")?.map(read).transpose()
}

/// One entry of each of the lists `host`, `hostaddr` and `port`.
type HostEntry = (String, Option<IpAddr>, u16);

fn host_entries(values: &Values) -> Result<Vec<HostEntry>> {
    let hosts = values.list::<String>("host", "text")?;
    let addresses = values.list::<IpAddr>("hostaddr", "an IP address")?;
    let ports = values.list::<NonZeroU16>("port", "a number from 1 to 65535")?;
    let count = hosts.len().max(addresses.len()).max(1);
    if !hosts.is_empty() && !addresses.is_empty() && hosts.len() != addresses.len() {
        return Err(invalid(
            "its hosts and hostaddrs differ in number: give one hostaddr for each host",
        ));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(invalid(
            "its hosts and ports differ in number: give one port for each host, or one for all",
        ));
    }
    let entry = |index: usize| {
        let address = addresses.get(index).copied().flatten();
        let host = hosts.get(index).cloned().flatten();
        let host = host.or_else(|| address.map(|address| address.to_string()));
        let host = host.ok_or_else(|| invalid(format!("it names no host: {FORMS}")))?;
        // A host with `@` or `=` may be part of a password or a whole URL. Refuse it here, before a
        // connection error prints it.
        if !host.starts_with('/') && host.contains(['@', '=']) {
            let problem = "must be a name, an IP address or the folder of a socket";
            return Err(values.wrong("host", problem));
        }
        let port = ports.get(index).or(ports.first()).copied().flatten();
        Ok((host, address, port.map_or(DEFAULT_PORT, NonZeroU16::get)))
    };
    (0..count).map(entry).collect()
}
