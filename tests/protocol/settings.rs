//! ParameterStatus and client encodings.

use serde_json::json;

use crate::client::Server;
use crate::messages::*;
use crate::{Recorded, crosswise, three_ways};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_changed_parameter_is_reported() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.query(
            "set timezone = 'Asia/Tokyo'",
            c.reporting("C S ZI", "S C ZI"),
        );
        c.query("set timezone = 'Asia/Tokyo'", "C ZI");
        c.query("set datestyle = german", c.reporting("C S ZI", "S C ZI"));
        c.ask(
            &[
                statement("select set_config('application_name', $1, false)", &["a"]),
                sync(),
            ],
            c.reporting("1 2 D C S ZI", "1 2 S D C ZI"),
        );
        c.query(
            "set application_name = 'b'",
            c.reporting("C S ZI", "S C ZI"),
        );
        c.query("reset application_name", c.reporting("C S ZI", "S C ZI"));
        c.query("reset timezone", c.reporting("C S ZI", "S C ZI"));
        c.query("reset all", c.reporting("C S ZI", "S C ZI"));
        c.query(
            "set intervalstyle = iso_8601",
            c.reporting("C S ZI", "S C ZI"),
        );
        c.query("discard all", c.reporting("C S ZI", "S C ZI"));
        c.query("set timezone = 'Nowhere'", "E22023 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_set_that_changed_nothing_on_one_connection_is_reported_on_another() {
    three_ways("", |server| {
        let set = "set timezone = 'Asia/Tokyo'";
        server
            .connect_with(&[("TimeZone", "Asia/Tokyo")])
            .query(set, "C ZI");
        let mut c = server.connect();
        c.query(set, c.reporting("C S ZI", "S C ZI"));
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_parameter_is_reported_again_when_its_transaction_undoes_it() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.query(
            "begin; set timezone = 'Asia/Tokyo'",
            c.reporting("C C S ZT", "C S C ZT"),
        );
        c.query("rollback", c.reporting("C S ZI", "S C ZI"));
        c.query(
            "begin; set local timezone = 'Asia/Tokyo'",
            c.reporting("C C S ZT", "C S C ZT"),
        );
        c.query("commit", c.reporting("C S ZI", "S C ZI"));
        c.query(
            "begin; set application_name = 'a'",
            c.reporting("C C S ZT", "C S C ZT"),
        );
        c.query("select 1 / 0", "E22012 S ZE");
        c.query("rollback", "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_error_undoes_the_settings_sent_with_it() {
    let failing = "set search_path = app; set application_name = 'a'; select 1 / 0";
    let recorded = three_ways("", |server| {
        let mut c = server.connect();
        c.query(failing, c.reporting("C C E22012 ZI", "C S C E22012 S ZI"));
        c.query("select 2", "T D C ZI");
    });
    recorded.replay(|server| {
        let mut c = server.connect();
        c.query(failing, c.reporting("C C E22012 ZI", "C S C E22012 S ZI"));
        server.connect().query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn text_travels_in_the_clients_encoding() {
    let words: [(&str, &[u8], &str); 5] = [
        ("LATIN1", b"caf\xe9", "café"),
        ("WIN1251", b"\xe4\xe0", "да"),
        ("EUC_JP", b"\xc6\xfc", "日"),
        // The second byte is a backslash.
        ("SJIS", b"\x95\x5c", "表"),
        ("SQL_ASCII", "né".as_bytes(), "né"),
    ];
    for (encoding, word, spelled) in words {
        let recorded = three_ways("create table t (word text)", |server| {
            let mut c = server.connect_with(&[("client_encoding", encoding)]);
            c.ask(
                &[query(
                    [b"select E'", word, b"' as \"", word, b"\""].concat(),
                )],
                "T D C ZI",
            );
            c.ask(
                &[query([b"select * from \"", word, b"\""].concat())],
                "E42P01 ZI",
            );
            for format in [TEXT, BINARY] {
                let bind = bind_as("", "", &[format], &[word], &[format]);
                c.ask(
                    &[
                        parse("", "select $1::text, array[$1]"),
                        bind,
                        execute("", 0),
                        sync(),
                    ],
                    "1 2 D C ZI",
                );
            }
            c.ask(
                &[query("copy t from stdin"), copy_data(word), copy_done()],
                "G C ZI",
            );
            c.query("copy t to stdout", "H d c C ZI");
        });
        assert!(recorded.json.contains(spelled), "{encoding}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_fixture_replays_in_another_encoding() {
    crosswise("", |server, is_latin| {
        let (encoding, sql): (_, &[u8]) = match is_latin {
            true => ("LATIN1", b"select 'caf\xe9'"),
            false => ("UTF8", "select 'café'".as_bytes()),
        };
        server
            .connect_with(&[("client_encoding", encoding)])
            .ask(&[query(sql)], "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_encoding_may_change_while_requests_are_under_way() {
    three_ways("", |server| {
        let mut c = server.connect();
        let requests = [
            query("set client_encoding = 'latin1'"),
            query(b"select 'caf\xe9'; select 2"),
            parse("", b"select 'th\xe9'"),
            bind("", "", &[]),
            execute("", 0),
            sync(),
        ];
        c.ask(
            &requests,
            c.reporting(
                "C S ZI T D C T D C ZI 1 2 D C ZI",
                "S C ZI T D C T D C ZI 1 2 D C ZI",
            ),
        );
        c.query("select chr(8364)", "T E22P05 ZI");
        c.query("reset client_encoding", c.reporting("C S ZI", "S C ZI"));
        c.query("select 'é'", "T D C ZI");
        c.query(
            "set names 'win1252'; select chr(8364)",
            c.reporting("C T D C S ZI", "S C T D C ZI"),
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn bytes_that_are_no_text_get_the_servers_error() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.ask(&[query(b"select '\xff'")], "E22021 ZI");
        let bind = bind_as("", "", &[], &[b"\xff"], &[]);
        c.ask(&[parse("", "select $1::text"), bind, sync()], "1 E22021 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_report_belongs_to_the_statement_that_caused_it() {
    let schema = "create function in_lima() returns int language plpgsql
        set timezone = 'America/Lima' as $$begin return 2; end$$";
    let program = |server: &Server, zone: &str| {
        let mut c = server.connect_with(&[("TimeZone", zone)]);
        c.query("select 2", "T D C ZI");
        c.send(&[query("select in_lima()")]);
        c.until_ready();
        assert_eq!(c.parameters["TimeZone"], zone);
        c.run("set time zone 'Asia/Tokyo'");
        assert_eq!(c.parameters["TimeZone"], "Asia/Tokyo");
        c.exchange(&[statement("set time zone 'Europe/Oslo'", &[]), sync()]);
        assert_eq!(c.parameters["TimeZone"], "Europe/Oslo");
        c.run("begin; set time zone 'Europe/Rome'");
        c.exchange(&[query("set time zone 'Asia/Tokyo'; select 1 / 0")]);
        assert_eq!(c.parameters["TimeZone"], "Europe/Oslo");
        c.run("rollback");
    };
    let recorded = three_ways(schema, |server| program(server, "UTC"));
    recorded.replay(|server| program(server, "Africa/Cairo"));
}

#[test]
fn a_fixture_of_postgresql_13_reports_a_parameter_before_the_tag() {
    let set = json!({"sql": "set time zone 'Asia/Tokyo'", "reports": {"TimeZone": "Asia/Tokyo"}});
    for (version, outline) in [("13.4", "S C ZI"), ("14beta1", "C S ZI")] {
        let server = json!({"server_version": version});
        let json = json!({"ysql": 1, "server": server, "housekeeping": [set], "steps": []});
        let json = json.to_string();
        Recorded { json }.replay(|server| {
            server
                .connect()
                .query("set time zone 'Asia/Tokyo'", outline);
        });
    }
}
