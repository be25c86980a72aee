//! Values that are recorded in one wire format and replayed in the other.

use crate::client::Server;
use crate::crosswise;
use crate::messages::*;
use crate::support::server_url;

const VALUES: &[(&str, &str)] = &[
    ("bool", "t"),
    ("int2", "-7"),
    ("int8", "9007199254740993"),
    ("float4", "1.5e-10"),
    ("float8", "0.1"),
    ("numeric", "-12345.67800"),
    ("text", "naïve \"word\""),
    ("bytea", r"\x00ff"),
    ("uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
    ("date", "2024-02-29"),
    ("time", "23:59:59.5"),
    ("timestamp", "1999-12-31 23:59:59.000001"),
    ("timestamptz", "2024-02-29 12:00:00+00"),
    ("interval", "1 year 2 mons -3 days +04:05:06.7"),
    ("json", r#"{"b": 1,  "a": 2}"#),
    ("jsonb", r#"{"a": [1.50, null]}"#),
    ("inet", "10.0.0.1/8"),
    ("int4[]", "{{1,NULL},{3,4}}"),
    ("text[]", r#"{"a b","",NULL}"#),
    ("int4range", "[1,5)"),
];

fn format(is_binary: bool) -> [u16; 1] {
    [if is_binary { BINARY } else { TEXT }]
}

#[test]
#[ignore = "needs PostgreSQL"]
fn results_replay_in_the_other_format() {
    let schema = "create type mood as enum ('sad'); create type pair as (n int, word text)";
    crosswise(schema, |server, is_binary| {
        let mut c = server.connect_with(&[("TimeZone", "UTC")]);
        for (ty, text) in VALUES
            .iter()
            .chain(&[("mood", "sad"), ("pair", "(1,\"a b\")")])
        {
            let select = parse("", format!("select '{text}'::{ty}, null::{ty}"));
            let bind = bind_as("", "", &[], &[], &format(is_binary));
            c.ask(
                &[select, bind, describe_portal(""), execute("", 0), sync()],
                "1 2 T D C ZI",
            );
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn parameters_replay_in_the_other_format() {
    let binary = std::cell::RefCell::new(Vec::new());
    Server::run("live", &server_url(), |server| {
        let mut c = server.connect();
        for (ty, text) in VALUES {
            let select = parse("", format!("select $1::{ty}"));
            let bind = bind_as("", "", &[], &[text.as_bytes()], &[BINARY]);
            c.ask(&[select, bind, execute("", 0), sync()], "1 2");
            binary.borrow_mut().extend(c.row());
            c.hear("C ZI");
        }
    });
    crosswise("", |server, is_binary| {
        let mut c = server.connect_with(&[("TimeZone", "UTC")]);
        for ((ty, text), bytes) in VALUES.iter().zip(&*binary.borrow()) {
            let param = if is_binary { bytes } else { text.as_bytes() };
            let bind = bind_as("", "", &format(is_binary), &[param], &[]);
            c.ask(
                &[
                    parse("", format!("select $1::{ty}")),
                    bind,
                    execute("", 0),
                    sync(),
                ],
                "1 2 D C ZI",
            );
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_column_has_its_own_format() {
    crosswise("", |server, variant| {
        let formats = [format(variant), format(!variant)].concat();
        let bind = bind_as("", "", &[], &[], &formats);
        let requests = [
            parse("", "select 1, 2.5"),
            bind,
            describe_portal(""),
            execute("", 0),
            sync(),
        ];
        server.connect().ask(&requests, "1 2 T D C ZI");
    });
}
