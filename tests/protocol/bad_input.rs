//! Bytes that are no message end their own connection, and no other.

use crate::both_modes;
use crate::messages::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_malformed_or_oversized_message_ends_only_its_connection() {
    let bad = [
        message(b'?', &[]),
        b"Q\0\0\0\x03".into(),
        b"Q\x7f\xff\xff\xff".into(),
        b"d\xff\xff\xff\xff".into(),
        b"S\0\x01\0\0".into(),
        message(b'Q', &[b"no terminator"]),
        message(b'Q', &[b"select 2\0more"]),
        message(b'P', &[b"\0select 2\0\xff\xff"]),
        message(b'B', &[b"\0\0\0\0\0\x01\xff\xff\xff\xfe"]),
        bind_as("", "", &[2], &[], &[]),
        message(b'D', &[b"X\0"]),
        message(b'E', &[b"\0"]),
        message(b'F', &[]),
        message(b'p', &[b"secret\0"]),
    ];
    both_modes("create table t (n int)", |server| {
        let mut bystander = server.connect();
        bystander.run("begin; insert into t values (1)");
        for bytes in &bad {
            let heard = server
                .connect()
                .ask(std::slice::from_ref(bytes), "E08P01 .");
            assert!(heard[0].contains("FATAL"), "{heard:?}");
        }
        bystander.run("commit");
        server.connect().query("select * from t", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn requests_before_a_malformed_message_are_answered() {
    both_modes("create table t (n int)", |server| {
        let bad = message(b'?', &[]);
        let insert = "insert into t values (1)";
        server
            .connect()
            .ask(&[query(insert), bad.clone()], "C ZI E08P01 .");
        server
            .connect()
            .ask(&[statement(insert, &[]), bad], "1 2 C E08P01 .");
        assert_eq!(
            server.connect().query("select count(*) from t", "T D C ZI")[1],
            "D '1'"
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_malformed_opening_ends_only_its_connection() {
    let version = VERSION_3_0.to_be_bytes();
    let bad = [
        b"GET / HTTP/1.1\r\n\r\n".into(),
        vec![0; 4],
        untagged(&version),
        untagged(&[&version, &b"user\0"[..]].concat()),
        untagged(&80_877_102_u32.to_be_bytes()),
    ];
    both_modes("", |server| {
        for bytes in &bad {
            server.open().ask(std::slice::from_ref(bytes), "E08P01 .");
        }
        server.open().send(&[vec![0, 0]]);
        server.connect().send(&[b"Q\0\0\0\x20half".into()]);
        server.connect().query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn messages_may_come_a_byte_at_a_time() {
    both_modes("", |server| {
        let mut c = server.connect();
        for byte in [statement("select $1::int", &["1"]), sync()].concat() {
            c.send(&[vec![byte]]);
        }
        c.hear("1 2 D C ZI");
    });
}
