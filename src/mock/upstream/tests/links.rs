use bytes::BytesMut;
use postgres_protocol::message::frontend;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;
use crate::mock::upstream::{Link, Refusal};

async fn send_query(link: &mut Link, sql: &str) {
    let mut message = BytesMut::new();
    frontend::query(sql, &mut message).unwrap();
    link.stream.write_all(&message).await.unwrap();
}

/// The messages up to ReadyForQuery.
async fn answer(link: &mut Link) -> Vec<(u8, Vec<u8>)> {
    let mut messages: Vec<(u8, Vec<u8>)> = Vec::new();
    while messages.last().is_none_or(|(tag, _)| *tag != b'Z') {
        let tag = link.stream.read_u8().await.unwrap();
        let mut body = vec![0; link.stream.read_u32().await.unwrap() as usize - 4];
        link.stream.read_exact(&mut body).await.unwrap();
        messages.push((tag, body));
    }
    messages
}

async fn value(link: &mut Link, sql: &str) -> String {
    send_query(link, sql).await;
    let messages = answer(link).await;
    let tags: Vec<_> = messages.iter().map(|(tag, _)| *tag).collect();
    assert_eq!(tags, b"TDCZ");
    // After the count of columns and the length of the first.
    String::from_utf8(messages[1].1[6..].to_vec()).unwrap()
}

fn code(outcome: Result<Link, Refusal>) -> String {
    let Err(Refusal::Server(fields)) = outcome else {
        panic!("the server should refuse");
    };
    let code = fields.into_iter().find(|(field, _)| *field == b'C');
    code.unwrap().1
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_link_has_the_clients_parameters_after_the_urls() {
    let source = TestDatabase::new().await;
    let options = "options=-c%20app.a%3Durl%20-c%20app.b%3Durl";
    let url = with_parameter(&source.url, options);
    let scratch = Scratch::create(Some(&url), false).await.unwrap();
    let zone = ("TimeZone".to_owned(), "Asia/Tokyo".to_owned());
    let parameters = [("options".into(), "-c app.b=client".into()), zone.clone()];
    let link = &mut scratch.connect(None, &parameters).await.unwrap();
    assert!(link.parameters.contains(&zone));
    assert_eq!(value(link, "show app.a").await, "url");
    assert_eq!(value(link, "show app.b").await, "client");
    assert_eq!(value(link, "select current_catalog").await, "ysql_db");
    assert_eq!(ask(&scratch.url(), "show app.b").await, "url");

    let other = &mut scratch.connect(Some(&source.name), &[]).await.unwrap();
    assert_eq!(value(other, "select current_catalog").await, source.name);
    assert_eq!(code(scratch.connect(Some("not_there"), &[]).await), "3D000");
    scratch.remove().await.unwrap();
    source.remove().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn cancel_stops_the_links_statement() {
    let url = server_url();
    let scratch = Scratch::create(Some(&url), true).await.unwrap();
    let mut link = scratch.connect(None, &[]).await.unwrap();
    send_query(&mut link, "select pg_sleep(120)").await;
    let process = link.key.process_id;
    let sql = format!("select wait_event from pg_stat_activity where pid = {process}");
    eventually("it sleeps", async || ask(&url, &sql).await == "PgSleep").await;
    scratch.cancel(&link.key).await.unwrap();
    let cancelled = |(tag, body): &(u8, Vec<u8>)| {
        *tag == b'E' && String::from_utf8_lossy(body).contains("C57014")
    };
    assert!(answer(&mut link).await.iter().any(cancelled));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_password_method_works_over_tcp_and_unix_sockets() {
    let folder = open_folder();
    let sockets = folder.path().display().to_string();
    let rules = "host all postgres all scram-sha-256
        host all by_scram all scram-sha-256\n local all by_scram scram-sha-256
        host all by_md5 all md5\n local all by_md5 md5
        host all by_clear all password\n local all by_clear password\n";
    let rules_file = folder.path().join("rules");
    fs::write(&rules_file, rules).unwrap();
    fs::set_permissions(&rules_file, fs::Permissions::from_mode(0o644)).unwrap();
    let server = private_server(&[
        &format!("unix_socket_directories={sockets}"),
        &format!("hba_file={sockets}/rules"),
    ]);
    let (admin, port) = (server.url("postgres"), server.port);
    let users = [
        ("by_scram", "scram-sha-256"),
        ("by_md5", "md5"),
        ("by_clear", "scram-sha-256"),
    ];
    for (user, stored) in users {
        let sql = format!("set password_encryption = '{stored}'; create user {user}");
        ask(&admin, &sql).await;
        let set_password = async |password| {
            let sql = format!("alter user {user} password '{password}'");
            ask(
                &admin,
                &format!("set password_encryption = '{stored}'; {sql}"),
            )
            .await
        };
        for (host, address) in [("127.0.0.1", "127.0.0.1"), (&sockets, "unix")] {
            set_password("p@ss: /é").await;
            // The first host has no server.
            let upstream = format!(
                "host={sockets}/none,{host} port={port} dbname=postgres \
                 user={user} password='p@ss: /é'"
            );
            let scratch = Scratch::create(Some(&upstream), true).await.unwrap();
            let mut link = scratch.connect(None, &[]).await.unwrap();
            let who = "select user || ' ' || coalesce(host(inet_client_addr()), 'unix')";
            assert_eq!(value(&mut link, who).await, format!("{user} {address}"));
            assert_eq!(ask(&scratch.url(), who).await, format!("{user} {address}"));
            scratch.cancel(&link.key).await.unwrap();
            set_password("changed").await;
            assert_eq!(code(scratch.connect(None, &[]).await), "28P01");
        }
    }
}
