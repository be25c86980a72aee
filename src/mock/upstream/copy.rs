//! Copies the upstream's database, with its settings.

use std::time::{Duration, Instant};

use postgres_protocol::escape::{escape_identifier, escape_literal};
use tokio_postgres::error::SqlState;

use super::leftovers::{self, Keeper};
use super::{server::Server, session::Failure, session::Session};
use crate::{Error, ErrorKind, Result};

/// How long to keep trying while only other recordings are in the way.
const PATIENCE: Duration = Duration::from_secs(60);

/// How often to try while others are; the server itself waits five seconds each time.
const TRIES_WHILE_BLOCKED: u32 = 2;

/// The advisory lock's key spells "ysqlcopy".
const TAKE_TURN: &str = "select 1 where pg_try_advisory_lock(x'7973716c636f7079'::bigint)";

/// Settings whose stored value is a list of quoted names, which a literal would turn into one name.
const LISTS: [&str; 4] = [
    "search_path",
    "temp_tablespaces",
    "local_preload_libraries",
    "session_preload_libraries",
];

/// Creates `name` from the upstream's own database. After an error it may exist.
pub(super) async fn create(server: &Server, name: &str) -> Result<Keeper> {
    let source = server.own_database();
    let started = Instant::now();
    let mut blocked = 0;
    loop {
        let session = Session::open_aside(server, name).await?;
        let outcome = try_copy(server, &session, name).await;
        if let Ok(None) = outcome {
            let keeper = furnish(server, &session, name).await;
            session.close().await;
            return keeper;
        }
        // Leave between tries: this connection may be what blocks the blocker.
        session.close().await;
        let blockers = outcome.map_err(|cause| refused(source, cause))?;
        let blockers = blockers.unwrap_or_default();
        blocked += u32::from(blockers.iter().any(|blocker| !blocker.is_ysql));
        if blocked == TRIES_WHILE_BLOCKED || started.elapsed() > PATIENCE {
            return Err(in_use(source, &blockers));
        }
        let jitter = getrandom::u32().unwrap_or(0) % 200;
        tokio::time::sleep(Duration::from_millis(20 + u64::from(jitter))).await;
    }
}

struct Blocker {
    description: String,
    is_ysql: bool,
}

/// `None` if the copy is made, else those who are in the way.
async fn try_copy(
    server: &Server,
    session: &Session,
    name: &str,
) -> Result<Option<Vec<Blocker>>, Failure> {
    let source = server.own_database();
    // A user who may enter no other database copies from inside, where two would block each other.
    if session.database == source && session.rows::<0>(TAKE_TURN).await?.is_empty() {
        return Ok(Some(Vec::new()));
    }
    leftovers::clear(server, session).await;
    // Those who copy postgres sit in template1, and the other way round. One side must give way.
    if source == "template1" && session.database != source {
        let mut recordings = blockers(session, source).await?;
        recordings.retain(|blocker| blocker.is_ysql);
        if !recordings.is_empty() {
            return Ok(Some(recordings));
        }
    }
    let (name, template) = (escape_identifier(name), escape_identifier(source));
    let sql = format!("create database {name} template {template}");
    match session.run(&sql).await {
        Ok(()) => Ok(None),
        Err(cause) if cause.is(&SqlState::OBJECT_IN_USE) => {
            blockers(session, source).await.map(Some)
        }
        Err(cause) => Err(cause),
    }
}

async fn blockers(session: &Session, source: &str) -> Result<Vec<Blocker>, Failure> {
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

async fn furnish(server: &Server, session: &Session, name: &str) -> Result<Keeper> {
    let keeper = Keeper::enter(server, name).await?;
    let source = server.own_database();
    let sql = format!(
        "select rolname, unnest(setconfig) from pg_db_role_setting
         join pg_database d on d.oid = setdatabase left join pg_roles r on r.oid = setrole
         where datname = {}",
        escape_literal(source)
    );
    let settings = session.rows(&sql).await;
    let settings = settings.map_err(|cause| cause.during("read the upstream's settings"))?;
    for [role, setting] in settings {
        let (key, value) = setting.split_once('=').unwrap_or((&setting, ""));
        if let Err(cause) = session.run(&set_sql(name, &role, key, value)).await {
            let message = format!(
                "cannot carry the setting {key} of database {source:?} over to its copy: {cause}\n\
                 connect as a user who may set it, or record in place"
            );
            return Err(Error::new(ErrorKind::Record, message));
        }
    }
    Ok(keeper)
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

fn refused(source: &str, cause: Failure) -> Error {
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
