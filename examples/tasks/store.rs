//! The application's queries. They take any `Handle`, so the same code runs live and in replay.

use chrono::{DateTime, Utc};
use serde_json::Value;
use ysql::prelude::*;

pub const SCHEMA: &str = include_str!("schema.sql");

#[derive(Debug, PartialEq, FromRow)]
pub struct Task {
    pub id: i32,
    pub title: String,
    pub done: bool,
    pub created_at: DateTime<Utc>,
    pub tags: Vec<String>,
    pub details: Value,
}

#[derive(Params)]
pub struct NewTask {
    pub title: String,
    pub tags: Vec<String>,
    pub details: Value,
}

pub async fn create_tables(db: &impl Handle) -> ysql::Result<()> {
    for statement in SCHEMA.trim_end().split_terminator(';') {
        ysql::exec(db, statement, &()).await?;
    }
    Ok(())
}

pub async fn add(db: &impl Handle, task: &NewTask) -> ysql::Result<Task> {
    let sql = "insert into tasks ($$title, $$tags, $$details) values ($...) returning *";
    ysql::query_row(db, sql, task).await?.scan_into()
}

pub async fn list(db: &impl Handle) -> ysql::Result<Vec<Task>> {
    ysql::query(db, "select * from tasks order by id", &())
        .await?
        .scan_into()
}

/// Gives whether there is such a task.
pub async fn mark_done(db: &impl Handle, id: i32) -> ysql::Result<bool> {
    let sql = "update tasks set $=done where $=id";
    Ok(ysql::exec(db, sql, &params! { id: id, done: true }).await? == 1)
}

/// Gives whether there was such a task.
pub async fn remove(db: &impl Handle, id: i32) -> ysql::Result<bool> {
    Ok(ysql::exec(db, "delete from tasks where $=id", &params! { id: id }).await? == 1)
}

/// Moves the tasks that are done to the archive, and gives their number.
pub async fn archive(db: &impl Handle) -> ysql::Result<u64> {
    let tx = db.begin().await?;
    let done = "select id from tasks where done order by id for update";
    let ids: Vec<i32> = ysql::query(&tx, done, &()).await?.scan_into()?;
    let ids = params! { ids: ids };
    ysql::exec(
        &tx,
        "insert into archived_tasks select * from tasks where id = any($ids)",
        &ids,
    )
    .await?;
    let moved = ysql::exec(&tx, "delete from tasks where id = any($ids)", &ids).await?;
    tx.commit().await?;
    Ok(moved)
}
