//! Servers and users that cannot do all that a superuser of PostgreSQL can, and the throwaway server's options.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;

use super::cluster_state;
use crate::command::Folder;
use crate::support::server::{PASSWORD, PrivateServer};

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn an_owner_without_superuser_is_told_what_was_left_out() {
    let mut server = PrivateServer::options()
        .hba("host all all 127.0.0.1/32 scram-sha-256")
        .start();
    server.sql(
        "set password_encryption = 'scram-sha-256';
         create user owner createdb password 'pw'; create role other; create database shop owner owner;
         alter database shop set log_statement = 'ddl'; alter database shop set work_mem = '7MB';
         alter role other in database shop set statement_timeout = '5s';",
    );
    let (folder, before) = (Folder::new(), cluster_state(&server.url()));
    folder.write(
        "s.sql",
        "create table t ();\nalter table t owner to other;\ngrant select on t to absent;",
    );
    let url = format!("postgres://owner:pw@127.0.0.1:{}/shop", server.port);
    let program = "q ysql_db 'show work_mem' 'table t'; q postgres 'create database more'";
    let ran = folder.shell(
        &["record", "f.json", "--upstream", &url, "--init", "s.sql"],
        program,
    );
    let said = [
        "log_statement",
        "statement_timeout of role other",
        "2 statements",
        "s.sql, line 2",
    ];
    assert_eq!(ran.expect(0, &said).out.trim(), "7MB");
    assert_eq!(cluster_state(&server.url()), before);
}

/// A way to the server at `port` on which `CREATE DATABASE` takes no template but the built-in ones.
fn without_copying(port: u16) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own_port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = TcpStream::connect(("127.0.0.1", port)).unwrap();
            let (mut from_server, mut to_client) =
                (server.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || {
                let _ = std::io::copy(&mut from_server, &mut to_client);
                to_client.shutdown(Shutdown::Both)
            });
            thread::spawn(move || {
                let _ = pass_requests(&client, &server);
                server.shutdown(Shutdown::Both)
            });
        }
    });
    own_port
}

fn pass_requests(mut client: &TcpStream, mut server: &TcpStream) -> std::io::Result<()> {
    // The startup message has no tag.
    let mut header = vec![0; 4];
    loop {
        client.read_exact(&mut header)?;
        let (tag, length) = header.split_last_chunk::<4>().unwrap();
        let mut body = vec![0; u32::from_be_bytes(*length) as usize - 4];
        client.read_exact(&mut body)?;
        let sql = String::from_utf8_lossy(&body);
        if sql.starts_with("create database") && sql.contains(" template \"") {
            body = b"do $$ begin raise feature_not_supported using message = 'unsupported template'; end $$\0".into();
        }
        server.write_all(&[tag, &(body.len() as u32 + 4).to_be_bytes(), &body].concat())?;
        header = vec![0; 5];
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_server_that_cannot_copy_gets_empty_databases_with_the_set_up() {
    let (folder, server) = (Folder::new(), PrivateServer::options().start());
    let before = cluster_state(&server.url());
    let port = without_copying(server.port);
    let url = format!("postgres://postgres:{PASSWORD}@127.0.0.1:{port}/postgres?sslmode=disable");
    folder.write("s.sql", "create role reader; create table t as select 1;");
    let program = "q ysql-one 'insert into t values (2)' 'table t'; q ysql-two 'table t'";
    let ran = folder.shell(
        &["record", "d/", "--upstream", &url, "--init", "s.sql"],
        program,
    );
    assert_eq!(
        ran.expect(0, &["cannot copy a database", "an empty one"])
            .out,
        "1\n2\n1\n"
    );
    assert_eq!(cluster_state(&server.url()), before);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn the_throwaway_server_folds_case_and_takes_a_locale_and_settings() {
    let folder = Folder::new();
    let record = || {
        folder.shell(
            &["record", "f.json"],
            "PGCLIENTENCODING=UTF8 q ysql_db \"select lower('ÄB'), 'a' < 'B'\" 'show work_mem'",
        )
    };
    assert_eq!(record().expect(0, &[]).out, "äb|f\n4MB\n");
    folder.write(
        "ysql.toml",
        "[server]\nlocale = 'C'\nsettings = { work_mem = '7MB' }",
    );
    assert_eq!(record().expect(0, &[]).out, "Äb|f\n7MB\n");
    folder.write("ysql.toml", "server.locale = 'xx_XX.UTF-8'");
    record().expect(2, &["no locale \"xx_XX.UTF-8\"", "locale -a"]);
}
