use ysql::sql;

fn main() {
    let _ = sql!("select $id", id = 1, unused = 2);
    let _ = sql!("select $id", id = 1, id = 2);
    let _ = sql!("select $id", 1);
    let _ = sql!("select $id", id = 1, ..user);
    let _ = sql!("select $id, $n", ..user, n = 1);
    let _ = sql!(text);
    let _ = sql!("select $1");
    let _ = sql!("select $self");
    let _ = sql!("delete from users where id = @id");
    let _ = sql!("delete from users where id = :id", id = 1);
    let _ = sql!("select * from \"");
    let _ = sql!("insert into users values ($...)");
}
