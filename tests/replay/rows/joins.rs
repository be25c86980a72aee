//! Several structs from one row.

use ysql::{ErrorKind, FromRow, Params};

use super::{check, refused, scan, scan_with};
use crate::assert_error;

#[derive(Debug, PartialEq, FromRow, Params)]
struct Owner {
    id: i32,
    name: String,
}

#[derive(Debug, PartialEq, FromRow, Params)]
struct Pet {
    id: i32,
    #[ysql(flatten, prefix = "owner_")]
    owner: Option<Owner>,
}

#[derive(Debug, PartialEq, FromRow)]
struct Post {
    id: i32,
    title: String,
}

const SCHEMA: &str = "
    create table owners as select 1 id, 'Ada' as name;
    create table posts as select 7 id, 'Notes' title, 1 author;
    create table pets as select * from (values (5, 1), (6, null)) v (id, owner)";

fn ada() -> Owner {
    Owner {
        id: 1,
        name: "Ada".into(),
    }
}

fn notes() -> Post {
    Post {
        id: 7,
        title: "Notes".into(),
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_left_join_with_no_partner_is_none_and_other_errors_stay() {
    check(SCHEMA, async |h| {

let sql = "select p.id, o.id owner_id, o.name owner_name from pets p left join owners o on o.id = p.owner order by 1";
let pets = h.query(sql, &()).await.unwrap().scan_into::<Pet>().unwrap();
assert_eq!(pets, [Pet { id: 5, owner: Some(ada()) }, Pet { id: 6, owner: None }]);
refused::<Pet>(h, "select 5 id, 1 owner_id, null owner_name", &["`owner_name` is NULL"]).await;
refused::<Pet>(h, "select 5 id, null owner_id, null owner_name", &["`owner_id`", "`text`"]).await;
refused::<Pet>(h, "select 5 id, null::int owner_id", &["no column `owner_name`"]).await;
    }).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_prefix_tells_two_ids_apart_and_nests() {
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Visit {
        #[ysql(flatten, prefix = "pet_")]
        pet: Pet,
        id: i32,
    }
    check("", async |h| {
let sql = "select $id::int id, $pet_id::int pet_id, $pet_owner_id::int pet_owner_id, $pet_owner_name::text pet_owner_name";
for owner in [Some(ada()), None] {
    let visit = Visit { pet: Pet { id: 2, owner }, id: 3 };
    assert_eq!(scan_with::<Visit>(h, sql, &visit).await.unwrap(), visit);
    let typo = h.query("select $pet_owner_nmae", &visit).await;
    assert_error(typo, ErrorKind::Params, &["did you mean `$pet_owner_name`?"]);
}
let sql = "select 1 id, 2 owner_id, 'Ada' as name, 'Notes' title";
refused::<(Owner, Post)>(h, sql, &["taken the column `id`", "flatten, prefix"]).await;
    }).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_struct_takes_the_first_column_of_a_name_not_yet_taken() {
    #[derive(Debug, PartialEq, FromRow)]
    struct Author(#[ysql(flatten)] Owner, #[ysql(flatten)] Option<Post>, bool);
    check(SCHEMA, async |h| {
        let sql = "select u.*, p.* from owners u join posts p on p.author = u.id";
        assert_eq!(
            scan::<(Owner, Post)>(h, sql).await.unwrap(),
            (ada(), notes())
        );
        assert_eq!(
            scan::<(Owner, Post, i64)>(h, sql).await.unwrap(),
            (ada(), notes(), 1)
        );
        let sql = "select u.*, p.id, p.title, true from owners u left join posts p on false";
        assert_eq!(
            scan::<Author>(h, sql).await.unwrap(),
            Author(ada(), None, true)
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_columns_for_one_field_among_the_structs_are_refused() {
    check("", async |h| {
        let sql = "select 1 id, 'a' as name, 2 id, 'b' title, 'c' as name";
        refused::<(Owner, Post)>(h, sql, &["more than one column `name`"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_composite_struct_is_one_value_in_a_tuple_and_a_slice() {
    #[derive(
        Debug, PartialEq, FromRow, Params, postgres_derive::FromSql, postgres_derive::ToSql,
    )]
    #[postgres(name = "pair")]
    struct Pair {
        a: i32,
        b: i32,
    }
    check("create type pair as (a int, b int)", async |h| {
        let pairs = vec![Pair { a: 1, b: 2 }];
        let (pair,) = scan_with::<(Pair,)>(h, "select $1::pair", &pairs)
            .await
            .unwrap();
        assert_eq!(pair, pairs[0]);
        assert_eq!(scan::<Pair>(h, "select 1 a, 2 b").await.unwrap(), pair);
    })
    .await;
}

#[derive(Debug, PartialEq, FromRow)]
struct PostFirst {
    #[ysql(flatten)]
    post: Post,
    #[ysql(flatten)]
    owner: Owner,
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_struct_gets_its_own_run_of_columns_in_whichever_order_they_are_declared() {
    check(SCHEMA, async |h| {
        for columns in ["o.*, p.*", "p.*, o.*"] {
            let sql = format!("select {columns} from owners o, posts p");
            let expected = PostFirst {
                post: notes(),
                owner: ada(),
            };
            assert_eq!(scan::<PostFirst>(h, &sql).await.unwrap(), expected);
            assert_eq!(
                scan::<(Post, Owner)>(h, &sql).await.unwrap(),
                (notes(), ada())
            );
            assert_eq!(
                scan::<(Owner, Post)>(h, &sql).await.unwrap(),
                (ada(), notes())
            );
        }
        let mixed = "select o.id, p.id, o.name, p.title from owners o, posts p";
        refused::<PostFirst>(h, mixed, &["`id`", "which column is whose", "prefix"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_struct_in_a_tuple_is_none_where_a_left_join_finds_no_partner() {
    check(SCHEMA, async |h| {
        for (author, post) in [(1, Some(notes())), (2, None)] {
            let sql =
                format!("select o.*, p.* from owners o left join posts p on p.author = {author}");
            assert_eq!(
                scan::<(Owner, Option<Post>)>(h, &sql).await.unwrap(),
                (ada(), post)
            );
        }
        let half = "select *, 7 id, null title from owners";
        refused::<(Owner, Option<Post>)>(h, half, &["`title` is NULL"]).await;
    })
    .await;
}
