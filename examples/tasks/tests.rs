//! These need no database. `YSQL_MODE=update cargo test --example tasks` records them again.

use serde_json::json;
use ysql::RecordedHandle;

use crate::store::{self, NewTask};

fn task(title: &str) -> NewTask {
    NewTask {
        title: title.into(),
        tags: vec!["home".into(), "two words".into()],
        details: json!({"priority": 2}),
    }
}

#[ysql::test(init = "examples/tasks/schema.sql")]
async fn an_added_task_is_listed(db: &RecordedHandle) -> ysql::Result<()> {
    let added = store::add(db, &task("Water the plants")).await?;
    assert_eq!((added.id, added.done), (1, false));
    assert_eq!(added.tags, ["home", "two words"]);
    assert_eq!(added.details, json!({"priority": 2}));
    assert_eq!(store::list(db).await?, [added]);
    Ok(())
}

#[ysql::test(init = "examples/tasks/schema.sql")]
async fn an_empty_title_is_refused(db: &RecordedHandle) {
    let error = store::add(db, &task("")).await.unwrap_err();
    assert_eq!(
        error.as_db_error().unwrap().constraint(),
        Some("tasks_title_check")
    );
}

#[ysql::test(init = "examples/tasks/schema.sql")]
async fn a_task_is_removed_once(db: &RecordedHandle) -> ysql::Result<()> {
    let id = store::add(db, &task("Water the plants")).await?.id;
    assert!(store::remove(db, id).await?);
    assert!(!store::remove(db, id).await?);
    Ok(())
}

#[ysql::test(init = "examples/tasks/schema.sql")]
async fn only_finished_tasks_are_archived(db: &RecordedHandle) -> ysql::Result<()> {
    let finished = store::add(db, &task("Water the plants")).await?;
    let open = store::add(db, &task("Feed the cat")).await?;
    assert!(store::mark_done(db, finished.id).await?);
    assert_eq!(store::archive(db).await?, 1);
    assert_eq!(store::list(db).await?, [open]);
    Ok(())
}

#[tokio::test]
async fn the_demo_ends_with_its_two_tasks() {
    let transcript = crate::demo().await.unwrap();
    let listed: Vec<_> = transcript
        .rsplit_once("$ tasks list\n")
        .unwrap()
        .1
        .lines()
        .collect();
    assert!(
        matches!(listed[..], [a, b] if a.contains("[x]") && b.ends_with("Replay it in CI #tests"))
    );
}
