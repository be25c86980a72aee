//! Whatever nests is handled or refused, on a small stack and in time that grows with its size.

use serde_json::{Value, json};

use super::*;

/// Deep enough that recursion overflows the stack, and that quadratic work passes the cap on time.
const DEEP: usize = 50_000;

impl Folder {
    /// Runs ysql with the 2 MiB of stack that a test's thread has, 1 GB of memory and 20 s of processor time.
    fn capped(&self, arguments: &[&str]) -> Ran {
        let script = r#"ulimit -s 2048; ulimit -v 1000000; ulimit -t 20; exec "$0" "$@""#;
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_ysql")]);
        shell.args(arguments).current_dir(self.path(""));
        command::run(shell.env_remove("RUST_MIN_STACK"))
    }

    /// Runs ysql around a psql that sends `sql`, which may be too long for an argument.
    fn capped_psql(&self, arguments: &[&str], sql: &str) -> Ran {
        self.write("sent.sql", sql);
        self.capped(&[arguments, &["--", "psql", "-XAtq", "-f", "sent.sql"]].concat())
    }
}

fn check(fixture: impl ToString) -> Ran {
    let folder = Folder::new();
    folder.write("f.json", fixture);
    folder.capped(&["check", "f.json"])
}

fn replay(fixture: impl ToString, sql: &str) -> Ran {
    let folder = Folder::new();
    folder.write("f.json", fixture);
    folder.capped_psql(&["replay", "f.json"], sql)
}

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inside, &close.repeat(depth)].concat()
}

/// A fixture in which `select v` gives one value, spelled `raw`.
fn with_value(types: &str, ty: &str, raw: &str) -> String {
    let columns = json!([{"name": "v", "type": ty}]);
    let step = format!(r#"{{"sql": "select v", "columns": {columns}, "rows": [[{raw}]]}}"#);
    format!(r#"{{"ysql": 1, "types": {{{types}}}, "steps": [{step}]}}"#)
}

/// Each way for a type to hold `part`.
fn holders(part: &str) -> [Value; 5] {
    let field = |name| json!({"name": name, "type": part});
    [
        json!({"domain": part}),
        json!({"domain": format!("{part}[]")}),
        json!({"range": part}),
        json!({"multirange": part}),
        json!({"composite": [field("a"), field("b")]}),
    ]
}

/// The entries for the types `t1` to `t{depth}`, each holding the one before in one of those ways.
fn chain(way: usize, depth: usize) -> Vec<String> {
    let entry = |level: usize| match level {
        1 => format!(r#""t1": {}"#, holders("text")[way]),
        _ => format!(
            r#""t{level}": {}"#,
            holders(&format!("t{}", level - 1))[way]
        ),
    };
    (1..=depth).map(entry).collect()
}

#[test]
fn deep_json_in_place_of_any_part_of_a_fixture_gets_a_short_error() {
    let places = [
        r#""steps": @"#,
        r#""steps": [{"sql": @}]"#,
        r#""steps": [{"sql": "", "param_types": [@], "params": [1]}]"#,
        r#""steps": [{"sql": "", "param_types": ["text"], "params": [@]}]"#,
        r#""steps": [{"sql": "", "error": {"code": @}}]"#,
        r#""steps": [{"sql": "", "copy_in": {"rows": [@]}}]"#,
        r#""steps": [{"sql": "", "copy_in": {"binary": true, "rows": [@]}}]"#,
        r#""steps": [], "types": {"t": @}"#,
        r#""steps": [], "volatile": {"v": @}"#,
        r#""steps": [], "redact": @"#,
    ];
    let groups = nested(r#"{"any_order": ["#, "", "]}", DEEP);
    for deep in [nested("[", "", "]", DEEP), format!("[{groups}]"), groups] {
        for place in places {
            let fixture = format!(r#"{{"ysql": 1, {}}}"#, place.replace('@', &deep));
            let ran = check(fixture).expect(2, &["cannot use the fixture f.json"]);
            assert!(ran.err.len() < 1000, "{place}");
        }
        check(format!(r#"{{"$schema": {deep}, "ysql": 1, "steps": []}}"#)).expect(0, &[]);
    }
}

#[test]
fn json_of_any_depth_replays() {
    let deep = nested("[", "", "]", DEEP);
    let verbatim = json!({"text": deep}).to_string();
    for (ty, raw) in [("json", &deep), ("jsonb", &verbatim)] {
        let ran = replay(with_value("", ty, raw), "select v").expect(0, &[]);
        assert!(ran.out.trim() == deep, "{ty}");
    }
}

#[test]
fn values_nest_up_to_their_limits() {
    let object = |depth| nested(r#"{"a":"#, "1", "}", depth);
    let array = |depth| nested("[", "1", "]", depth);
    let array_text = |depth| json!(nested("{", "1", "}", depth)).to_string();
    type Spelling = fn(usize) -> String;
    let cases: [(_, Spelling, _, _); 4] = [
        ("jsonb", object, 200, "nested more than 200 deep"),
        ("jsonb", array, 200, "nested more than 200 deep"),
        ("int4[]", array, 6, "at most 6 dimensions"),
        ("int4[]", array_text, 6, "at most 6 dimensions"),
    ];
    for (ty, spelled, limit, cause) in cases {
        check(with_value("", ty, &spelled(limit))).expect(0, &[]);
        for depth in [limit + 1, DEEP] {
            check(with_value("", ty, &spelled(depth))).expect(2, &[cause]);
        }
    }
}

#[test]
fn brackets_that_nest_deeper_than_their_type_are_refused() {
    for (open, close) in [("(", ")"), ("[", "]"), ("{", "}")] {
        let raw = json!(nested(open, ",", close, DEEP)).to_string();
        for way in 1..5 {
            let fixture = with_value(&chain(way, 2).join(","), "t2", &raw);
            check(fixture).expect(2, &["does not fit the type t2"]);
        }
    }
}

/// In text, the quotes around a field double at each level.
#[test]
fn a_binary_composite_is_sent_as_text_only_while_that_stays_small() {
    let replayed = |depth: usize| {
        let (mut types, mut hex) = (Vec::new(), String::from("61"));
        let mut part = ("text".to_owned(), 25);
        for level in 1..=depth {
            let oid = 20_000 + level;
            let fields = json!([{"name": "a", "type": part.0}]);
            types.push(format!(
                r#""t{level}": {{"oid": {oid}, "composite": {fields}}}"#
            ));
            hex = format!("00000001{:08x}{:08x}{hex}", part.1, hex.len() / 2);
            part = (format!("t{level}"), oid);
        }
        let raw = json!({"hex": hex}).to_string();
        replay(with_value(&types.join(","), &part.0, &raw), "select v")
    };
    assert_eq!(replayed(3).expect(0, &[]).out.trim(), r#"("(""(a)"")")"#);
    for depth in [32, 64] {
        replayed(depth).expect(1, &["cannot be sent in the form asked for"]);
    }
}

#[test]
fn types_nest_64_deep_in_whichever_order_they_are_written() {
    for way in 0..5 {
        for depth in [64, 65, DEEP / 10] {
            let mut types = chain(way, depth);
            for _ in ["parts first", "parts last"] {
                let fixture = with_value(&types.join(","), "t64", "null");
                match depth {
                    64 => check(fixture).expect(0, &[]),
                    _ => check(fixture).expect(2, &["nests more than 64 deep"]),
                };
                types.reverse();
            }
        }
    }
}

/// The driver looks each part up by a call within a call, on the test's own thread.
#[tokio::test]
async fn a_driver_can_look_up_the_deepest_type() {
    use ysql::Handle;
    for way in [0, 1, 2, 4] {
        let fixture = with_value(&chain(way, 64).join(","), "t64", "null");
        let db = ysql::RecordedHandle::from_json(fixture).unwrap();
        db.exec("select v", &()).await.unwrap();
        db.finish().await.unwrap();
    }
}

#[test]
fn a_type_that_holds_itself_is_refused() {
    for (itself, other) in holders("a").into_iter().zip(holders("b")) {
        for types in [json!({"a": itself}), json!({"a": other, "b": itself})] {
            let fixture = json!({"ysql": 1, "types": types, "steps": []});
            check(fixture).expect(2, &[r#"type "a": it contains itself"#]);
        }
    }
}

#[test]
fn deep_sql_replays_and_is_shown_briefly_in_a_mismatch() {
    let tables = String::from_iter((0..DEEP).map(|level| format!("with w{level} as (")));
    for deep in [
        nested("/* ", "", " */", DEEP),
        nested("(", "2", ")", DEEP),
        nested("(select ", "2", ")", DEEP),
        nested("array[", "2", "]", DEEP),
        nested("a in (", "2, 1", ")", DEEP),
        nested("set_config(", "2", ")", DEEP),
        format!("({tables} select 2 {})", ") table t".repeat(DEEP)),
        format!("(with a {})", ", a as ".repeat(DEEP)),
    ] {
        let fixture = json!({"ysql": 1, "steps": [{"sql": format!("select {deep} x")}]});
        replay(&fixture, &format!("SELECT {deep} x")).expect(0, &["replayed 1 step"]);
        let ran = replay(&fixture, &format!("select {deep} y")).expect(1, &["mismatch"]);
        assert!(ran.err.len() < 10_000, "{}", &deep[..20]);
    }
}

#[test]
fn sql_that_opens_and_never_closes_is_read() {
    for open in ["/*", "(", "begin atomic case ", "with w ("] {
        let sql = format!("select 2; {}", open.repeat(DEEP));
        check(json!({"ysql": 1, "steps": [{"sql": sql}]})).expect(0, &[]);
    }
}

#[test]
fn savepoints_nest_to_any_depth() {
    let mut statements = vec!["begin".into(), "truncate t".into()];
    statements.extend((0..DEEP).map(|level| format!("savepoint s{level}")));
    statements.extend(["release s0".into(), "commit".into()]);
    let steps = Vec::from_iter(statements.iter().map(|sql| json!({"sql": sql})));
    // With a backslash, psql sends them as one query.
    let ran = replay(
        json!({"ysql": 1, "steps": steps}),
        &statements.join("\\;\n"),
    );
    ran.expect(0, &["replayed 50004 steps"]);
}

#[test]
fn regexes_nest_64_deep() {
    let fixture = |pattern: &str| json!({"ysql": 1, "steps": [{"sql": "select 2"}], "redact": [{"regex": pattern}]});
    for (open, close) in [("", "*"), ("(", ")"), ("[", "]")] {
        // A mismatch compiles the pattern, to hide what it matches.
        replay(fixture(&nested(open, "a", close, 64)), "select 3").expect(1, &["mismatch"]);
        for depth in [65, 249, DEEP] {
            let pattern = nested(open, "a", close, depth);
            let cause = "nested parentheses/brackets (64)";
            check(fixture(&pattern)).expect(2, &["line 1", cause]);
            for option in ["--redact", "--volatile-regex"] {
                let record = ["record", "f.json", option, &pattern, "--", "true"];
                Folder::new().capped(&record).expect(2, &[cause]);
            }
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn deep_values_from_a_server_are_recorded_and_replayed() {
    let (folder, upstream) = (Folder::new(), support::Database::create());
    let domains = (1..=65).map(|level| format!("create domain t{level} as t{}[];", level - 1));
    let domains = String::from_iter(domains).replace("t0[]", "text");
    folder.write("types.sql", domains);
    let record = [
        "record",
        "f.json",
        "--upstream",
        &upstream.url,
        "--init",
        "types.sql",
    ];
    let deep = nested("[", "", "]", 2000);
    let sql =
        format!("select '{deep}'::json, '{deep}'::jsonb, array['{deep}'::jsonb], array[null::t64]");
    let recorded = folder.capped_psql(&record, &sql).expect(0, &[]);
    assert_eq!(recorded.out, format!("{deep}|{deep}|{{{deep}}}|{{NULL}}\n"));
    let replayed = folder
        .capped_psql(&["replay", "f.json"], &sql)
        .expect(0, &[]);
    assert_eq!(replayed.out, recorded.out);
    let too_deep = folder.capped_psql(&record, "select array[null::t65]");
    too_deep.expect(2, &["nests more than 64 deep"]);
}
