use std::process::Command;

use super::*;
use crate::mock::set_up::read::archive::PgRestore;
use crate::mock::upstream::Scratch;

const COPY: &str = "COPY public.notes (id, body) FROM stdin < 1\téén\n";

pub(super) fn archive(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("testdata/archives")
        .join(name)
}

#[test]
fn each_part_of_a_dump_is_read_in_its_own_encoding() {
    let dump: &[u8] = b"--\n-- PostgreSQL database cluster dump\n--\n\\restrict key\n\
        SET client_encoding = 'LATIN1';\n-- \xE9\nselect '\xE9', '\xC3\xA9';\ncopy t from stdin;\n\xFC\n\\.\n\
        \\connect b\nselect '\xC3\xA9';\nSET client_encoding = 'SJIS';\nselect '\x95\x5C';\n\\unrestrict key";
    let script = read_one(&folder(&[("all.sql", dump)]), "all.sql").unwrap();
    let expected = [
        "select 'é', 'Ã©'",
        "copy t from stdin < ü\n",
        "connect b as (same)",
        "select 'é'",
        "select '表'",
    ];
    assert_eq!(shown(&script), expected);
    assert!(script.is_dump && !script.is_migration);
}

#[test]
fn bytes_of_no_known_encoding_are_refused() {
    let dump = b"SET client_encoding = 'SQL_ASCII';\ncopy t from stdin;\na\n\xE9\n\\.\n";
    let error = read_one(&folder(&[("a.sql", dump)]), "a.sql").unwrap_err();
    assert_says(&error, &["line 4", "SQL_ASCII", "UTF-8"]);
}

#[test]
fn an_old_dump_escapes_quotes_with_backslashes() {
    let sql = r"SET standard_conforming_strings = off; select 'a\';', 'b'; select 2";
    assert_eq!(steps(sql)[1..], [r"select  E'a\';', 'b'", "select 2"]);
}

#[test]
fn a_compressed_script_is_unpacked() {
    let gzip = |sql: &str| program::output(&mut Command::new("gzip"), sql.as_bytes()).unwrap();
    let folder = folder(&[
        ("a.sql.gz", gzip("select 1;")),
        ("cut.sql.gz", gzip("select 1;")[..15].into()),
        ("includes.sql.gz", gzip("\\i a.sql.gz")),
    ]);
    assert_eq!(shown(&read_one(&folder, "a.sql.gz").unwrap()), ["select 1"]);
    assert_says(
        &read_one(&folder, "cut.sql.gz").unwrap_err(),
        &["gzip failed"],
    );
    assert_says(
        &read_one(&folder, "includes.sql.gz").unwrap_err(),
        &["unpack"],
    );
    assert_eq!(files(&folder, "cut.sql.gz").unwrap(), "cut.sql.gz");
}

#[test]
fn the_files_of_an_archive_are_listed_without_pg_restore() {
    let files = |name| files_of(&archive(name), Path::new("")).unwrap();
    assert_eq!(files("notes.dump"), [archive("notes.dump")]);
    assert_eq!(
        files("notes_directory")[1..],
        [archive("notes_directory/toc.dat")]
    );
}

#[test]
fn an_archive_that_cannot_be_converted_says_what_to_do() {
    let old = PgRestore {
        program: "/nonexistent/pg_restore".into(),
        major: 15,
    };
    for (at, byte, cause) in [(11, 2, "lz4"), (11, 3, "zstd"), (6, 17, "version 1.17")] {
        let mut bytes = fs::read(archive("notes.dump")).unwrap();
        bytes[at] = byte;
        let error = old.restore(bytes).unwrap_err();
        assert!(
            error.contains(cause) && error.contains("--format=plain"),
            "{error}"
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_newer_archive_is_converted_for_an_older_pg_restore() {
    let old = PgRestore {
        major: 15,
        ..PgRestore::newest().unwrap()
    };
    let restore = |name| old.restore(fs::read(archive(name)).unwrap());
    let scripts = [
        restore("notes.dump"),
        restore("notes.tar"),
        old.restore_directory(&archive("notes_directory")),
    ];
    let scripts = scripts.map(|sql| steps(str::from_utf8(&sql.unwrap()).unwrap()));
    for steps in &scripts {
        assert!(steps.iter().any(|step| step == COPY), "{steps:?}");
        assert!(steps.iter().any(|step| step.contains("PRIMARY KEY")));
    }
    let custom = scripts[0].concat();
    assert!(custom.contains("lo_create('9002')") && custom.contains(r"'\x74776f'"));
    assert!(custom.contains("LARGE OBJECT 9002 OWNER") && !custom.contains("9001..9002"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_format_of_pg_dump_has_the_same_rows() {
    let scratch = Scratch::create(None, false).await.unwrap();
    let (pg_restore, folder) = (
        PgRestore::newest().unwrap().program,
        tempfile::tempdir().unwrap(),
    );
    let run = |program: &str, arguments: &[&str]| {
        let mut command = Command::new(pg_restore.with_file_name(program));
        command.args(arguments).args(["-d", &scratch.url()]);
        let output = command
            .env("PGCLIENTENCODING", "UTF8")
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    let sql = "create table notes (id int, body text); insert into notes values (1, 'één')";
    run("psql", &["-Xc", sql]);
    for option in ["-Fp", "-Fc", "-Ft", "-Fd", "-Z5", "-ELATIN1", "-cC"] {
        let name = format!("dump{option}");
        run("pg_dump", &[option, "-f", &name]);
        let script = read_one(&folder, &name).unwrap();
        assert!(
            script.is_dump && shown(&script).iter().any(|it| it == COPY),
            "{option}"
        );
    }
    scratch.remove().await.unwrap();
}
