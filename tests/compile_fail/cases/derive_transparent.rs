#[derive(ysql::FromRow)]
#[ysql(transparent)]
struct Two(i32, i32);

#[derive(ysql::FromRow)]
#[ysql(transparent, rename_all = "camelCase")]
struct Renamed(i32);

fn main() {}
