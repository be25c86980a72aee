//! URLs as providers and other tools hand them out.

use ysql::ErrorKind;

use crate::support::assert_error;
use crate::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn prismas_url_sets_the_search_path_and_the_pool() {
    let mut server = PrivateServer::options().start();
    server.sql(
        r#"create schema "My \ ""App"; create table "My \ ""App".place as select 'own' a;
           create table public.place as select 'public' a"#,
    );
    let url = |options| format!("{}?{options}", server.url());
    for (options, expected) in [
        ("schema=My%20%5C%20%22App", "own"),
        ("schema=public", "public"),
    ] {
        let found = live(&url(options), "select a from place").await;
        assert_eq!(found.unwrap(), expected);
    }
    let both = "select current_setting('search_path') || current_setting('work_mem')";
    let options = "schema=Shop,public options=-cwork_mem=5MB";
    assert_answers(&login(&server, options), both, r#""Shop","public"5MB"#).await;

    let limited = url("connection_limit=1&pool_timeout=1");
    let h = LiveHandle::connect(limited).await.unwrap();
    let _held = h.acquire().await.unwrap();
    assert_error(h.acquire().await, ErrorKind::PoolTimeout, &["all 1", "1s"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn other_tools_urls_open_the_session_that_they_describe() {
    let mut server = PrivateServer::options().start();
    server.sql("create schema shop");
    let place = format!("127.0.0.1:{}/postgres", server.port);
    let whole = format!("postgres:{PASSWORD}@{place}");
    let jdbc = format!("jdbc:postgresql://{place}?user=postgres&password={PASSWORD}");
    let session = "select current_setting('application_name') || ' in ' || current_schema";
    for (url, expected) in [
        (
            format!("postgresql+psycopg://{whole}?application_name=a+b"),
            "a+b in public",
        ),
        (
            format!("postgresql+asyncpg://{whole}?application_name=a&ssl=prefer"),
            "a in public",
        ),
        (
            format!("postgres://{whole}?application_name=a&supa=base-pooler.x"),
            "a in public",
        ),
        (
            format!("{jdbc}&ApplicationName=a+b&currentSchema=shop,public&ssl=false"),
            "a b in shop",
        ),
    ] {
        assert_eq!(live(&url, session).await.unwrap(), expected, "{url}");
    }
    let encrypted = live(&format!("{jdbc}&ssl=true&sslmode=require"), session).await;
    assert_error(encrypted, ErrorKind::Connect, &["does not offer TLS"]);
    let misspelt = live(&format!("postgres://{whole}?shema=shop"), session).await;
    assert_error(misspelt, ErrorKind::Config, &["did you mean `schema`"]);
}
