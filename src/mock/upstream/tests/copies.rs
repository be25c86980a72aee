use futures_util::future::join_all;

use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_has_the_data_and_leaves_the_source_alone() {
    let source = TestDatabase::new().await;
    ask(&source.url, "create table t as select 1 as n").await;
    let scratch = source.copy().await;
    assert!(scratch.name().starts_with("ysql_scratch_"));
    assert_eq!(
        ask(&scratch.url(), "select current_database()").await,
        scratch.name()
    );
    let sql = "insert into t values (2); table t";
    assert_eq!(ask(&scratch.url(), sql).await, "1,2");
    assert_eq!(ask(&source.url, "table t").await, "1");
    scratch.remove().await.unwrap();
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_has_the_settings_of_database_and_roles() {
    let source = TestDatabase::new().await;
    let (name, role) = (&source.name, source.role("").await);
    let sql = format!(
        r#"alter database {name} set search_path to "$user", "Odd, ""name", public;
           alter database {name} set datestyle to 'SQL, DMY';
           alter database {name} set app.note to 'it''s a=b\';
           alter role {role} in database {name} set search_path to '';
           alter role {role} in database {name} set work_mem to '7MB'"#
    );
    ask(&source.url, &sql).await;
    let scratch = source.copy().await;
    let sql = "select setrole::text || setconfig::text from pg_db_role_setting, pg_database d
               where d.oid = setdatabase and datname = current_database() order by 1";
    assert_eq!(ask(&scratch.url(), sql).await, ask(&source.url, sql).await);
    assert_eq!(ask(&scratch.url(), "show app.note").await, r"it's a=b\");
    scratch.remove().await.unwrap();
    source.remove().await;
}

/// Each recording lives on while the others are being made, and clears leftovers as they do.
async fn assert_parallel_copies_work(url: &str) {
    let copies = join_all((0..6).map(|_| Scratch::create(Some(url), false))).await;
    let copies: Vec<_> = copies.into_iter().map(Result::unwrap).collect();
    for copy in &copies {
        let name = ask(&copy.url(), "select current_database()").await;
        assert_eq!(name, copy.name());
    }
    for outcome in join_all(copies.iter().map(|copy| copy.remove())).await {
        outcome.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn parallel_copies_work_whatever_the_source_and_the_user() {
    let server = private_server(&[]);
    let (postgres, template) = (server.url("postgres"), server.url("template1"));
    tokio::join!(
        assert_parallel_copies_work(&postgres),
        assert_parallel_copies_work(&template)
    );

    ask(&postgres, "create user app createdb password 'app'").await;
    ask(&postgres, "create database app owner app").await;
    let lock_out = "revoke connect on database postgres, template1 from public";
    ask(&postgres, lock_out).await;
    let port = server.port;
    assert_parallel_copies_work(&format!("host=127.0.0.1 port={port} user=app password=app")).await;
    let left = ask(&postgres, "select datname from pg_database order by 1").await;
    assert_eq!(left, "app,postgres,template0,template1");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn whoever_blocks_the_copy_is_named() {
    let source = TestDatabase::new().await;
    let blocker = client(&with_parameter(&source.url, "application_name=dev_server")).await;
    let row = blocker.query_one("select pg_backend_pid()", &[]).await;
    let process = format!("process {}", row.unwrap().get::<_, i32>(0));
    let error = create_error(&source.url).await;
    assert_says(&error, &[&source.name, &process, "dev_server", "in place"]);
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refused_copy_names_the_fix() {
    let source = TestDatabase::new().await;
    let role = source.role("login password 'plain'").await;
    let url = with_parameter(&source.url, &format!("user={role}&password=plain"));
    assert_says(&create_error(&url).await, &["42501", "CREATEDB"]);

    let url = with_parameter(&source.url, "dbname=not_there");
    assert_says(&create_error(&url).await, &["not_there", "create it"]);

    let error = create_error(&with_parameter(&source.url, "password=hunter2")).await;
    assert_says(&error, &["password authentication failed"]);
    assert!(!error.to_string().contains("hunter2"));
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_leaves_out_only_the_settings_that_its_user_may_not_set() {
    let source = TestDatabase::new().await;
    let name = &source.name;
    let role = source.role("login createdb password 'plain'").await;
    let sql = format!(
        "alter database {name} owner to {role}; alter database {name} set log_statement to 'ddl';
         alter database {name} set work_mem to '7MB'"
    );
    ask(&source.url, &sql).await;
    let url = with_parameter(&source.url, &format!("user={role}&password=plain"));
    let copy = Scratch::create(Some(&url), false).await.unwrap();
    assert_eq!(
        ask(&copy.url(), "show log_statement; show work_mem").await,
        "none,7MB"
    );
    copy.remove().await.unwrap();
    let owned = format!("select datname from pg_database where datdba = '{role}'::regrole");
    assert_eq!(ask(&source.url, &owned).await, *name);
    source.remove().await;
}
