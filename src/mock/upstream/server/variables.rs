//! Which `PG*` variables count for the upstream.
//!
//! They usually describe the application's database, which may matter, or under `ysql record` and
//! `ysql replay` ysql itself. So they never choose the server or the database.

use std::ffi::OsString;

use crate::Result;
use crate::handle::{Config, Environment};

/// Where to connect, and what would change the answers without showing in any command.
const NEVER: [&str; 7] = [
    "PGHOST",
    "PGHOSTADDR",
    "PGPORT",
    "PGDATABASE",
    "PGSERVICE",
    "PGOPTIONS",
    "PGAPPNAME",
];

/// Where to find a service, which only the string can name.
const ALWAYS: [&str; 2] = ["PGSERVICEFILE", "PGSYSCONFDIR"];

/// Takes the other variables, unless they are about another server.
pub(in crate::mock::upstream) fn read(upstream: &str, environment: Environment) -> Result<Config> {
    let set = |name: &str| environment(name).filter(|value| !value.is_empty());
    let is = |name, value: String| set(name).is_none_or(|set| set == OsString::from(value));
    let applies = |(host, port): (String, u16)| {
        is("PGHOST", host.clone()) && is("PGHOSTADDR", host) && is("PGPORT", port.to_string())
    };
    let are_meant = set("PGSERVICE").is_none()
        && Config::hosts_and_ports(upstream, environment)?
            .into_iter()
            .any(applies);
    let counts = |name: &str| {
        !name.starts_with("PG") || ALWAYS.contains(&name) || are_meant && !NEVER.contains(&name)
    };
    Config::read(upstream, &|name| environment(name).filter(|_| counts(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_with(upstream: &str, variables: &[(&str, &str)]) -> Result<Config> {
        let find = |name: &str| variables.iter().find(|(set, _)| *set == name);
        read(upstream, &|name| Some(find(name)?.1.into()))
    }

    #[test]
    fn no_variable_names_the_upstream() {
        let variables = [("PGHOST", "db"), ("DATABASE_URL", "postgres://db/app")];
        let error = read_with("user=u", &variables).err().unwrap();
        assert!(error.to_string().contains("no host"), "{error}");

        let variables = [("PGDATABASE", "app"), ("PGOPTIONS", "-c role=x")];
        let config = read_with("host=db user=u", &variables).unwrap();
        let settings = &config.endpoints[0].settings;
        assert_eq!((&*settings.database, &settings.options), ("u", &None));
    }

    #[test]
    fn variables_about_another_server_do_not_count() {
        for (place, counts) in [
            (("LANG", "C"), true),
            (("PGHOST", "db"), true),
            (("PGPORT", "5432"), true),
            (("PGHOST", "127.0.0.1"), false),
            (("PGHOSTADDR", "127.0.0.1"), false),
            (("PGPORT", "40000"), false),
            (("PGSERVICE", "app"), false),
        ] {
            let config = read_with("host=db user=u", &[place, ("PGPASSWORD", "p")]).unwrap();
            let endpoint = &config.endpoints[0];
            assert_eq!(endpoint.to_string(), "db:5432");
            assert_eq!(endpoint.password.is_some(), counts, "{place:?}");
        }
    }
}
