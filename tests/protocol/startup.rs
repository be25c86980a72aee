//! Opening a connection.

use crate::messages::*;
use crate::{both_modes, three_ways};

#[test]
#[ignore = "needs PostgreSQL"]
fn encryption_is_declined_and_the_connection_goes_on() {
    both_modes("", |server| {
        let mut c = server.open();
        for request in [80_877_104_u32, 80_877_103] {
            c.send(&[untagged(&request.to_be_bytes())]);
            assert_eq!(c.byte(), b'N');
        }
        c.send(&[server.startup(VERSION_3_0, &[])]);
        c.log_in();
        c.query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_newer_client_is_told_to_speak_3_0() {
    both_modes("", |server| {
        let mut c = server.open();
        let heard = c.ask(&[server.startup(VERSION_3_0 + 2, &[])], "v");
        assert_eq!(heard, [r"v \x00\x03\x00\x00\x00\x00\x00\x00"]);
        c.log_in();
        c.query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn protocol_options_are_named_as_unknown() {
    three_ways("", |server| {
        let mut c = server.open();
        let options = [("_pq_.one", "1"), ("_pq_.two", "")];
        c.ask(&[server.startup(VERSION_3_0, &options)], "v");
        c.log_in();
        c.query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replication_and_other_major_versions_are_refused() {
    both_modes("", |server| {
        for kind in ["true", "database"] {
            let opening = server.startup(VERSION_3_0, &[("replication", kind)]);
            let heard = server.open().ask(&[opening], "E0A000 .");
            assert!(heard[0].contains("replication connection"), "{heard:?}");
        }
        for major in [2, 4] {
            server
                .open()
                .ask(&[server.startup(major << 16, &[])], "E0A000 .");
        }
        server
            .connect_with(&[("replication", "off")])
            .query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn startup_parameters_are_reported_back() {
    three_ways("", |server| {
        let c = server.connect_with(&[
            ("application_name", "shop"),
            ("client_encoding", "'utf-8'"),
            ("DateStyle", "ISO"),
            ("options", "-c TimeZone=Asia/Tokyo"),
        ]);
        assert_eq!(c.parameters["application_name"], "shop");
        assert_eq!(c.parameters["client_encoding"], "UTF8");
        assert!(c.parameters["DateStyle"].starts_with("ISO, "));
        assert_eq!(c.parameters["TimeZone"], "Asia/Tokyo");
        assert_eq!(c.parameters["integer_datetimes"], "on");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_database_has_its_own_answers() {
    let name = format!("test_{}", uuid::Uuid::new_v4().simple());
    let create = format!("create database {name} template template0");
    let recorded = three_ways("create table t as select 1 as n", |server| {
        let mut first = server.connect();
        first.query(&create, "C ZI");
        let mut second = server.connect_with(&[("database", &name)]);
        second.query("select * from t", "E42P01 ZI");
        second.run("create table t as select 'two' as word");
        for c in [&mut first, &mut second] {
            c.ask(
                &[parse("", "select * from t"), describe_statement(""), sync()],
                "1 t T ZI",
            );
            c.ask(&[bind("", "", &[]), execute("", 0), sync()], "2 D C ZI");
        }
        second.ask(&[message(b'X', &[])], ".");
        first.query(&format!("drop database {name}"), "C ZI");
    });
    let report = recorded.mismatch(|server| {
        let mut first = server.connect();
        first.query(&create, "C ZI");
        first.query("select * from t", "EYS001 ZI");
    });
    assert!(report.contains(&name), "{report}");
}
