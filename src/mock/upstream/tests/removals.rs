use super::*;
use crate::mock::upstream::scratch::leftovers;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn removal_ends_connections_and_drops_what_clients_created() {
    let server = private_server(&[]);
    let admin = server.url("postgres");
    let upstream = server.url("template0");
    let scratch = Scratch::create(Some(&upstream), false).await.unwrap();
    let connected = client(&scratch.url()).await;
    let sql =
        r#"create role "Odd""one"; create database "Odd;db" owner "Odd""one" is_template true"#;
    scratch.run_script("set-up", sql).await.unwrap();
    for sql in [
        r#"grant create on database postgres to "Odd""one""#,
        "create role kept",
        "begin; create table t (); prepare transaction 'it''s left'",
    ] {
        connected.batch_execute(sql).await.unwrap();
    }
    let (role, kept) = (
        Created::Role("Odd\"one".into()),
        Created::Role("kept".into()),
    );

    scratch.remove().await.unwrap();
    assert!(!exists(&admin, &role).await);
    let left = ask(&admin, "select datname from pg_database order by 1").await;
    assert_eq!(left, "postgres,template0,template1");
    assert!(exists(&admin, &kept).await);
    assert!(connected.batch_execute("select").await.is_err());
    scratch.remove().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn in_place_the_database_and_its_data_stay() {
    let source = TestDatabase::new().await;
    let scratch = Scratch::create(Some(&source.url), true).await.unwrap();
    assert_eq!(scratch.name(), source.name);
    let role = unique("role");
    let sql =
        format!("create table t as select 7; create role {role}; alter table t owner to {role}");
    scratch.run_script("set-up", &sql).await.unwrap();
    scratch.remove().await.unwrap();
    assert_eq!(ask(&source.url, "table t").await, "7");
    assert!(!exists(&source.url, &Created::Role(role)).await);
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn in_place_what_the_upstream_had_stays_under_any_name() {
    let server = private_server(&[]);
    let admin = server.url("postgres");
    ask(&admin, "create database old").await;
    ask(&admin, "create role old").await;
    let scratch = Scratch::create(Some(&admin), true).await.unwrap();
    let sql = "create database new; drop database new; alter database old rename to new;
               create role new; drop role new; alter role old rename to new";
    scratch.run_script("set-up", sql).await.unwrap();
    scratch.remove().await.unwrap();
    assert!(exists(&admin, &Created::Database("new".into())).await);
    assert!(exists(&admin, &Created::Role("new".into())).await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_of_parallel_runs_goes_with_the_last_of_them() {
    let source = TestDatabase::new().await;
    let name = unique("shared");
    let sql = format!(
        "drop role if exists {name}; create role {name}; create table t (); grant all on t to {name}"
    );
    let (first, second) = (source.copy().await, source.copy().await);
    first.run_script("first", &sql).await.unwrap();
    second.run_script("second", &sql).await.unwrap();
    first.remove().await.unwrap();
    let has_grant = format!("select has_table_privilege('{name}', 't', 'select')");
    assert_eq!(ask(&second.url(), &has_grant).await, "t");
    second.remove().await.unwrap();
    assert!(!exists(&source.url, &Created::Role(name)).await);
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn dropping_a_scratch_removes_its_database() {
    let source = TestDatabase::new().await;
    let copy = database(&*source.copy().await);
    eventually("it is gone", async || !exists(&source.url, &copy).await).await;
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_later_recording_clears_only_what_is_ours_and_unused() {
    let server = private_server(&[]);
    let (admin, upstream) = (server.url("postgres"), server.url("template0"));
    let live = Scratch::create(Some(&upstream), false).await.unwrap();
    let [abandoned, being_made] = [(); 2].map(|()| leftovers::new_name().unwrap());
    let lookalike = format!("ysql_scratch_{}", "0".repeat(24));
    for name in [&abandoned, &being_made, &lookalike] {
        ask(&admin, &format!("create database {name}")).await;
    }
    let _maker = client(&format!("{admin}?application_name={being_made}")).await;

    let keepers = format!(
        "from pg_stat_activity where application_name = datname and starts_with('{}', datname)",
        live.name()
    );
    let first = ask(&admin, &format!("select pid {keepers}")).await;
    ask(&admin, &format!("select pg_terminate_backend({first})")).await;
    let others = format!("select count(*) {keepers} and pid <> {first}");
    let is_back = async || ask(&admin, &others).await == "1";
    eventually("the keeper is back", is_back).await;

    let later = Scratch::create(Some(&upstream), false).await.unwrap();
    assert!(!exists(&admin, &Created::Database(abandoned)).await);
    for name in [live.name(), &being_made, &lookalike] {
        assert!(exists(&admin, &Created::Database(name.into())).await);
    }
    later.remove().await.unwrap();
    live.remove().await.unwrap();
}
