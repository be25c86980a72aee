use ysql::Params;

struct Plain;

#[derive(Params)]
struct Outer { #[ysql(flatten)] inner: Plain }

fn main() {}
