#[derive(ysql::FromRow)]
struct User {
    id: i32,
}

#[derive(ysql::FromRow)]
struct Post {
    author: User,
}

fn main() {}
