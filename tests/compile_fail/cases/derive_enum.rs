use ysql::Enum;

#[derive(Debug, Enum)]
struct NotAnEnum(i32);

#[derive(Debug, Enum)]
enum Empty {}

#[derive(Debug, Enum)]
enum WithFields { A(i32) }

#[derive(Debug, Enum)]
#[ysql(rename_all = "lowercase")]
enum EqualLabels { Ab, AB }

#[derive(Debug, Enum)]
#[ysql(strict)]
enum UnknownOnEnum { A }

#[derive(Debug, Enum)]
enum UnknownOnVariant { #[ysql(skip)] A }

fn main() {}
