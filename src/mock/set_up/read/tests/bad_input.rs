use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::*;
use crate::ErrorKind;
use crate::mock::engine::statement::split;

#[test]
fn a_fault_on_the_last_line_names_the_line_and_the_cure() {
    let psql = "--migrate 'psql -f FILE'";
    for (last_line, cure) in [
        ("select 1 as n \\gset", psql),
        ("\\! make", psql),
        ("\\set today `date`", psql),
        ("\\set AUTOCOMMIT off", psql),
        ("\\if :ERROR", psql),
        ("\\o generated.sql", psql),
        ("select 1 \\g |sh", psql),
        ("\\copy t from program 'x'", psql),
        ("\\copy t to 'out.csv'", psql),
        ("\\nonsense", psql),
        ("\\copy t from stdin; drop table t", "write \\copy TABLE"),
        ("\\c shop ada elsewhere", "name only a database and a user"),
        (
            "\\c 'dbname=shop port=1'",
            "name only a database and a user",
        ),
        ("\\set ON_ERROR_STOP maybe", "on or off"),
        ("\\i missing.sql", "no file missing.sql"),
        ("\\if true", "add \\endif"),
        ("\\else", "has no \\if"),
        ("\\echo 'open", "unterminated"),
        ("select 'open", "unterminated"),
        ("select $a$ open", "unterminated"),
        ("/* open", "unterminated"),
        ("-- +goose ENVSUB ON", "--migrate"),
    ] {
        let error = read_sql("init.sql", &format!("select 1;\n{last_line}")).unwrap_err();
        assert_says(&error, &["set-up failed in init.sql, line 2: ", cure]);
        assert_eq!(error.kind(), ErrorKind::Record);
    }
}

#[test]
fn a_file_that_is_not_text_is_refused() {
    let folder = folder(&[("latin.sql", b"select 1;\n-- \xE9\n")]);
    for (name, cause) in [
        ("latin.sql", "line 2: this is not UTF-8"),
        ("none.sql", "No such"),
    ] {
        let error = read_one(&folder, name).unwrap_err();
        assert_says(&error, &["cannot read the set-up file", name, cause]);
        assert_eq!(error.kind(), ErrorKind::Config);
    }
    assert!(files(&folder, "none.sql").is_err());
}

#[test]
fn a_cycle_of_includes_is_refused() {
    let folder = folder(&[
        ("a.sql", "\\ir sub/b.sql"),
        ("sub/b.sql", "\n\\ir ../a.sql"),
    ]);
    let error = read_one(&folder, "a.sql").unwrap_err();
    assert_says(&error, &["b.sql, line 2", "a.sql includes itself"]);
}

#[test]
fn a_script_that_doubles_itself_is_refused() {
    let error = read_sql(
        "init.sql",
        &format!("\\set a x\n{}", "\\set a :a:a\n".repeat(99)),
    );
    assert_says(&error.unwrap_err(), &["more than 64 MiB"]);
    let folder = folder(&[("30.sql", "")]);
    for level in 0..30 {
        let include = format!("\\ir {}.sql\n", level + 1);
        fs::write(
            folder.path().join(format!("{level}.sql")),
            include.repeat(2),
        )
        .unwrap();
    }
    assert_says(&read_one(&folder, "0.sql").unwrap_err(), &["too often"]);
}

#[test]
fn time_is_linear_in_the_size_of_a_script() {
    for piece in [
        "(;",
        "(;\\x\n",
        "copy t from stdin;",
        ":'a",
        "\\echo ' '",
        "+-",
        "-- migrate:up\n",
    ] {
        let started = Instant::now();
        read_sql("init.sql", &piece.repeat(100_000)).unwrap();
        assert!(started.elapsed() < Duration::from_secs(20), "{piece}");
    }
}

fn script_of(pieces: &'static str) -> impl Strategy<Value = String> {
    let piece = prop::sample::select(Vec::from_iter(pieces.split('|')));
    prop::collection::vec(piece, 0..24).prop_map(|pieces| pieces.concat())
}

const SQL: &str = "begin |atomic |case |end |as |.|(|)|;|;|a |';' ";
const PSQL: &str = "\\set a |\\set a '|:a|:'a'|:{?a}|:|\\|\\\\|\\;|'|\"|$$|/*|*/|--|(|;|;|\n|\n|\r| |é|\
    \u{10FEAA}|\\if |\\else|\\endif|1|\\g|\\gexec|\\c |\\copy t from stdin|copy t from stdin;|\\.|\\x4|\
    \\encoding SJIS\n|\\encoding latin1\n|set standard_conforming_strings = off;|-- migrate:down\n|\
    -- migrate:up\n";

proptest! {
    #[test]
    fn plain_sql_is_cut_where_the_server_cuts_it(sql in script_of(SQL)) {
        let expected = Vec::from_iter(split(&sql).into_iter().map(|range| &sql[range]));
        assert_eq!(steps(&sql), expected);
    }

    #[test]
    fn any_script_gives_an_error_or_single_statements(sql in script_of(PSQL)) {
        for step in read_sql("init.sql", &sql).unwrap_or_default().steps {
            if let Action::Sql(sql) | Action::Exec(sql) | Action::CopyIn { sql, .. } = step.action {
                assert_eq!(split(&sql).len(), 1);
            }
        }
    }

    #[test]
    fn a_damaged_archive_causes_no_panic(
        name in "notes\\.(dump|tar)", at in 0..2500_usize, byte: u8, is_cut: bool,
    ) {
        let mut archive = fs::read(dumps::archive(&name)).unwrap();
        let at = at % archive.len();
        archive[at] = byte;
        archive.truncate(if is_cut { at } else { usize::MAX });
        let absent = archive::PgRestore { program: "/nonexistent/pg_restore".into(), major: 15 };
        assert!(absent.restore(archive).is_err());
    }
}
