use std::process::Stdio;

use serde_json::{Value, json};

use super::*;

fn holding(steps: Value) -> Folder {
    let folder = Folder::new();
    folder.write("f.json", json!({"ysql": 1, "steps": steps}));
    folder
}

fn show(steps: Value) -> String {
    holding(steps).ysql(&["show", "f.json"]).expect(0, &[]).out
}

fn texts(rows: Value) -> Value {
    json!([{"sql": "table t", "columns": [{"name": "a", "type": "text"}], "rows": rows}])
}

#[test]
fn show_prints_transactions_groups_rows_errors_and_copy() {
    let shown = show(json!([
        {"sql": "begin"},
        {
            "sql": "select name, id\n        from users\n          where id > $1",
            "param_types": ["int4"],
            "params": [1],
            "columns": [{"name": "name", "type": "text"}, {"name": "id", "type": "int4"}],
            "rows": [["日本語", 2], [null, 3], ["NULL", 4]]
        },
        {"sql": "delete from users", "error": {"code": "23503", "message": "in use", "detail": "Key 2"}},
        {"sql": "rollback"},
        {"any_order": [
            {"sql": "copy t from stdin", "copy_in": {"columns": 2, "rows": ["1\tAda"]}, "tag": "COPY 1"},
            {"sql": "delete from t", "tag": "DELETE 3", "delay_ms": 5}
        ]},
        {"sql": "checkpoint", "settings": {"role": "app"}, "disconnect": true}
    ]));
    let expected = r#"7 steps

   1  ┌ begin
      │
   2  │ select name, id
      │ from users
      │   where id > $1
      │   $1 = 1 (int4)
      │   name   │ id
      │   text   │ int4
      │   ───────┼─────
      │   日本語 │ 2
      │   NULL   │ 3
      │   "NULL" │ 4
      │   → SELECT 3
      │
   3  │ delete from users
      │   ERROR 23503: in use
      │     detail: Key 2
      │
   4  └ rollback

      ── in any order ──

   5  copy t from stdin
        sent 1 line:
          1\tAda
        → COPY 1

   6  delete from t
        delayed by 5 ms
        → DELETE 3

      ── end of any order ──

      ── in ysql_db, role = app ──

   7  checkpoint
        → the connection is lost
"#;
    assert_eq!(shown, expected, "{shown}");
}

#[test]
fn show_escapes_control_characters_wherever_they_are() {
    let nasty = "a\u{1b}[2J\r\u{9b}\u{202e}z";
    let shown = show(json!([{
        "sql": format!("select '{nasty}'"),
        "columns": [{"name": nasty, "type": "text"}],
        "rows": [[nasty], ["two\nlines"]],
        "error": {"code": "XX000", "message": nasty}
    }]));
    let escaped = r"a\u{1b}[2J\r\u{9b}\u{202e}z";
    assert_eq!(shown.matches(escaped).count(), 4, "{shown}");
    assert!(shown.contains(r"two\nlines"), "{shown}");
}

#[test]
fn show_says_what_it_leaves_out_and_all_brings_it() {
    let rows: Vec<_> = (1..=25).map(|row| [format!("row {row}")]).collect();
    let housekeeping = json!({"sql": "set jit = off", "housekeeping": true});
    let folder = holding(json!([housekeeping, texts(json!(rows))[0]]));
    let brief = folder.ysql(&["show", "f.json"]).expect(0, &[]).out;
    let all = folder.ysql(&["show", "f.json", "--all"]).expect(0, &[]).out;
    for note in ["1 more of housekeeping", "and 5 more"] {
        assert!(brief.contains(note) && !all.contains(note), "{brief}{all}");
    }
    for part in ["set jit", "row 21"] {
        assert!(!brief.contains(part) && all.contains(part), "{brief}{all}");
    }
    assert!(all.contains("   1  table t"), "{all}");
}

#[test]
fn show_ends_quietly_when_its_reader_has_gone() {
    // More than a pipe holds.
    let folder = holding(texts(json!([["x".repeat(2 << 20)]])));
    let mut show = folder.command(&["show", "f.json"]);
    show.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = show.spawn().unwrap();
    drop(child.stdout.take());
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!(ran.expect(0, &[]).err, "");
}

#[test]
fn show_refuses_a_bad_fixture() {
    let folder = holding(json!([{"sqll": ""}]));
    let ran = folder.ysql(&["show", "f.json"]);
    assert_eq!(ran.expect(2, &["f.json", "sqll"]).out, "");
}

#[test]
fn show_lists_variables_and_prints_them_by_name() {
    let folder = Folder::new();
    let step = json!({
        "sql": "select $1",
        "param_types": ["uuid"],
        "params": ["${id}"],
        "columns": [{"name": "a", "type": "uuid"}],
        "rows": [["${id}"]]
    });
    let fixture = json!({"ysql": 1, "steps": [step], "volatile": {"id": "uuid"}});
    folder.write("f.json", fixture);
    let shown = folder.ysql(&["show", "f.json"]).expect(0, &[]).out;
    for line in ["variables: ${id}\n", "$1 = \"${id}\" (uuid)\n", "  ${id}\n"] {
        assert!(shown.contains(line), "{shown}");
    }
}
