//! Each form of test, replayed from the fixtures in `testdata/`.

use ysql::{Handle, LiveHandle, RecordedHandle};

async fn names(db: &impl Handle) -> Vec<String> {
    let rows = db.query("select name from users order by id", &()).await;
    rows.unwrap().scan_into().unwrap()
}

async fn add(db: &impl Handle, name: &str) -> ysql::Result<()> {
    let sql = "insert into users select count(*) + 1, $1 from users";
    db.exec(sql, &(name,)).await.map(drop)
}

/// As a blocking driver does, which panics inside another runtime.
fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Runtime::new().unwrap().block_on(work)
}

async fn on_a_handle(db: &LiveHandle) -> ysql::Result<()> {
    add(db, "handle").await
}

async fn on_a_url(url: &str) -> Result<(), Box<dyn std::error::Error>> {
    Ok(add(&LiveHandle::connect(url).await?, "url").await?)
}

fn blocking(url: &str) {
    block_on(async { add(&LiveHandle::connect(url).await?, "blocking").await }).unwrap();
}

#[ysql::test(
    migrations = "tests/attribute/migrations",
    init = "tests/attribute/seed.sql",
    setup = on_a_url,
    setup = blocking,
    setup = on_a_handle,
)]
async fn set_up_runs_in_the_order_written(db: &RecordedHandle) {
    assert_eq!(names(db).await, ["Ada", "url", "blocking", "handle"]);
}

#[ysql::test(init = "tests/attribute/schema.sql", init = "tests/attribute/seed.sql")]
fn a_blocking_test_runs_outside_any_runtime(db: &RecordedHandle) -> ysql::Result<()> {
    let client = block_on(LiveHandle::connect(db.url()))?;
    assert_eq!(block_on(names(&client)), ["Ada"]);
    Ok(())
}

#[ysql::test(init = "tests/attribute/schema.sql")]
async fn an_owned_handle_moves_into_a_task(db: RecordedHandle) {
    let task = tokio::spawn(async move { names(&db).await.len() });
    assert_eq!(task.await.unwrap(), 0);
}

#[ysql::test(init = "tests/attribute/schema.sql", any_order)]
async fn any_order_lets_writes_swap(db: &RecordedHandle) -> ysql::Result<()> {
    let mut names = ["Ada", "Grace"];
    names.rotate_left(usize::from(db.is_recording()));
    add(db, names[0]).await?;
    add(db, names[1]).await
}

mod inline {
    macro_rules! generate {
        ($name:ident, $handle:ty) => {
            #[ysql::test]
            async fn $name(db: $handle) {
                let answer = ysql::query_row(db, "select 6 * 7", &()).await.unwrap();
                assert_eq!(answer.scan_into::<i32>().unwrap(), 42);
            }
        };
    }

    generate!(a_macro_can_write_a_test, &ysql::RecordedHandle);
}

#[ysql::test(
    init = "tests/attribute/schema.sql",
    flavor = "multi_thread",
    worker_threads = 3
)]
async fn a_test_may_have_several_threads(db: &RecordedHandle) {
    assert_eq!(tokio::runtime::Handle::current().metrics().num_workers(), 3);
    assert!(names(db).await.is_empty());
}

#[ysql::test(init = "tests/attribute/schema.sql", start_paused)]
async fn a_paused_clock_skips_sleeps_and_waits_for_the_database(db: &RecordedHandle) {
    let (start, day) = (
        tokio::time::Instant::now(),
        std::time::Duration::from_secs(86_400),
    );
    let slow = db.exec("select from pg_sleep(0.2)", &());
    assert_eq!(tokio::time::timeout(day, slow).await.unwrap().unwrap(), 1);
    tokio::time::sleep(day).await;
    assert_eq!(start.elapsed().as_secs(), day.as_secs());
}
