//! `sql!`, on a real server. Its misuse is in `tests/compile_fail`.

use ysql::{Batch, ErrorKind, FromRow, Handle, Params, sql};

use crate::{assert_error, live, live_with_table, numbers, run, value};

#[derive(Debug, Clone, PartialEq, FromRow, Params)]
struct User {
    id: i32,
    #[ysql(rename = "full_name")]
    name: String,
}

fn user(id: i32, name: &str) -> User {
    User {
        id,
        name: name.into(),
    }
}

async fn live_with_users() -> ysql::LiveHandle {
    let h = live().await;
    run(
        &h,
        "create temp table users (id int primary key, full_name text)",
    )
    .await;
    run(
        &h,
        "insert into users values (1, 'Grace'), (2, 'Ada'), (3, 'Alan')",
    )
    .await;
    h
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn values_come_from_variables_arguments_and_a_struct_and_stay_with_the_caller() {
    struct Plain {
        r#type: String,
    }
    let h = live_with_users().await;
    let (id, edsger) = (9, user(4, "Edsger"));
    sql!(
        "insert into users ($$id, $$full_name) values ($...)",
        ..edsger
    )
    .exec(&h)
    .await
    .unwrap();
    sql!("insert into users values ($id, $full_name)", id, ..edsger)
        .exec(&h)
        .await
        .unwrap();
    let name = edsger.name;
    let renamed = sql!(
        "update users set $=full_name where $=id",
        full_name = name.to_uppercase()
    );
    assert_eq!(renamed.exec(&h).await.unwrap(), 1);
    let added: Vec<User> = sql!("select * from users where id > 3 order by id")
        .all(&h)
        .await
        .unwrap();
    assert_eq!(added, [user(4, &name), user(9, "EDSGER")]);

    let plain = Plain { r#type: "t".into() };
    let echoed: String = sql!("select $type::text", ..plain).one(&h).await.unwrap();
    assert_eq!(echoed, plain.r#type);
}

#[cfg(feature = "serde_json")]
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_struct_gives_its_json_field_as_json() {
    #[derive(Params)]
    struct Note {
        #[ysql(json)]
        tags: Vec<String>,
    }
    let note = Note {
        tags: vec!["a".into()],
    };
    let text: String = sql!("select $tags::jsonb::text", ..note)
        .one(&live().await)
        .await
        .unwrap();
    assert_eq!(text, r#"["a"]"#);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_and_optional_count_their_rows_and_a_stream_gives_all() {
    let h = live_with_users().await;
    let from = |id: i32| sql!("select * from users where id >= $id order by id");
    assert_eq!(from(3).one::<User>(&h).await.unwrap(), user(3, "Alan"));
    assert_error(from(4).one::<User>(&h).await, ErrorKind::NoRows, &[]);
    assert_eq!(from(3).optional(&h).await.unwrap(), Some(user(3, "Alan")));
    assert_eq!(from(4).optional::<User>(&h).await.unwrap(), None);
    assert_error(
        from(2).optional::<User>(&h).await,
        ErrorKind::TooManyRows,
        &[],
    );

    let (mut users, mut ids) = (from(2).stream::<User>(&h).await.unwrap(), Vec::new());
    while let Some(user) = users.try_next().await.unwrap() {
        ids.push(user.id);
    }
    assert_eq!(ids, [2, 3]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn pieces_keep_their_own_values_and_no_comment_swallows_one() {
    let h = live_with_users().await;
    let mut query = sql!("select id from users where true -- everyone");
    for id in [1, 3] {
        query.push(sql!("and id <> $id"));
    }
    assert_eq!(query.all::<i32>(&h).await.unwrap(), [2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_identifier_is_always_quoted() {
    let h = live_with_users().await;
    let ordered_by = |column: &str| {
        let mut query = sql!("select id from users order by");
        query.push_identifier(column);
        query
    };
    assert_eq!(
        ordered_by("full_name").all::<i32>(&h).await.unwrap(),
        [2, 3, 1]
    );
    for name in ["id desc", "id\" desc --", "$id"] {
        let error = ordered_by(name).all::<i32>(&h).await.unwrap_err();
        let expected = format!("column \"{name}\" does not exist");
        assert!(error.to_string().contains(&expected), "{error}");
    }
    assert_error(
        ordered_by("").exec(&h).await,
        ErrorKind::Params,
        &["0 bytes"],
    );
    let batch = Batch::from_iter([sql!("delete from users"), ordered_by("")]);
    assert_error(batch.run(&h).await, ErrorKind::Params, &["0 bytes"]);
    assert_eq!(value::<i64>(&h, "select count(*) from users").await, 3);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_statement_outlives_the_loop_that_adds_it_to_a_batch() {
    let (h, mut batch) = (live_with_table().await, Batch::new());
    for n in 1..=3 {
        let text = (n * 10).to_string();
        batch.push(sql!("insert into t values ($text::text::int + $n)"));
    }
    let results = batch.run(&h).await.unwrap();
    assert_eq!(results.len(), 3);
    assert_eq!(numbers(&h).await, [11, 22, 33]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_statement_works_in_join_select_and_spawn() {
    let (h, word) = (live().await, String::from("word"));
    let (one, two) = tokio::join!(
        sql!("select $word::text").one::<String>(&h),
        sql!("select $n::int", n = 2).one::<i32>(&h),
    );
    assert_eq!((one.unwrap(), two.unwrap()), (word.clone(), 2));

    let first = tokio::select! {
        length = sql!("select length($word)").one::<i32>(&h) => length.unwrap(),
        () = std::future::pending() => 0,
    };
    assert_eq!(first, 4);

    let query = sql!("select upper($word)");
    let task = tokio::spawn(async move { query.one::<String>(&h).await });
    assert_eq!(task.await.unwrap().unwrap(), word.to_uppercase());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_statement_runs_on_any_handle_and_hides_its_values_from_debug() {
    let h = live_with_table().await;
    let insert = sql!("insert into t values ($n)", n = 4711);
    assert_eq!(insert.exec(&h as &dyn Handle).await.unwrap(), 1);
    assert_eq!(format!("{insert:?}"), r#"Sql("insert into t values ($n)")"#);
}
