//! Statements that the server takes only alone, or only with others.

use crate::client::Server;
use crate::messages::*;
use crate::support::Database;
use crate::three_ways;

const TABLE: &str = "create table t (n int); create index i on t (n)";

/// Records `good`. Checks that the real server answers `bad` with `outline`, and gives replay's report on it.
fn report_on(good: &[Message], bad: Message, outline: &str) -> String {
    let recorded = three_ways(TABLE, |server| {
        let mut c = server.connect();
        for request in good {
            c.send(std::slice::from_ref(request));
            assert_eq!(c.until_ready(), None);
        }
    });
    let database = Database::create();
    Server::run("live", &database.url, |server| {
        let mut c = server.connect();
        c.run(TABLE);
        c.ask(std::slice::from_ref(&bad), outline);
    });
    recorded.mismatch(|server| {
        let mut c = server.connect();
        c.send(std::slice::from_ref(&bad));
        assert_eq!(c.until_ready().as_deref(), Some("EYS001"));
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_runs_only_alone_is_a_mismatch_among_other_statements() {
    let write = "delete from t";
    for lone in [
        "vacuum t",
        "create unique index concurrently on t (n)",
        "drop index concurrently i",
        "reindex table concurrently t",
        "discard all",
    ] {
        let pipeline = [statement(write, &[]), statement(lone, &[]), sync()];
        for (first, second, bad, outline) in [
            (
                write,
                lone,
                query(format!("{write}; {lone}")),
                "C E25001 ZI",
            ),
            (lone, write, query(format!("{lone}; {write}")), "E25001 ZI"),
            (write, lone, pipeline.concat(), "1 2 C 1 2 E25001 ZI"),
        ] {
            let report = report_on(&[query(first), query(second)], bad, outline);
            assert!(report.contains("send it by itself"), "{report}");
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_runs_only_alone_may_open_a_pipeline() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        let pipeline = |all: &[&str]| all.iter().flat_map(|sql| statement(sql, &[])).collect();
        c.ask(
            &[
                pipeline(&["", "discard all", "vacuum t", "delete from t"]),
                sync(),
            ],
            "1 2 I 1 2 C 1 2 C 1 2 C ZI",
        );
        c.ask(
            &[
                pipeline(&["begin", "delete from t", "commit", "vacuum t"]),
                sync(),
            ],
            "1 2 C 1 2 C 1 2 C 1 2 C ZI",
        );
        c.query("; vacuum t;", "C ZI");
        c.query("analyze t; reindex table t; cluster t using i", "C C C ZI");
        c.query("delete from t; vacuum t", "C E25001 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_needs_a_transaction_is_a_mismatch_alone() {
    for (sql, outline) in [
        ("lock table t", "E25P01 ZI"),
        ("declare c cursor for table t", "E25P01 ZI"),
        ("set local search_path = public", "N C ZI"),
        ("set transaction read only", "N C ZI"),
        ("set constraints all deferred", "N C ZI"),
    ] {
        let together = query(format!("{sql}; table t"));
        let report = report_on(&[together], query(sql), outline);
        assert!(report.contains("needs a transaction"), "{report}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_was_recorded_alone_replays_alone() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query("lock table t", "E25P01 ZI");
        c.query("set local search_path = public", "N C ZI");
        c.query("declare c cursor with hold for table t", "C ZI");
        c.query(
            "select set_config('search_path', 'public', true)",
            "T D C ZI",
        );
        c.run("set client_min_messages = error");
        c.query("set local search_path = public", "C ZI");
    });
}
