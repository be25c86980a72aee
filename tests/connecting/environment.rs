//! Variables, and the files in the home folder.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::{env, fs};

use crate::certificates::Certificates;
use crate::*;

const TEST: &str = "environment::variables_and_files_at_home_complete_a_string";

/// Gives what connecting with `string` prints in a process that has only these variables.
pub fn in_process(door: &str, string: &str, variables: &[(&str, &str)]) -> String {
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args([TEST, "--exact", "--ignored", "--nocapture"])
        .env_clear();
    command
        .envs(variables.iter().copied())
        .envs([("DOOR", door), ("STRING", string)]);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[track_caller]
fn assert_prints(string: &str, variables: &[(&str, &str)], expected: &str) {
    for door in ["live", "recording"] {
        let printed = in_process(door, string, variables);
        assert!(
            printed.contains(expected),
            "{door}: no {expected:?} in: {printed}"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn variables_and_files_at_home_complete_a_string() {
    // A test cannot change its own environment, so it runs itself again.
    if let (Ok(door), Ok(string)) = (env::var("DOOR"), env::var("STRING")) {
        let sql = env::var("SQL").unwrap_or(USES_TLS.into());
        return match &*door {
            "live" => eprintln!("{:?}", live(&string, &sql).await),
            _ => eprintln!("{:?}", recorded(&string, &sql).await),
        };
    }
    let (encrypted, plain) = (r#"Ok("true")"#, r#"Ok("false")"#);
    let files = Certificates::new();
    let server = files.server().start();
    let (port, home) = (server.port.to_string(), files.path("home"));
    let bare =
        format!("host=db.test hostaddr=127.0.0.1 port={port} user=postgres dbname=template1");
    let password = ("PGPASSWORD", PASSWORD);
    assert_prints(&bare, &[password], encrypted);
    assert_prints(&bare, &[password, ("PGSSLMODE", "disable")], plain);

    let system = format!("{bare} sslrootcert=system");
    let (ours, other) = (files.path("ca.crt"), files.path("other.crt"));
    assert_prints(&system, &[password, ("SSL_CERT_FILE", &ours)], encrypted);
    assert_prints(
        &system,
        &[password, ("SSL_CERT_FILE", &other)],
        "UnknownIssuer",
    );
    let wrong_name = format!("{system} host=wrong.test");
    assert_prints(
        &wrong_name,
        &[password, ("SSL_CERT_FILE", &ours)],
        "for another host",
    );

    let (verified, at_home) = (format!("{bare} sslmode=verify-full"), [("HOME", &*home)]);
    assert_prints(&verified, &at_home, "needs a root certificate");
    fs::create_dir_all(files.path("home/.postgresql")).unwrap();
    fs::copy(&ours, files.path("home/.postgresql/root.crt")).unwrap();
    let passfile = files.path("home/.pgpass");
    fs::write(&passfile, format!("db.test:{port}:*:postgres:{PASSWORD}\n")).unwrap();
    fs::set_permissions(&passfile, PermissionsExt::from_mode(0o644)).unwrap();
    assert_prints(&verified, &at_home, "chmod 600");
    fs::set_permissions(&passfile, PermissionsExt::from_mode(0o600)).unwrap();
    assert_prints(&verified, &at_home, encrypted);

    let placed = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &port),
        ("PGUSER", "postgres"),
        password,
    ];
    assert!(in_process("live", "dbname=template1", &placed).contains(encrypted));
    assert!(in_process("recording", "dbname=template1", &placed).contains("no host"));

    // As under `ysql record`, where they describe ysql's own listener.
    let listener = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", "1"),
        ("PGSSLMODE", "disable"),
    ];
    assert!(in_process("recording", &login(&server, ""), &listener).contains(encrypted));
}
