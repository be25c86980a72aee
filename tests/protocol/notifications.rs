//! LISTEN and NOTIFY.

use crate::messages::*;
use crate::three_ways;

#[test]
#[ignore = "needs PostgreSQL"]
fn listeners_hear_a_notification_after_its_step() {
    three_ways("", |server| {
        let [mut a, mut b, mut deaf, mut sender] = [(); 4].map(|()| server.connect());
        a.run("listen news");
        b.run("listen news");
        deaf.run("listen \"News\"");
        assert!(a.is_silent());
        sender.query("notify news, 'one'", "C ZI");
        assert_eq!(a.hear("A"), ["A news one"]);
        b.hear("A");
        b.run("unlisten news");
        sender.ask(
            &[
                statement("select pg_notify($1, $2)", &["news", "two"]),
                sync(),
            ],
            "1 2 D C ZI",
        );
        a.hear("A");
        a.query("notify news, 'own'", "C A ZI");
        assert!(b.is_silent() && deaf.is_silent());
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_notification_waits_for_the_senders_commit() {
    let schema = "create table t (n int);
        create function tell() returns trigger language plpgsql
            as $$begin perform pg_notify('news', new.n::text); return new; end$$;
        create trigger tell after insert on t for each row execute function tell()";
    three_ways(schema, |server| {
        let (mut listener, mut sender) = (server.connect(), server.connect());
        listener.run("listen news");
        sender.run("begin; insert into t values (1); rollback");
        sender.run("begin; insert into t values (2), (3)");
        assert!(listener.is_silent());
        sender.run("commit");
        assert_eq!(listener.hear("A A"), ["A news 2", "A news 3"]);
        sender.ask(
            &[statement("insert into t values (4)", &[]), flush()],
            "1 2 C",
        );
        assert!(listener.is_silent());
        sender.ask(&[sync()], "ZI");
        listener.hear("A");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_notification_waits_for_the_end_of_the_listeners_transaction() {
    three_ways("", |server| {
        let (mut listener, mut sender) = (server.connect(), server.connect());
        listener.run("listen news");
        listener.run("begin");
        sender.run("notify news");
        assert!(listener.is_silent());
        listener.query("commit", "C A ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_listen_that_is_undone_hears_nothing() {
    three_ways("", |server| {
        let [mut listener, mut undone, mut sender] = [(); 3].map(|()| server.connect());
        listener.query(
            "begin; listen news; savepoint a; select 1 / 0",
            "C C C E22012 ZE",
        );
        listener.run("rollback to a; commit");
        undone.run("begin; listen news; rollback");
        undone.run("begin; savepoint a; listen news; rollback to a; commit");
        undone.query("listen news; select 1 / 0", "C E22012 ZI");
        sender.run("notify news");
        listener.hear("A");
        assert!(undone.is_silent());
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn equal_notifications_are_heard_as_often_as_they_are_committed() {
    three_ways("", |server| {
        let mut listener = server.connect_with(&[("client_encoding", "LATIN1")]);
        let mut sender = server.connect();
        listener.run("listen news");
        for sql in [
            "notify news, 'é'",
            "notify news, 'é'; notify news, 'é'",
            "begin; notify news, 'é'; commit and chain",
        ] {
            sender.run(sql);
            assert_eq!(listener.hear("A"), [r"A news \xe9"]);
            assert!(listener.is_silent());
        }
        sender.run("rollback");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_notification_is_not_given_to_an_earlier_one_that_was_never_heard() {
    three_ways("", |server| {
        let (mut listener, mut sender) = (server.connect(), server.connect());
        listener.run("listen news");
        listener.run("unlisten *");
        sender.run("notify news");
        listener.run("listen news");
        sender.query("notify news; select 1 / 0", "C E22012 ZI");
        sender.run("notify news; begin");
        sender.run("rollback");
        sender.run("notify news; begin");
        assert!(listener.is_silent());
        sender.run("commit");
        listener.hear("A");
        assert!(listener.is_silent());
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_channels_at_the_end_of_a_transaction_decide_what_waited_for_it() {
    three_ways("", |server| {
        let [mut witness, mut listener, mut sender] = [(); 3].map(|()| server.connect());
        witness.run("listen old; listen new");
        listener.run("listen old");
        listener.run("begin; unlisten old; listen new");
        sender.run("notify old; notify new");
        witness.hear("A A");
        assert_eq!(listener.query("commit", "C A ZI")[1], "A new ");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_notification_comes_before_a_changed_parameter() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.run("listen news");
        c.query(
            "notify news; set application_name = 'a'",
            c.reporting("C C A S ZI", "C S C A ZI"),
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_do_block_can_listen_and_unlisten() {
    let recorded = three_ways("", |server| {
        let [mut witness, mut listener, mut sender] = [(); 3].map(|()| server.connect());
        witness.run("listen news");
        listener.run("begin; do $$begin listen news; end$$; rollback");
        sender.run("notify news, 'one'");
        witness.hear("A");
        assert!(listener.is_silent());
        listener.run("do $$begin execute 'LISTEN ' || 'news'; end$$");
        sender.run("notify news, 'two'");
        witness.hear("A");
        assert_eq!(listener.hear("A"), ["A news two"]);
        listener.run("do $$begin unlisten *; end$$");
        sender.run("notify news, 'three'");
        witness.hear("A");
        assert!(listener.is_silent());
    });
    assert!(recorded.json.contains(r#""listen": ["news"]"#));
    assert!(recorded.json.contains(r#""unlisten": ["news"]"#));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_function_of_the_schema_can_listen() {
    let schema = "create table t (n int);
        create function follow(channel text) returns void language plpgsql
            as $$begin execute format('listen %I', channel); end$$";
    three_ways(schema, |server| {
        let (mut listener, mut sender) = (server.connect(), server.connect());
        sender.run("insert into t values (1)");
        listener.run("begin; savepoint a; select follow('undone'); rollback to a");
        listener.ask(
            &[statement("select follow($1)", &["news"]), sync()],
            "1 2 D C ZT",
        );
        listener.run("savepoint b; insert into t values (2); rollback to b; commit");
        // The recorder's own look-up leaves the client's unnamed statement alone.
        listener.ask(
            &[statement("select follow($1)", &["jobs"]), sync()],
            "1 2 D C ZI",
        );
        listener.ask(
            &[bind("", "", &["more"]), execute("", 0), sync()],
            "2 D C ZI",
        );
        sender.run("notify undone; notify news; notify jobs; notify more");
        assert_eq!(listener.hear("A A A"), ["A news ", "A jobs ", "A more "]);
    });
}
