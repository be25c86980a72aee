use ysql::{FromRow, Params};

#[derive(FromRow)]
enum NotAStruct { A }

#[derive(Params)]
struct Unit;

#[derive(FromRow)]
#[ysql(skip)]
struct UnknownOnStruct { a: i32 }

#[derive(FromRow)]
#[ysql(rename_all = "camel")]
struct UnknownCase { a: i32 }

#[derive(FromRow)]
#[ysql(rename_all = "camelCase")]
struct NoNames(i32);

#[derive(FromRow)]
struct UnknownOnField { #[ysql(skp)] a: i32 }

#[derive(FromRow)]
struct Twice { #[ysql(skip, skip)] a: i32 }

#[derive(FromRow)]
struct NoValue { #[ysql(rename)] a: i32 }

#[derive(FromRow)]
struct Unquoted { #[ysql(try_from = i64)] a: u64 }

#[derive(FromRow)]
struct NeedlessValue { #[ysql(default = "zero")] a: i32 }

#[derive(FromRow)]
struct EmptyName { #[ysql(rename = "")] a: i32 }

#[derive(Params)]
struct EqualNames { a: i32, #[ysql(rename = "a")] b: i32 }

#[derive(FromRow)]
struct SkippedAndNamed { #[ysql(skip, rename = "b")] a: i32 }

#[derive(FromRow)]
struct SkippedAndFlattened { #[ysql(skip, flatten)] a: (i32,) }

#[derive(FromRow)]
struct FlattenedDefault { #[ysql(flatten, default)] a: (i32,) }

#[derive(FromRow)]
struct LonePrefix { #[ysql(prefix = "p_")] a: i32 }

#[derive(Params)]
struct TwoConversions { #[ysql(json, try_from = "i64")] a: u64 }

#[derive(FromRow)]
struct NoType { #[ysql(try_from = "6 4")] a: u64 }

#[derive(FromRow)]
struct Borrowed<'a> { a: Option<&'a str> }

fn main() {}
