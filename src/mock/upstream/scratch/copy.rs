//! Creates databases: empty ones, and copies with their settings.

use std::time::{Duration, Instant};

use postgres_protocol::escape::{escape_identifier, escape_literal};
use tokio_postgres::error::SqlState;

use super::leftovers;
use crate::mock::system::warning::warn_once;
use crate::mock::upstream::back_off;
use crate::mock::upstream::server::session::{Session, SessionError};
use crate::{Error, ErrorKind, Result};

/// How long to keep trying while only other recordings are in the way.
const PATIENCE: Duration = Duration::from_secs(60);

/// How often to try while others are; the server itself waits five seconds each time.
const TRIES_WHILE_BLOCKED: u32 = 2;

/// Settings whose stored value is a list of quoted names, which a literal would turn into one name.
const LISTS: [&str; 4] = [
    "search_path",
    "temp_tablespaces",
    "local_preload_libraries",
    "session_preload_libraries",
];

/// A database to copy.
#[derive(Clone, Copy)]
pub(in crate::mock::upstream) struct SourceDatabase<'a> {
    pub real: &'a str,
    /// What messages call it.
    pub shown: &'a str,
}

/// What [`create`] made.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Made {
    Copy,
    /// The server cannot copy a database at all.
    Empty,
}

pub(in crate::mock::upstream) async fn create_empty(
    session: &Session,
    name: &str,
) -> Result<(), SessionError> {
    let plain = format!("create database {}", escape_identifier(name));
    // Nobody can connect to template0, so nobody can have changed it or be in the way.
    match session.run(&format!("{plain} template template0")).await {
        Err(cause) if cause.is_unsupported() => session.run(&plain).await,
        outcome => outcome,
    }
}

/// Creates `name` from `source`, with its settings. After an error it may exist.
pub(in crate::mock::upstream) async fn create(
    session: &Session,
    name: &str,
    source: SourceDatabase<'_>,
) -> Result<Made> {
    let (quoted, template) = (escape_identifier(name), escape_identifier(source.real));
    let sql = format!("create database {quoted} template {template}");
    let refused = |cause| refused(source.shown, cause);
    let (started, mut blocked) = (Instant::now(), 0);
    while let Err(cause) = session.run(&sql).await {
        if cause.is_unsupported() {
            create_empty(session, name).await.map_err(refused)?;
            return Ok(Made::Empty);
        }
        if !cause.is(&SqlState::OBJECT_IN_USE) {
            return Err(refused(cause));
        }
        let blockers = blockers(session, source.real).await.map_err(refused)?;
        blocked += u32::from(blockers.iter().any(|blocker| !blocker.is_ysql));
        if blocked == TRIES_WHILE_BLOCKED || started.elapsed() > PATIENCE {
            return Err(in_use(source.shown, &blockers));
        }
        back_off().await;
    }
    carry_settings(session, name, source).await?;
    Ok(Made::Copy)
}

struct Blocker {
    description: String,
    is_ysql: bool,
}

async fn blockers(session: &Session, source: &str) -> Result<Vec<Blocker>, SessionError> {
    let source = escape_literal(source);
    let sql = format!(
        "select concat_ws(', ', 'process ' || pid, 'user ' || usename,
                'application ' || nullif(application_name, ''), 'from ' || host(client_addr)),
            application_name
         from pg_stat_activity where datname = {source} and pid <> pg_backend_pid()
         union all
         select 'prepared transaction ' || quote_literal(gid), ''
         from pg_prepared_xacts where database = {source}"
    );
    let blocker = |[description, application]: [String; 2]| Blocker {
        description,
        is_ysql: application.starts_with(leftovers::PREFIX),
    };
    Ok(session.rows(&sql).await?.into_iter().map(blocker).collect())
}

/// Warns of the settings that the user may not set.
pub(in crate::mock::upstream) async fn carry_settings(
    session: &Session,
    name: &str,
    source: SourceDatabase<'_>,
) -> Result<()> {
    let sql = format!(
        "select rolname, unnest(setconfig) from pg_db_role_setting
         join pg_database d on d.oid = setdatabase left join pg_roles r on r.oid = setrole
         where datname = {}",
        escape_literal(source.real)
    );
    let settings = session.rows(&sql).await;
    let settings = settings.map_err(|cause| cause.during("read the upstream's settings"))?;
    let (shown, mut left_out) = (source.shown, Vec::new());
    for [role, setting] in settings {
        let (key, value) = setting.split_once('=').unwrap_or((&setting, ""));
        match session.run(&set_sql(name, &role, key, value)).await {
            Ok(()) => {}
            Err(cause) if cause.is(&SqlState::INSUFFICIENT_PRIVILEGE) => {
                left_out.push(match &*role {
                    "" => key.to_owned(),
                    role => format!("{key} of role {role}"),
                });
            }
            Err(cause) => {
                let action = format!("carry the setting {key} of {shown:?} over to its copy");
                return Err(cause.during(action));
            }
        }
    }
    if !left_out.is_empty() {
        warn_once(format_args!(
            "the copy of database {shown:?} leaves out settings that this user may not set: {}; \
             if answers depend on them, connect as a superuser",
            left_out.join(", ")
        ));
    }
    Ok(())
}

/// An empty `role` means every role.
fn set_sql(database: &str, role: &str, key: &str, value: &str) -> String {
    let (database, value) = (escape_identifier(database), escape_literal(value));
    let target = match role {
        "" => format!("database {database}"),
        role => format!("role {} in database {database}", escape_identifier(role)),
    };
    if LISTS.contains(&key) {
        format!("select set_config('{key}', {value}, true); alter {target} set {key} from current")
    } else {
        let key: Vec<_> = key.split('.').map(escape_identifier).collect();
        format!("alter {target} set {} to {value}", key.join("."))
    }
}

/// Gives `name` the owner and the grants that a set-up gave `template`, which a copy does not inherit.
pub(in crate::mock::upstream) async fn carry_privileges(
    session: &Session,
    name: &str,
    template: &str,
) -> Result<()> {
    let (name, template) = (escape_literal(name), escape_literal(template));
    let sql = format!(
        "select format('alter database %I owner to %s', {name}, datdba::regrole), 1
         from pg_database where datname = {template} and pg_get_userbyid(datdba) <> current_user
         union all
         select format('revoke all on database %I from public', {name}), 2
         from pg_database where datname = {template} and datacl is not null
         union all
         select format('grant %s on database %I to %s%s', privilege_type, {name},
                case grantee when 0 then 'public' else grantee::regrole::text end,
                case when is_grantable then ' with grant option' end), 3
         from pg_database, aclexplode(datacl) where datname = {template}
         order by 2"
    );
    let failed =
        |cause: SessionError| cause.during("give a test's database the grants of the set-up");
    for [statement] in session.rows(&sql).await.map_err(failed)? {
        session.run(&statement).await.map_err(failed)?;
    }
    Ok(())
}

pub(in crate::mock::upstream) fn refused(source: &str, cause: SessionError) -> Error {
    let fix = if cause.is(&SqlState::INSUFFICIENT_PRIVILEGE) {
        "\nconnect as a superuser or as its owner with CREATEDB, or record in place"
    } else if cause.is(&SqlState::INVALID_CATALOG_NAME) {
        "\ncreate it, or name another database in the upstream's URL"
    } else {
        ""
    };
    let message = format!("cannot copy the upstream's database {source:?}: {cause}{fix}");
    Error::new(ErrorKind::Record, message)
}

fn in_use(source: &str, blockers: &[Blocker]) -> Error {
    let mut message = format!("cannot copy the upstream's database {source:?} while it is in use");
    for blocker in blockers {
        message += &format!("\n  {}", blocker.description);
    }
    message += "\nclose its connections, name a database that nobody uses, or record in place";
    Error::new(ErrorKind::Record, message)
}
