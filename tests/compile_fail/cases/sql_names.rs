use ysql::sql;

#[derive(ysql::Params)]
struct User {
    #[ysql(rename = "user_id")]
    id: i32,
}

struct Plain {
    id: i32,
}

fn misspelt(name: &str) {
    let _ = sql!("select $nmae");
}

fn missing_field(plain: Plain) {
    let _ = sql!("select $id, $age", ..plain);
}

fn renamed_field(user: User) {
    let _ = sql!("select $id", ..user);
}

fn main() {}
