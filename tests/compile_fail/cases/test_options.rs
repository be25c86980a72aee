#[ysql::test(inti = "schema.sql")]
async fn unknown(db: &ysql::RecordedHandle) {}

#[ysql::test(init)]
async fn no_value(db: &ysql::RecordedHandle) {}

#[ysql::test(migrations = migrations)]
async fn no_string(db: &ysql::RecordedHandle) {}

#[ysql::test(fixture = "")]
async fn empty(db: &ysql::RecordedHandle) {}

#[ysql::test(fixture = "a.json", fixture = "b.json")]
async fn two_fixtures(db: &ysql::RecordedHandle) {}

#[ysql::test(setup = "add_users")]
async fn quoted_function(db: &ysql::RecordedHandle) {}

#[ysql::test(any_order = false)]
async fn flag_with_value(db: &ysql::RecordedHandle) {}

#[ysql::test(any_order, any_order)]
async fn repeated_flag(db: &ysql::RecordedHandle) {}

fn main() {}
