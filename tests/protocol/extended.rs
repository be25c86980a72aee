//! Prepared statements and pipelines.

use crate::messages::*;
use crate::three_ways;

const TABLE: &str = "create table t (n int primary key)";
const DEFERRED: &str = "create table t (n int unique deferrable initially deferred)";
const INSERT: &str = "insert into t values ($1)";

#[test]
#[ignore = "needs PostgreSQL"]
fn flush_brings_the_answers_so_far() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(
            &[
                parse("s", "select $1::int + 1"),
                describe_statement("s"),
                flush(),
            ],
            "1 t T",
        );
        c.ask(&[bind("p", "s", &["1"]), flush()], "2");
        c.ask(&[describe_portal("p"), execute("p", 0), flush()], "T D C");
        c.ask(&[close_portal("p"), close_statement("s"), flush()], "3 3");
        c.ask(&[sync(), sync()], "ZI ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_an_error_a_pipeline_is_skipped_until_sync() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        let insert = |n| statement(INSERT, &[n]);
        c.ask(
            &[
                insert("1"),
                insert("1"),
                insert("2"),
                sync(),
                insert("3"),
                sync(),
            ],
            "1 2 C 1 2 E23505 ZI 1 2 C ZI",
        );
        c.ask(&[insert("3"), flush()], "1 2 E23505");
        c.ask(&[insert("4"), query("select 2"), flush(), sync()], "ZI");
        c.ask(
            &[
                statement("begin", &[]),
                insert("3"),
                statement("commit", &[]),
                sync(),
            ],
            "1 2 C 1 2 E23505 ZE",
        );
        c.ask(
            &[insert("5"), sync(), statement("rollback", &[]), sync()],
            "E25P02 ZE 1 2 C ZI",
        );
        c.query("select * from t", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_long_pipeline_is_sent_before_any_answer_is_read() {
    three_ways("", |server| {
        let wide = "x".repeat(20_000);
        let pipeline = statement("select $1::text", &[&wide]).repeat(50);
        server
            .connect()
            .ask(&[pipeline, sync()], &("1 2 D C ".repeat(50) + "ZI"));
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_error_answers_the_message_that_caused_it() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(&[statement("selec $1", &["1"]), sync()], "E42601 ZI");
        c.ask(
            &[statement("select * from nowhere", &[]), sync()],
            "E42P01 ZI",
        );
        c.ask(&[statement("select 2; select 3", &[]), sync()], "E42601 ZI");
        c.ask(&[statement(INSERT, &["one"]), sync()], "1 E22P02 ZI");
        c.ask(&[statement("select 1 / 0", &[]), sync()], "1 E22012 ZI");
        c.ask(&[statement(INSERT, &["1"]), sync()], "1 2 C ZI");
        c.ask(&[statement(INSERT, &["1"]), sync()], "1 2 E23505 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_bind_that_does_not_fit_its_statement_fails() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.ask(&[parse("s", "select $1::int"), sync()], "1 ZI");
        c.ask(&[bind("", "s", &[]), sync()], "E08P01 ZI");
        c.ask(
            &[bind_as("", "s", &[TEXT, TEXT], &[b"1"], &[]), sync()],
            "E08P01 ZI",
        );
        c.ask(
            &[bind_as("", "s", &[], &[b"1"], &[TEXT, TEXT]), sync()],
            "E08P01 ZI",
        );
        c.ask(
            &[bind_as("", "s", &[BINARY], &[b"\0\0"], &[]), sync()],
            "E08P01 ZI",
        );
        c.ask(
            &[bind_as("", "s", &[BINARY], &[b"\0\0\0\0\0"], &[]), sync()],
            "E22P03 ZI",
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_deferred_constraint_fails_at_sync_or_commit() {
    three_ways(DEFERRED, |server| {
        let mut c = server.connect();
        let twice = statement(INSERT, &["1"]).repeat(2);
        c.ask(&[twice.clone(), flush()], "1 2 C 1 2 C");
        c.ask(&[sync()], "E23505 ZI");
        c.ask(
            &[twice.clone(), statement("select 2", &[]), sync()],
            "1 2 C 1 2 C 1 2 D C E23505 ZI",
        );
        c.ask(
            &[twice.clone(), statement("select 1", &[]), sync()],
            "1 2 C 1 2 C 1 2 D C E23505 ZI",
        );
        // From 18 on, a Query does not commit the pipeline that it interrupts.
        if c.parameters["server_version"].as_str() < "18" {
            c.ask(
                &[twice.clone(), query("select 3")],
                "1 2 C 1 2 C T D E23505 ZI",
            );
        }
        c.ask(
            &[statement("begin", &[]), twice, sync()],
            "1 2 C 1 2 C 1 2 C ZT",
        );
        c.ask(&[statement("commit", &[]), sync()], "1 2 E23505 ZI");
        c.query(
            "insert into t values (1), (1) returning n",
            "T D D E23505 ZI",
        );
        c.ask(
            &[
                parse("", "insert into t values (2), (2) returning n"),
                bind("", "", &[]),
                execute("", 1),
                sync(),
            ],
            "1 2 D s E23505 ZI",
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_unnamed_statement_outlives_sync() {
    three_ways("create type mood as enum ('sad', 'glad')", |server| {
        let mut c = server.connect();
        c.ask(&[parse("", "select $1::mood"), flush(), sync()], "1 ZI");
        c.ask(&[describe_statement(""), flush(), sync()], "t T ZI");
        for mood in ["sad", "glad"] {
            c.ask(
                &[
                    bind("", "", &[mood]),
                    flush(),
                    execute("", 0),
                    flush(),
                    sync(),
                ],
                "2 D C ZI",
            );
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_unnamed_statement_ends_with_a_query_or_a_failed_parse() {
    three_ways("", |server| {
        let mut c = server.connect();
        for (ending, outline) in [
            (query("select 3"), "T D C ZI"),
            ([parse("", "selec"), sync()].concat(), "E42601 ZI"),
        ] {
            c.ask(&[parse("", "select 2"), sync()], "1 ZI");
            c.ask(&[ending], outline);
            c.ask(&[bind("", "", &[]), sync()], "E26000 ZI");
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_connection_keeps_its_own_unnamed_statement() {
    three_ways("", |server| {
        let (mut a, mut b) = (server.connect(), server.connect());
        a.ask(&[parse("", "select 'a' || $1"), flush()], "1");
        b.ask(&[parse("", "select 'b' || $1"), flush()], "1");
        a.ask(&[bind("", "", &["1"]), flush()], "2");
        b.ask(&[bind("", "", &["2"]), flush()], "2");
        assert_eq!(a.ask(&[execute("", 0), sync()], "D C ZI")[0], "D 'a1'");
        assert_eq!(b.ask(&[execute("", 0), sync()], "D C ZI")[0], "D 'b2'");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_name_in_use_is_an_error() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.ask(
            &[parse("s", "select 2"), parse("s", "select 2"), sync()],
            "1 E42P05 ZI",
        );
        c.ask(&[parse("s", "select 3"), sync()], "E42P05 ZI");
        c.ask(
            &[bind("p", "s", &[]), bind("p", "s", &[]), sync()],
            "2 E42P03 ZI",
        );
        c.ask(&[bind("p", "s", &[]), execute("p", 0), sync()], "2 D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_missing_name_is_an_error_except_to_close() {
    three_ways("", |server| {
        let mut c = server.connect();
        for name in ["", "x"] {
            c.ask(&[bind("", name, &[]), sync()], "E26000 ZI");
            c.ask(&[describe_statement(name), sync()], "E26000 ZI");
            c.ask(&[describe_portal(name), sync()], "E34000 ZI");
            c.ask(&[execute(name, 0), sync()], "E34000 ZI");
            c.ask(
                &[close_statement(name), close_portal(name), sync()],
                "3 3 ZI",
            );
        }
        for removal in ["deallocate s", "deallocate all", "discard all"] {
            c.ask(&[parse("s", "select 2"), sync()], "1 ZI");
            c.query(removal, "C ZI");
            c.ask(&[bind("", "s", &[]), sync()], "E26000 ZI");
        }
        c.query("begin", "C ZT");
        c.ask(&[execute("x", 0), sync()], "E34000 ZE");
        c.query("commit", "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failed_transaction_refuses_what_was_prepared_before() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query("begin", "C ZT");
        c.ask(
            &[
                parse("read", "select 2"),
                parse("write", INSERT),
                bind("p", "read", &[]),
                sync(),
            ],
            "1 1 2 ZT",
        );
        c.query("select 1 / 0", "E22012 ZE");
        c.ask(&[describe_statement("read"), sync()], "E25P02 ZE");
        c.ask(&[describe_statement("write"), sync()], "t n ZE");
        c.ask(&[bind("", "write", &["1"]), sync()], "E25P02 ZE");
        c.ask(&[execute("p", 0), sync()], "E25P02 ZE");
        c.query("rollback", "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_statement_whose_columns_changed_is_stale() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(
            &[
                parse("s", "select * from t"),
                bind("", "s", &[]),
                execute("", 0),
                sync(),
            ],
            "1 2 C ZI",
        );
        c.run("alter table t add m int");
        c.ask(&[bind("", "s", &[]), execute("", 0), sync()], "E0A000 ZI");
        c.ask(&[statement("select * from t", &[]), sync()], "1 2 C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn custom_types_are_recorded_in_a_pipeline_with_several_syncs() {
    three_ways("create type mood as enum ('zoé')", |server| {
        let mut c = server.connect_with(&[("client_encoding", "LATIN1")]);
        let select = |sql: &str| {
            [
                parse("", sql),
                bind_as("", "", &[], &[], &[BINARY]),
                describe_portal(""),
                execute("", 0),
                sync(),
            ]
            .concat()
        };
        c.ask(
            &[select("select enum_first(null::mood)"), query("select 2")],
            "1 2 T D C ZI T D C ZI",
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_deferred_error_in_a_query_stops_the_statements_after_its_commit() {
    three_ways(DEFERRED, |server| {
        let mut c = server.connect();
        c.query(
            "begin; insert into t values (1), (1); commit; select 2",
            "C C E23505 ZI",
        );
        c.query(
            "insert into t values (1), (1); commit; select 2",
            "C N E23505 ZI",
        );
        c.query(
            "begin; insert into t values (1), (1); commit and chain; select 2",
            "C C E23505 ZI",
        );
        let undone = "insert into t values (1), (1); set application_name = 'a'";
        if c.version() < 14 {
            // That server reports the new name and then the old one. Replay reports neither.
            c.send(&[query(undone)]);
            assert_eq!(c.until_ready().unwrap(), "E23505");
            assert_eq!(c.parameters["application_name"], "");
        } else {
            c.query(undone, "C E23505 ZI");
        }
        c.query(
            "set application_name = 'a'",
            c.reporting("C S ZI", "S C ZI"),
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn answers_wait_for_flush_or_sync() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(&[query("select 2"), statement(INSERT, &["1"])], "T D C ZI");
        assert!(c.is_silent());
        c.ask(&[flush(), statement("select 3", &[])], "1 2 C");
        assert!(c.is_silent());
        c.ask(&[statement(INSERT, &["1"])], "1 2 D C 1 2 E23505");
        c.ask(&[sync()], "ZI");
        // A notice and a full buffer do not wait.
        let notice = "do $$begin raise notice 'n'; end$$";
        c.ask(&[statement(notice, &[])], "1 2 N");
        c.ask(&[sync()], "C ZI");
        c.ask(&[statement("select repeat('x', 20000)", &[])], "1 2");
        c.ask(&[sync()], "D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sql_and_the_protocol_share_the_names_of_statements() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.run("prepare s as select 2");
        c.ask(&[parse("s", "select 3"), sync()], "E42P05 ZI");
        c.ask(
            &[close_statement("s"), parse("s", "select 3"), sync()],
            "3 1 ZI",
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failed_transaction_parses_an_empty_statement_but_does_not_run_it() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.run("begin");
        c.ask(&[parse("", ""), bind("p", "", &[]), sync()], "1 2 ZT");
        c.query("select 1 / 0", "E22012 ZE");
        c.ask(&[statement("", &[]), sync()], "1 E25P02 ZE");
        c.ask(&[execute("p", 0), sync()], "I ZE");
        c.run("rollback");
    });
}
