//! ParameterStatus and client encodings.

use crate::messages::*;
use crate::{crosswise, three_ways};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_changed_parameter_is_reported() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.query("set timezone = 'Asia/Tokyo'", "C S ZI");
        c.query("set timezone = 'Asia/Tokyo'", "C ZI");
        c.query("set datestyle = german", "C S ZI");
        c.ask(
            &[
                statement("select set_config('application_name', $1, false)", &["a"]),
                sync(),
            ],
            "1 2 D C S ZI",
        );
        c.query("set application_name = 'b'", "C S ZI");
        c.query("reset application_name", "C S ZI");
        c.query("reset timezone", "C S ZI");
        c.query("reset all", "C S ZI");
        c.query("set intervalstyle = iso_8601", "C S ZI");
        c.query("discard all", "C S ZI");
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
        server.connect().query(set, "C S ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_parameter_is_reported_again_when_its_transaction_undoes_it() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.query("begin; set timezone = 'Asia/Tokyo'", "C C S ZT");
        c.query("rollback", "C S ZI");
        c.query("begin; set local timezone = 'Asia/Tokyo'", "C C S ZT");
        c.query("commit", "C S ZI");
        c.query("begin; set application_name = 'a'", "C C S ZT");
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
        c.query(failing, "C C E22012 ZI");
        c.query("select 2", "T D C ZI");
    });
    recorded.replay(|server| {
        server.connect().query(failing, "C C E22012 ZI");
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
        c.ask(&requests, "C S ZI T D C T D C ZI 1 2 D C ZI");
        c.query("select chr(8364)", "T E22P05 ZI");
        c.query("reset client_encoding", "C S ZI");
        c.query("select 'é'", "T D C ZI");
        c.query("set names 'win1252'; select chr(8364)", "C T D C S ZI");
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
