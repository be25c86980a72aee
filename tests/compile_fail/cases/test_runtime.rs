#[ysql::test(flavor = "many")]
async fn unknown_flavor(db: &ysql::RecordedHandle) {}

#[ysql::test(worker_threads = 2)]
async fn workers_on_one_thread(db: &ysql::RecordedHandle) {}

#[ysql::test(flavor = "multi_thread", worker_threads = 0)]
async fn no_workers(db: &ysql::RecordedHandle) {}

#[ysql::test(flavor = "multi_thread", start_paused)]
async fn paused_threads(db: &ysql::RecordedHandle) {}

#[ysql::test(start_paused)]
fn blocking(db: &ysql::RecordedHandle) {}

fn main() {}
