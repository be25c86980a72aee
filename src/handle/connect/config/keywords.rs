//! Every option that a connection string may have. A new one is a row here and a field of `Settings`.

use std::ffi::OsString;

use Support::{Never, Only, Read};

/// Looks up an environment variable.
pub(crate) type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// How far an option is supported.
#[derive(Clone, Copy)]
pub(super) enum Support {
    Read,
    /// Only these values are accepted, since they ask for what ysql does anyway. Ignoring any other
    /// would make the connection weaker than the user asked for.
    Only(&'static [&'static str]),
    Never,
}

/// As in libpq, these options cannot be empty. Otherwise `sslmode=$UNSET` in a shell script would
/// silently override `PGSSLMODE`.
pub(super) const NEED_A_VALUE: [&str; 9] = [
    "service",
    "connect_timeout",
    "target_session_attrs",
    "channel_binding",
    "sslmode",
    "sslnegotiation",
    "sslcertmode",
    "gssencmode",
    "load_balance_hosts",
];

/// Other tools' names for options.
pub(super) const ALIASES: [(&str, &str); 7] = [
    // tokio-postgres.
    ("keepalives_retries", "keepalives_count"),
    // Prisma.
    ("connection_limit", "pool_max_conns"),
    ("statement_cache_size", "statement_cache_capacity"),
    // pgJDBC.
    ("currentSchema", "schema"),
    ("ApplicationName", "application_name"),
    ("connectTimeout", "connect_timeout"),
    // asyncpg.
    ("ssl", "sslmode"),
];

/// Each option's name, its environment variable (empty if it has none), and how far it is
/// supported.
pub(super) const KEYWORDS: &[(&str, &str, Support)] = &[
    ("service", "PGSERVICE", Read),
    ("host", "PGHOST", Read),
    ("hostaddr", "PGHOSTADDR", Read),
    ("port", "PGPORT", Read),
    ("dbname", "PGDATABASE", Read),
    ("user", "PGUSER", Read),
    ("password", "PGPASSWORD", Read),
    ("passfile", "PGPASSFILE", Read),
    ("options", "PGOPTIONS", Read),
    ("application_name", "PGAPPNAME", Read),
    ("fallback_application_name", "", Read),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Read),
    ("keepalives", "", Read),
    ("keepalives_idle", "", Read),
    ("keepalives_interval", "", Read),
    ("keepalives_count", "", Read),
    ("tcp_user_timeout", "", Read),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Read),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", Read),
    ("channel_binding", "PGCHANNELBINDING", Read),
    ("require_auth", "PGREQUIREAUTH", Read),
    ("sslmode", "PGSSLMODE", Read),
    ("sslnegotiation", "PGSSLNEGOTIATION", Read),
    ("sslrootcert", "PGSSLROOTCERT", Read),
    ("sslcert", "PGSSLCERT", Read),
    ("sslkey", "PGSSLKEY", Read),
    ("sslsni", "PGSSLSNI", Read),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Read),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Read),
    ("pool_max_conns", "", Read),
    ("pool_min_conns", "", Read),
    ("pool_min_idle_conns", "", Read),
    ("pool_max_conn_lifetime", "", Read),
    ("pool_max_conn_idle_time", "", Read),
    ("pool_acquire_timeout", "", Read),
    ("pool_statement_timeout", "", Read),
    ("statement_cache_capacity", "", Read),
    ("pgbouncer", "", Read),
    ("schema", "", Read),
    ("pool_timeout", "", Read),
    ("load_balance", "", Read),
    ("topology_keys", "", Read),
    ("yb_servers_refresh_interval", "", Read),
    ("fallback_to_topology_keys_only", "", Read),
    ("failed_host_reconnect_delay_secs", "", Read),
    // Supabase adds these to its URLs, and they ask for nothing.
    ("supa", "", Read),
    ("workaround", "", Read),
    ("client_encoding", "", Only(&["UTF8", "UTF-8", "auto"])),
    ("gssencmode", "PGGSSENCMODE", Only(&["disable", "prefer"])),
    ("gssdelegation", "", Only(&["0"])),
    (
        "min_protocol_version",
        "PGMINPROTOCOLVERSION",
        Only(&["3.0"]),
    ),
    ("max_protocol_version", "", Only(&["3.0", "3.2", "latest"])),
    ("replication", "", Only(&["false", "off", "no", "0"])),
    ("requiressl", "PGREQUIRESSL", Only(&["0"])),
    ("sslcertmode", "PGSSLCERTMODE", Only(&["allow", "disable"])),
    ("sslcompression", "", Only(&["0"])),
    ("gsslib", "", Never),
    ("krbsrvname", "", Never),
    ("oauth_client_id", "", Never),
    ("oauth_client_secret", "", Never),
    ("oauth_issuer", "", Never),
    ("oauth_scope", "", Never),
    ("requirepeer", "PGREQUIREPEER", Never),
    ("scram_client_key", "", Never),
    ("scram_server_key", "", Never),
    ("sslcrl", "PGSSLCRL", Never),
    ("sslcrldir", "PGSSLCRLDIR", Never),
    ("sslkeylogfile", "", Never),
    ("sslpassword", "", Never),
];
