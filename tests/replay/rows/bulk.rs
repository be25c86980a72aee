//! Many structs in one statement, to the server and from it.

use ysql::{ErrorKind, FromRow, Handle, Params, params};

use super::{check, scan, scan_with};
use crate::assert_error;

#[derive(Debug, Clone, Copy, PartialEq, FromRow, Params)]
#[ysql(transparent)]
struct UserId(i64);

#[derive(Debug, PartialEq, FromRow, Params)]
struct User {
    id: UserId,
    age: Option<i32>,
}

const SCHEMA: &str = "create table users as select n::int8 id, 20 age from generate_series(1, 3) n";

fn user(id: i64, age: Option<i32>) -> User {
    User {
        id: UserId(id),
        age,
    }
}

async fn users(h: &dyn Handle) -> Vec<User> {
    let rows = h.query("select * from users order by id", &()).await;
    rows.unwrap().scan_into().unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_transparent_newtype_is_a_value_an_element_and_a_row() {
    check(SCHEMA, async |h| {
        let sql = "select id from users where id = any($ids) and id > $after";
        let params = params! { ids: vec![UserId(1), UserId(3)], after: UserId(1) };
        assert_eq!(
            scan_with::<UserId>(h, sql, &params).await.unwrap(),
            UserId(3)
        );
        let sql = "select null::int8, array[2::int8]";
        assert_eq!(
            scan::<(Option<UserId>, Vec<UserId>)>(h, sql).await.unwrap(),
            (None, vec![UserId(2)])
        );
        assert_error(
            scan::<UserId>(h, "select 'x'").await,
            ErrorKind::Scan,
            &["`text`"],
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_list_of_structs_updates_its_rows_with_no_casts() {
    check(SCHEMA, async |h| {
        let sql = "update users set age = v.age from (values ($...)) as v ($$id, $$age) where users.id = v.id";
        let changes = vec![user(1, None), user(3, Some(33))];
        assert_eq!(h.exec(sql, &changes).await.unwrap(), 2);
        assert_eq!(h.exec(sql, &vec![user(2, None)]).await.unwrap(), 1);
        assert_eq!(h.exec(sql, &Vec::<User>::new()).await.unwrap(), 0);
        assert_eq!(users(h).await, [user(1, None), user(2, None), user(3, Some(33))]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn copy_gives_structs() {
    check(SCHEMA, async |h| {
        h.exec("insert into users values (4, null)", &())
            .await
            .unwrap();
        let mut rows = ysql::copy_out_rows::<User>(h, "users", &[]).await.unwrap();
        let mut copied = Vec::new();
        while let Some(user) = rows.try_next().await.unwrap() {
            copied.push(user);
        }
        drop(rows);
        assert_eq!(copied.len(), 4);
        assert_eq!(copied, users(h).await);

        let sql = "select id from users where false -- nobody";
        let mut none = ysql::copy_out_query::<UserId>(h, sql).await.unwrap();
        assert_eq!(none.try_next().await.unwrap(), None);
        drop(none);
        let too_few = ysql::copy_out_rows::<User>(h, "users", &["id"]).await;
        assert_error(too_few, ErrorKind::Scan, &["`age`"]);
    })
    .await;
}
