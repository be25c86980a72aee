//! Connections that the server refuses, and notices at startup.

use ysql::ErrorKind;

use crate::client::Server;
use crate::messages::*;
use crate::support::assert_error;
use crate::{Recorded, Recording, three_ways};

fn unique_name() -> String {
    format!("test_{}", uuid::Uuid::new_v4().simple())
}

/// Opens a connection, uses it and waits until it has ended.
fn visit(server: &Server, parameters: &[(&str, &str)]) -> Vec<String> {
    let mut c = server.connect_with(parameters);
    c.query("select 2", "T D C ZI");
    c.ask(&[message(b'X', &[])], ".");
    c.greetings
}

/// Creates the database once a connection to it has been refused, and drops it again.
fn create_if_refused(server: &Server, name: &str, attempts: usize) {
    let (mut admin, database) = (server.connect(), [("database", name)]);
    (0..attempts).for_each(|_| server.refuses(&database, "3D000"));
    admin.run(&format!("create database {name} template template0"));
    visit(server, &database);
    admin.run(&format!("drop database {name}"));
    (0..attempts).for_each(|_| server.refuses(&database, "3D000"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_refuses_connections_until_it_is_created_and_once_it_is_dropped() {
    let name = unique_name();
    let recorded = three_ways("", |server| create_if_refused(server, &name, 2));
    for attempts in [0, 1, 5] {
        recorded.replay(|server| create_if_refused(server, &name, attempts));
    }
    recorded.verify("").unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refusal_is_all_that_a_fixture_needs_to_hold() {
    let name = unique_name();
    let recorded = three_ways("", |server| server.refuses(&[("database", &name)], "3D000"));
    recorded.replay(|server| {
        server.refuses(&[("database", &name), ("TimeZone", "Asia/Tokyo")], "3D000");
        server.connect();
    });
    recorded.verify("").unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refusal_follows_alter_database() {
    let name = unique_name();
    let recorded = three_ways("", |server| {
        let (mut admin, database) = (server.connect(), [("database", &*name)]);
        admin.run(&format!("create database {name} allow_connections false"));
        server.refuses(&database, "55000");
        admin.run(&format!("alter database {name} allow_connections true"));
        visit(server, &database);
        admin.run(&format!("drop database {name}"));
    });
    recorded.verify("").unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refusal_of_a_setting_is_for_connections_with_that_setting() {
    let recorded = three_ways("", |server| {
        server.refuses(&[("TimeZone", "Nowhere")], "22023");
        server.refuses(&[("options", "-c unheard_of=1")], "42704");
        visit(server, &[("TimeZone", "Asia/Tokyo")]);
        server.refuses(&[("TimeZone", "Nowhere"), ("DateStyle", "ISO")], "22023");
    });
    recorded.verify("").unwrap();
    let outdated = Recorded {
        json: recorded.json.replace("Nowhere", "Europe/Oslo"),
    };
    let parts = ["a new connection to ysql_db", "- error 22023", "+ no error"];
    assert_error(outdated.verify(""), ErrorKind::Drift, &parts);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refused_database_may_have_a_random_name() {
    let program = |server: &Server| {
        (0..2).for_each(|_| create_if_refused(server, &unique_name(), 1));
    };
    let (_database, mut recording) = Recording::start("");
    Server::run("recording", &recording.handle.url(), program);
    recording.handle = recording.handle.record_again_blocking().unwrap();
    Server::run("recording again", &recording.handle.url(), program);
    let recorded = recording.finish();
    recorded.replay(program);
    recorded.verify("").unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn notices_at_startup_reach_the_connections_that_cause_them() {
    let (name, long) = (unique_name(), "a".repeat(70));
    let recorded = three_ways("", |server| {
        let mut admin = server.connect();
        assert_eq!(admin.greetings, [""; 0]);
        let greetings = visit(server, &[("application_name", &long)]);
        assert!(greetings[0].contains("truncated"), "{greetings:?}");
        admin.run(&format!("create database {name} template template0"));
        assert_eq!(visit(server, &[("database", &name)]), [""; 0]);
        admin.run(&format!(
            "alter database {name} set default_text_search_config = 'public.gone'"
        ));
        for _ in 0..2 {
            let greetings = visit(server, &[("database", &name)]);
            assert!(greetings[0].contains("public.gone"), "{greetings:?}");
        }
        let quiet = [("database", &*name), ("client_min_messages", "error")];
        assert_eq!(visit(server, &quiet), [""; 0]);
        admin.run(&format!("drop database {name}"));
    });
    recorded.verify("").unwrap();
}
