//! Drops the databases and roles of a recording.

use postgres_protocol::escape::{escape_identifier, escape_literal};
use tokio_postgres::error::SqlState;

use crate::Result;
use crate::mock::upstream::server::Server;
use crate::mock::upstream::server::session::{Session, SessionError};

/// Drops it if it still exists, and ends its connections.
pub(in crate::mock::upstream) async fn drop_database(
    server: &Server,
    session: &Session,
    name: &str,
) -> Result<()> {
    let quoted = escape_identifier(name);
    let failed = |cause: SessionError| cause.during(format_args!("drop database {quoted}"));
    let sql = format!("drop database if exists {quoted} with (force)");
    let Err(cause) = session.run(&sql).await else {
        return Ok(());
    };
    let patiently = format!("drop database if exists {quoted}");
    if cause.is_unsupported() {
        return session.run(&patiently).await.map_err(failed);
    }
    if cause.is(&SqlState::WRONG_OBJECT_TYPE) {
        let sql = format!("alter database {quoted} is_template false");
        session.run(&sql).await.map_err(failed)?;
    }
    roll_back_prepared(server, session, name).await?;
    // FORCE fails outright on a process that this user may not end, such as autovacuum;
    // without it the server stops autovacuum and waits for the others.
    if cause.is(&SqlState::INSUFFICIENT_PRIVILEGE) && session.run(&patiently).await.is_ok() {
        return Ok(());
    }
    session.run(&sql).await.map_err(failed)
}

/// Best effort, and with no FORCE: if someone has come in, the server refuses.
pub(in crate::mock::upstream) async fn drop_database_if_unused(
    server: &Server,
    session: &Session,
    name: &str,
) {
    let quoted = escape_identifier(name);
    let sql = format!("drop database if exists {quoted}");
    drop(roll_back_prepared(server, session, name).await);
    // Only a template is altered: the server ends a session that alters a database which another is dropping.
    if session
        .run(&sql)
        .await
        .is_err_and(|cause| cause.is(&SqlState::WRONG_OBJECT_TYPE))
    {
        let unmark = format!("alter database {quoted} is_template false");
        drop(session.run(&unmark).await);
        drop(session.run(&sql).await);
    }
}

/// Prepared transactions outlast their connections, and block even a forced drop.
async fn roll_back_prepared(server: &Server, session: &Session, database: &str) -> Result<()> {
    let failed = |cause: SessionError| {
        cause.during(format_args!(
            "end the prepared transactions of {database:?}"
        ))
    };
    let name = escape_literal(database);
    let sql = format!("select gid from pg_prepared_xacts where database = {name}");
    let prepared = session.rows(&sql).await.map_err(failed)?;
    if prepared.is_empty() {
        return Ok(());
    }
    let inside = Session::open(server, database, "ysql").await?;
    for [id] in prepared {
        let sql = format!("rollback prepared {}", escape_literal(&id));
        inside.run(&sql).await.map_err(failed)?;
    }
    inside.close().await;
    Ok(())
}

pub(in crate::mock::upstream) async fn drop_role(
    server: &Server,
    session: &Session,
    name: &str,
) -> Result<()> {
    let quoted = escape_identifier(name);
    let failed = |cause: SessionError| cause.during(format_args!("drop role {quoted}"));
    let sql = format!("drop role if exists {quoted}");
    match session.run(&sql).await {
        Err(cause) if cause.is(&SqlState::DEPENDENT_OBJECTS_STILL_EXIST) => {}
        outcome => return outcome.map_err(failed),
    }
    // With its objects handed over first, DROP OWNED takes away only privileges, never data.
    let release = format!("reassign owned by {quoted} to current_user; drop owned by {quoted}");
    session.run(&release).await.map_err(failed)?;
    let databases = format!(
        "select distinct datname from pg_shdepend join pg_database d on d.oid = dbid
         where refclassid = 'pg_authid'::regclass
           and refobjid = (select oid from pg_roles where rolname = {})",
        escape_literal(name)
    );
    for [database] in session.rows(&databases).await.map_err(failed)? {
        let inside = Session::open(server, &database, "ysql").await?;
        let inside = inside.with_own_limits(server).await?;
        inside.run(&release).await.map_err(failed)?;
        inside.close().await;
    }
    session.run(&sql).await.map_err(failed)
}
