#[ysql::test]
struct NoFunction;

#[ysql::test]
async fn no_handle() {}

#[ysql::test]
async fn two_arguments(db: &ysql::RecordedHandle, id: i32) {}

#[ysql::test]
async fn exclusive(db: &mut ysql::RecordedHandle) {}

#[ysql::test]
async fn generic<H: ysql::Handle>(db: &H) {}

#[ysql::test]
unsafe fn not_safe(db: &ysql::RecordedHandle) {}

#[ysql::test]
#[tokio::test]
async fn two_attributes(db: &ysql::RecordedHandle) {}

#[ysql::test]
#[should_panic]
async fn panic_and_result(db: &ysql::RecordedHandle) -> ysql::Result<()> {}

fn main() {}
