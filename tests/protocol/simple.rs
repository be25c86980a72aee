//! Query and FunctionCall.

use crate::messages::*;
use crate::{crosswise, three_ways};

const TABLE: &str = "create table t (n int primary key)";

#[test]
#[ignore = "needs PostgreSQL"]
fn each_statement_of_a_query_is_answered() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query(
            "insert into t values (1), (2);; select ';' from t; delete from t; -- end",
            "C T D D C C ZI",
        );
        c.query("select from t; select; select null", "T C T D C T D C ZI");
        c.query(
            "create rule r as on update to t do (select 1; select 2); drop rule r on t",
            "C C ZI",
        );
        // A body in `BEGIN ATOMIC` came with PostgreSQL 14.
        let outline = if c.version() < 14 {
            "E42601 ZI"
        } else {
            "C T D C ZI"
        };
        c.query("create function f() returns int begin atomic select case when true then 1 end; end; select f()", outline);
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_error_ends_the_query() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query(
            "insert into t values (1); insert into t values (1); select 2",
            "C E23505 ZI",
        );
        c.query(
            "select 2; select * from nowhere; select 3",
            "T D C E42P01 ZI",
        );
        c.query("select 2; selec 3", "E42601 ZI");
        c.query("begin; selec 3", "E42601 ZI");
        c.query("select 2; select 'open", "E42601 ZI");
        c.query(
            "select 2; select 1 / (2 - n) from generate_series(1, 3) n",
            "T D C T D E22012 ZI",
        );
        c.query("select * from t", "T C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn empty_queries_are_answered_in_any_state() {
    three_ways("", |server| {
        let mut c = server.connect();
        for sql in ["", " ", ";", ";;", "-- nothing", "/* ; */"] {
            c.query(sql, "I ZI");
            c.ask(
                &[
                    parse("", sql),
                    bind("", "", &[]),
                    describe_portal(""),
                    execute("", 0),
                    sync(),
                ],
                "1 2 n I ZI",
            );
        }
        c.query("begin; select 1 / 0", "C E22012 ZE");
        c.query("", "I ZE");
        c.query("rollback", "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_transaction_status_is_the_servers() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query("commit", "N C ZI");
        c.query("rollback", "N C ZI");
        c.query("savepoint a", "E25P01 ZI");
        c.query("begin", "C ZT");
        c.query("begin", "N C ZT");
        c.query("savepoint a; select 1 / 0; select 2", "C E22012 ZE");
        c.query("select 2", "E25P02 ZE");
        c.query("selec", "E42601 ZE");
        c.query("rollback to b", "E3B001 ZE");
        c.query("rollback to a; insert into t values (1)", "C C ZT");
        c.query("commit and chain", "C ZT");
        c.query("insert into t values (1)", "E23505 ZE");
        assert_eq!(c.query("commit", "C ZI")[0], "C ROLLBACK");
        c.query(
            "insert into t values (2); begin; insert into t values (3)",
            "C C C ZT",
        );
        c.query("commit; select 1 / 0; begin", "C E22012 ZI");
        c.query("begin; insert into t values (1); commit", "C E23505 ZE");
        c.query("rollback", "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn notices_come_with_their_statement() {
    let warn =
        "do $$begin raise warning 'w' using detail = 'd', hint = 'h'; raise notice 'n'; end$$";
    three_ways("", |server| {
        let mut c = server.connect();
        c.query(warn, "N N C ZI");
        c.ask(&[statement(warn, &[]), sync()], "1 2 N N C ZI");
        c.query(
            "select 2; drop table if exists nowhere; select 3",
            "T D C N C T D C ZI",
        );
        c.query(
            "do $$begin raise notice 'n'; raise 'e'; end$$",
            "N EP0001 ZI",
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn simple_and_extended_queries_replay_each_other() {
    crosswise(TABLE, |server, is_simple| {
        let mut c = server.connect();
        let (insert, select) = ("insert into t values (1)", "select * from t");
        if is_simple {
            c.query(&format!("{insert}; {select}"), "C T D C ZI");
            c.query(insert, "E23505 ZI");
        } else {
            c.ask(
                &[statement(insert, &[]), statement(select, &[]), sync()],
                "1 2 C 1 2 D C ZI",
            );
            c.ask(&[statement(insert, &[]), sync()], "1 2 E23505 ZI");
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn functions_are_called_by_oid() {
    let (lo_create, lo_open, lo_read, lo_write) = (715, 952, 954, 955);
    let [object, read_write, descriptor, length] =
        [70_000_u32, 0x60000, 0, 9].map(u32::to_be_bytes);
    let recorded = three_ways("", |server| {
        let mut c = server.connect();
        c.ask(&[function_call(lo_create, &[&object])], "V ZI");
        for (function, argument) in [(lo_write, &b"\0hi\xff"[..]), (lo_read, &length)] {
            c.query("begin", "C ZT");
            c.ask(&[function_call(lo_open, &[&object, &read_write])], "V ZT");
            c.ask(&[function_call(function, &[&descriptor, argument])], "V ZT");
            c.query("commit", "C ZI");
        }
        c.query("begin", "C ZT");
        c.ask(
            &[function_call(lo_read, &[&descriptor, &length])],
            "E42704 ZE",
        );
        c.ask(&[function_call(lo_create, &[&object])], "E25P02 ZE");
        c.query("rollback", "C ZI");
        c.ask(&[function_call(1, &[])], "E42883 ZI");
    });
    recorded.mismatch(|server| {
        server
            .connect()
            .ask(&[function_call(lo_create, &[&length])], "EYS001 ZI");
    });
}
