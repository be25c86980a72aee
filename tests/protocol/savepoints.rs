//! Savepoints and cursors, where statements about them are refused or rolled back.

use crate::client::Server;
use crate::messages::*;
use crate::{Recorded, three_ways};

const TABLE: &str = "create table t as select generate_series(1, 4) as n";
const HOLD: &str = "cursor with hold for select n from t order by n";

/// Each line is a query and the outline of its answer. The fixture must verify too.
fn follows(lines: &[(&str, &str)]) -> Recorded {
    let recorded = three_ways(TABLE, |server| send(server, lines));
    recorded.verify(TABLE).unwrap();
    recorded
}

fn send(server: &Server, lines: &[(&str, &str)]) {
    let mut c = server.connect();
    for (sql, outline) in lines {
        c.query(&sql.replace("HOLD", HOLD), outline);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_second_begin_gets_its_warning_in_an_empty_transaction() {
    follows(&[
        ("begin", "C ZT"),
        ("begin", "N C ZT"),
        ("commit", "C ZI"),
        ("begin; savepoint a; start transaction", "C C N C ZT"),
        ("rollback to a; rollback", "C C ZI"),
        ("set client_min_messages = error", "C ZI"),
        ("begin; begin; commit; commit", "C C C C ZI"),
    ]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refused_statement_leaves_the_savepoints_as_they_were() {
    for (refused, outline) in [
        ("release a", "E25P02 ZE"),
        ("savepoint a", "E25P02 ZE"),
        ("rollback to b", "E3B001 ZE"),
        ("commit; selec", "E42601 ZE"),
    ] {
        follows(&[
            ("begin; savepoint a", "C C ZT"),
            ("select 1 / 0", "E22012 ZE"),
            (refused, outline),
            ("rollback to a", "C ZT"),
            ("select 2", "T D C ZT"),
            ("commit", "C ZI"),
        ]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_chained_transaction_starts_with_no_savepoint() {
    let start = ("begin; savepoint a; commit and chain", "C C C ZT");
    follows(&[start, ("rollback to a", "E3B001 ZE")]);
    follows(&[start]).mismatch(|server| send(server, &[start, ("rollback to a", "EYS001 ZE")]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rollback_closes_the_cursors_that_it_undoes() {
    follows(&[
        ("begin; declare kept HOLD; savepoint a", "C C C ZT"),
        ("declare c HOLD; rollback to a", "C C ZT"),
        ("fetch c", "E34000 ZE"),
        ("rollback to a; declare c HOLD; release a", "C C C ZT"),
        ("savepoint a; rollback to a; fetch c", "C C T D C ZT"),
        ("commit and chain; declare d HOLD; rollback", "C C C ZI"),
        ("fetch kept; fetch c", "T D C T D C ZI"),
        ("fetch d", "E34000 ZI"),
        ("begin; close all; rollback", "C C C ZI"),
        ("fetch c", "E34000 ZI"),
        ("declare kept HOLD", "C ZI"),
    ]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_does_not_hold_a_cursor_that_has_failed() {
    let declare = "declare c cursor with hold for select 1 / (2 - n) from t";
    follows(&[
        (&format!("begin; {declare}; savepoint a"), "C C C ZT"),
        ("move 2 in c", "E22012 ZE"),
        ("rollback to a; commit", "C C ZI"),
        ("fetch c", "E34000 ZI"),
    ]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_declare_depends_on_whether_its_name_is_taken() {
    let first = ("declare c HOLD", "C ZI");
    let report = follows(&[first, ("declare d HOLD", "C ZI")])
        .mismatch(|server| send(server, &[first, ("declare c HOLD", "EYS001 ZI")]));
    assert!(report.contains("an open cursor is named \"c\""), "{report}");
    let report = follows(&[first, ("declare c HOLD", "E42P03 ZI")])
        .mismatch(|server| send(server, &[first, ("declare d HOLD", "EYS001 ZI")]));
    assert!(report.contains("no open cursor is named \"d\""), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_name_is_free_again_after_close_all_or_after_code_has_closed_its_cursor() {
    let declare = ("declare c HOLD", "C ZI");
    follows(&[declare, ("close all", "C ZI"), declare])
        .mismatch(|server| send(server, &[declare, ("declare c HOLD", "EYS001 ZI")]));
    let close = "do $$declare r refcursor = 'c'; begin close r; end$$";
    follows(&[declare, (close, "C ZI"), declare]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_cursors_of_one_query_each_have_a_position() {
    let start = [
        ("declare c HOLD", "C ZI"),
        ("declare d HOLD", "C ZI"),
        ("fetch c", "T D C ZI"),
    ];
    let then = |last| [&start[..], &[last]].concat();
    follows(&then(("fetch d", "T D C ZI")))
        .mismatch(|server| send(server, &then(("fetch c", "EYS001 ZI"))));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn cursors_and_portals_share_their_names() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run(&format!("declare c {HOLD}"));
        let open = [parse("", "select 2"), bind("c", "", &[]), sync()];
        c.ask(&open, "1 E42P03 ZI");
        c.ask(&[close_portal("c"), sync()], "3 ZI");
        c.query("fetch c", "E34000 ZI");
        c.run("begin");
        c.ask(&open, "1 2 ZT");
        c.query(&format!("declare c {HOLD}"), "E42P03 ZE");
    });
}
