//! Past a limit the refusal is clear, and takes little memory and time.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use super::*;
use crate::signals::Running;
use support::Database;

/// ysql with 400 MB of memory and 20 s of processor time, after the shell has run `prelude`.
fn capped(folder: &Folder, prelude: &str, arguments: &[&str]) -> Command {
    let script = format!(r#"ulimit -v 400000; ulimit -t 20; {prelude}; exec "$0" "$@""#);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_ysql")]);
    shell.args(arguments).current_dir(folder.path(""));
    // Each arena reserves 64 MB of addresses, which the cap counts.
    shell.env("MALLOC_ARENA_MAX", "1");
    shell
}

/// Gives the socket, and all that came up to the first ReadyForQuery or the end.
fn log_in(url: &str) -> (TcpStream, String) {
    let (login, place) = url.split_once('@').unwrap();
    let mut socket = TcpStream::connect(place.split_once('/').unwrap().0).unwrap();
    let patience = std::time::Duration::from_secs(60);
    socket.set_read_timeout(Some(patience)).unwrap();
    let startup = b"\0\0\0\x24\0\x03\0\0user\0ysql\0database\0ysql_db\0\0";
    socket.write_all(startup).unwrap();
    let mut heard = Vec::new();
    while !heard.ends_with(b"Z\0\0\0\x05I") {
        let mut byte = [0];
        if socket.read(&mut byte).unwrap() == 0 {
            break;
        }
        heard.extend(byte);
        if heard == b"R\0\0\0\x08\0\0\0\x03" {
            let password = login.rsplit(':').next().unwrap();
            let length = (password.len() as u32 + 5).to_be_bytes();
            let message = [b"p", &length[..], password.as_bytes(), b"\0"].concat();
            socket.write_all(&message).unwrap();
        }
    }
    (socket, String::from_utf8_lossy(&heard).into())
}

/// Serves a fixture and a directory, with `options`. Each `client` swallows a refusal, and the run fails with `cause`.
fn assert_refusal_fails(
    prelude: &str,
    options: &[&str],
    cause: &str,
    client: impl Fn(&str) -> String,
) {
    for (fixture, file) in [("f.json", "f.json"), ("d", "d/_setup.json")] {
        let folder = Folder::new();
        folder.write(file, EMPTY);
        let arguments = [&["serve", fixture], options].concat();
        let mut ysql = Running::of(capped(&folder, prelude, &arguments));
        let url = ysql.first_line();
        let heard = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| client(&url)));
        let (ran, heard) = (ysql.signal("TERM"), heard.unwrap());
        assert!(heard.contains(cause), "{heard:?}");
        ran.expect(2, &[cause]);
        assert_eq!(folder.read(file), EMPTY);
    }
}

fn announce_query(url: &str, length: u32) -> String {
    let (mut socket, _) = log_in(url);
    let header = [b"Q", &length.to_be_bytes()[..]].concat();
    socket.write_all(&header).unwrap();
    let mut heard = Vec::new();
    socket.read_to_end(&mut heard).unwrap();
    String::from_utf8_lossy(&heard).into()
}

/// Gives how many connections were let in, and what the next was told.
fn connect_until_refused(url: &str) -> (usize, String) {
    let mut open = Vec::new();
    loop {
        let (socket, heard) = log_in(url);
        if heard.contains("C53300\0") {
            return (open.len(), heard);
        }
        assert!(heard.ends_with("I") && open.len() < 100, "{heard:?}");
        open.push(socket);
    }
}

fn assert_limits_hold(options: &[&str]) {
    let cause = "larger than 256 MiB: send less at a time, or raise YSQL_MAX_MESSAGE_MIB";
    assert_refusal_fails(":", options, cause, |url| announce_query(url, 1000 << 20));
    let prelude = "export YSQL_MAX_MESSAGE_MIB=1";
    assert_refusal_fails(prelude, options, "larger than 1 MiB", |url| {
        announce_query(url, (1 << 20) + 1)
    });
    let cause = "at most 3 at a time: close some connections, or raise YSQL_MAX_CONNECTIONS";
    assert_refusal_fails("export YSQL_MAX_CONNECTIONS=3", options, cause, |url| {
        let (admitted, heard) = connect_until_refused(url);
        assert_eq!(admitted, 3);
        heard
    });
}

#[test]
fn a_message_or_a_client_past_the_limit_fails_a_replay() {
    assert_limits_hold(&[]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_message_or_a_client_past_the_limit_fails_a_recording() {
    assert_limits_hold(&["--record", "--upstream", &Database::create().url]);
}

#[test]
fn a_client_is_told_when_the_process_may_open_no_more_files() {
    assert_refusal_fails("ulimit -n 40", &[], "raise `ulimit -n`", |url| {
        connect_until_refused(url).1
    });
}

#[test]
fn a_connection_that_has_closed_does_not_count() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let prelude = "export YSQL_MAX_CONNECTIONS=1";
    let mut ysql = Running::of(capped(&folder, prelude, &["serve", "f.json"]));
    let url = ysql.first_line();
    for _ in 0..5 {
        let (mut socket, _) = log_in(&url);
        let _ = socket.write_all(b"X\0\0\0\x04");
        let _ = socket.read_to_end(&mut Vec::new());
    }
    ysql.signal("TERM").expect(0, &[]);
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let folder = Folder::new();
    let sparse = std::fs::File::create(folder.path("huge.json")).unwrap();
    sparse.set_len(1 << 40).unwrap();
    let replay = |prelude, file| {
        command::run(&mut capped(
            &folder,
            prelude,
            &["replay", file, "--", "true"],
        ))
    };
    replay(":", "huge.json").expect(
        2,
        &["huge.json", "larger than 512 MiB", "YSQL_MAX_FILE_MIB"],
    );
    replay("export YSQL_MAX_FILE_MIB=2", "/dev/zero").expect(2, &["larger than 2 MiB"]);
    let deep = "[".repeat(1_000_000);
    folder.write(
        "deep.json",
        format!(r#"{{"ysql": 1, "steps": [{{"sql": "", "params": {deep}"#),
    );
    replay(":", "deep.json").expect(2, &["deep.json", "line 1"]);
}

#[test]
fn a_limit_that_is_no_number_above_0_is_named() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    for variable in [
        "YSQL_MAX_FILE_MIB",
        "YSQL_MAX_MESSAGE_MIB",
        "YSQL_MAX_CONNECTIONS",
    ] {
        for value in ["much", "0", "-1"] {
            let mut ysql = folder.command(&["replay", "f.json", "--", "true"]);
            command::run(ysql.env(variable, value)).expect(2, &[variable, value, "a number of"]);
        }
    }
}
