//! Tests that pass, until the others run them with a `FAULT`.

use std::sync::atomic::{AtomicBool, Ordering};

use ysql::{LiveHandle, RecordedHandle};

fn has_fault(name: &str) -> bool {
    std::env::var("FAULT").is_ok_and(|faults| faults.split(' ').any(|fault| fault == name))
}

async fn set_up(_: &LiveHandle) {
    assert!(!has_fault("set-up"), "boom in set-up");
}

async fn double(db: &impl ysql::Handle) -> ysql::Result<i32> {
    let number = if has_fault("mismatch") { 4 } else { 3 };
    let row = ysql::query_row(db, "select 2 * $1", &(number,)).await?;
    row.scan_into()
}

#[ysql::test(setup = set_up)]
async fn plain(db: &RecordedHandle) -> Result<(), &'static str> {
    if !has_fault("unused") {
        assert!(double(db).await.is_ok() || has_fault("mismatch"));
    }
    assert!(!has_fault("panic"), "boom");
    if has_fault("error") {
        Err("bust")
    } else {
        Ok(())
    }
}

#[should_panic(expected = "boom")]
#[ysql::test(setup = set_up, fixture = "testdata/tests/attribute/chosen.json")]
async fn panicking(db: &RecordedHandle) {
    let doubled = double(db).await;
    assert!(!has_fault("panic"), "another panic");
    assert!(has_fault("calm"), "boom: {doubled:?}");
}

#[ysql::test]
#[ignore = "run by a_missing_fixture_fails_with_the_command_that_records_it"]
#[should_panic]
async fn ignored(db: &RecordedHandle) {
    assert_eq!(double(db).await.unwrap(), 7);
}

#[ysql::test(twice)]
async fn repeated(db: &RecordedHandle) {
    static HAS_RUN: AtomicBool = AtomicBool::new(false);
    assert_eq!(double(db).await.unwrap(), 6);
    let is_second = HAS_RUN.swap(true, Ordering::Relaxed);
    assert!(!(is_second && has_fault("second")), "boom");
}

#[tokio::test]
async fn opened() -> ysql::Result<()> {
    let db = RecordedHandle::open("testdata/tests/attribute/opened.json").await?;
    double(&db).await?;
    db.finish().await
}

#[ysql::test(connect = LiveHandle::connect)]
async fn connected(pool: LiveHandle) {
    assert!(double(&pool).await.is_ok() || has_fault("mismatch"));
}

fn runtime_and_pool(url: &str) -> (tokio::runtime::Runtime, LiveHandle) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let pool = runtime.block_on(LiveHandle::connect(url)).unwrap();
    (runtime, pool)
}

#[ysql::test(connect = runtime_and_pool)]
fn connected_and_blocking(both: &(tokio::runtime::Runtime, LiveHandle)) {
    assert_eq!(both.0.block_on(double(&both.1)).unwrap(), 6);
}
