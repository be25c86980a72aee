use super::*;
use crate::mock::upstream::leftovers;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn removal_ends_connections_and_drops_what_was_noted() {
    let server = private_server(&[]);
    let admin = server.url("postgres");
    let upstream = server.url("template0");
    let scratch = Scratch::create(Some(&upstream), false).await.unwrap();
    let connected = client(&scratch.url()).await;
    for sql in [
        r#"create role "Odd""one""#,
        r#"create database "Odd;db" owner "Odd""one" is_template true"#,
        r#"grant create on database postgres to "Odd""one""#,
        "create role kept",
        "begin; create table t (); prepare transaction 'it''s left'",
    ] {
        connected.batch_execute(sql).await.unwrap();
    }
    let role = Created::Role("Odd\"one".into());
    let (other, kept) = (
        Created::Database("Odd;db".into()),
        Created::Role("kept".into()),
    );
    for object in [&role, &other, &kept] {
        scratch.note_created(object.clone());
    }
    scratch.note_dropped(kept.clone());

    scratch.remove().await.unwrap();
    for object in [database(&scratch), role, other] {
        assert!(!exists(&admin, &object).await, "{object:?}");
    }
    assert!(exists(&admin, &kept).await);
    assert!(connected.batch_execute("select").await.is_err());
    scratch.remove().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn in_place_the_database_and_its_data_stay() {
    let source = Source::new().await;
    let scratch = Scratch::create(Some(&source.url), true).await.unwrap();
    assert_eq!(scratch.name(), source.name);
    let role = unique("role");
    let sql =
        format!("create table t as select 7; create role {role}; alter table t owner to {role}");
    scratch.run_script("set-up", &sql).await.unwrap();
    scratch.note_created(database(&scratch));
    scratch.remove().await.unwrap();
    assert_eq!(ask(&source.url, "table t").await, "7");
    assert!(!exists(&source.url, &Created::Role(role)).await);
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn dropping_a_scratch_removes_its_database() {
    let source = Source::new().await;
    let copy = database(&source.copy().await);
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

    let keepers = format!("from pg_stat_activity where datname = '{}'", live.name());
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
