//! `sslmode`, and the server's certificate.

use std::sync::{Arc, Mutex};

use crate::certificates::{Certificates, ELLIPTIC};
use crate::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_sslmode_encrypts_as_libpqs_does() {
    let files = Certificates::new();
    let mut server = (files.server())
        .hba("hostssl all only_tls 127.0.0.1/32 trust")
        .hba("hostnossl all only_plain 127.0.0.1/32 trust")
        .start();
    server.sql("create user only_tls superuser; create user only_plain superuser");
    let root = files.path("ca.crt");
    let common = login(
        &server,
        &format!("host=db.test hostaddr=127.0.0.1 sslrootcert={root}"),
    );
    let (yes, no) = (Some("true"), Some("false"));
    for (mode, outcomes) in [
        ("disable", [no, None, no]),
        ("allow", [no, yes, no]),
        ("prefer", [yes, yes, no]),
        ("require", [yes, yes, None]),
        ("verify-ca", [yes, yes, None]),
        ("verify-full", [yes, yes, None]),
    ] {
        for (user, outcome) in ["postgres", "only_tls", "only_plain"].iter().zip(outcomes) {
            let string = format!("{common} user={user} sslmode={mode}");
            let by_psql = format!("psql -XAt \"{string}\" -c '{USES_TLS}' | grep -x");
            let by_psql = by_psql.replace(&root, "data/ca.crt");
            match outcome {
                Some(uses_tls) => {
                    server.run(&format!("{by_psql} {uses_tls}"));
                    assert_answers(&string, USES_TLS, uses_tls).await;
                }
                None => {
                    server.run(&format!("! {by_psql} '.*'"));
                    assert_refused(&string, "pg_hba.conf").await;
                }
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_server_without_tls_is_used_only_where_that_is_allowed() {
    let (files, server) = (Certificates::new(), PrivateServer::options().start());
    for mode in ["allow", "prefer"] {
        assert_answers(
            &login(&server, &format!("sslmode={mode}")),
            USES_TLS,
            "false",
        )
        .await;
    }
    for mode in ["require", "verify-ca", "verify-full"] {
        let more = format!("sslmode={mode} sslrootcert={}", files.path("ca.crt"));
        assert_refused(&login(&server, &more), "does not offer TLS").await;
    }
    let socket = format!("host={} sslmode=verify-full", server.folder.display());
    let sql = "select (inet_client_addr() is null)::text";
    assert_answers(&login(&server, &socket), sql, "true").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_name_or_authority_is_refused() {
    let files = Certificates::new();
    let server = files.server().start();
    let string = |host, mode, root| {
        let root = files.path(root);
        login(
            &server,
            &format!("host={host} hostaddr=127.0.0.1 sslmode={mode} sslrootcert={root}"),
        )
    };
    for host in ["wrong.test", "127.0.0.1", "ignored.test"] {
        assert_refused(&string(host, "verify-full", "ca.crt"), "for another host").await;
        assert_answers(&string(host, "verify-ca", "ca.crt"), USES_TLS, "true").await;
    }
    for mode in ["require", "verify-ca", "verify-full"] {
        assert_refused(
            &string("db.test", mode, "other.crt"),
            "must hold the authority",
        )
        .await;
        assert_refused(&string("db.test", mode, "none.crt"), "none.crt").await;
    }
    assert_answers(&string("db.test", "prefer", "other.crt"), USES_TLS, "false").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_usual_kinds_of_certificate_verify_and_bind_the_channel() {
    let files = Certificates::new();
    files.self_sign("rsa", "db.test", "-newkey rsa:2048 -sha512");
    files.self_sign("wildcard", "*.test", &format!("{ELLIPTIC} -sha384"));
    files.issue("common_name", "db.test", "basicConstraints=CA:FALSE");
    files.issue("no_extension", "db.test", "");
    let mut server = files.server().start();
    let common = login(
        &server,
        "host=db.test hostaddr=127.0.0.1 channel_binding=require",
    );
    for (name, root) in [
        ("server", "ca"),
        ("common_name", "ca"),
        ("rsa", "rsa"),
        ("wildcard", "wildcard"),
    ] {
        files.install(name, &mut server);
        let string = format!(
            "{common} sslmode=verify-full sslrootcert={}.crt",
            files.path(root)
        );
        assert_answers(&string, USES_TLS, "true").await;
        assert_refused(&format!("{string} host=a.db.test"), "for another host").await;
        let other = format!("{string} sslrootcert={}", files.path("other.crt"));
        assert_refused(&other, "invalid peer certificate").await;
    }
    let version = "select version from pg_stat_ssl where pid = pg_backend_pid()";
    assert_answers(
        &format!("{common} ssl_max_protocol_version=TLSv1.2"),
        version,
        "TLSv1.2",
    )
    .await;
    files.install("no_extension", &mut server);
    assert_answers(&format!("{common} sslmode=require"), version, "TLSv1.3").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_recording_over_tls_carries_large_values_a_cancel_and_a_set_up_callback() {
    use tokio_postgres::{NoTls, error::SqlState};

    let files = Certificates::new();
    let server = files.server().start();
    let root = files.path("ca.crt");
    let more = format!("host=db.test hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={root}");
    let handed_on = Arc::new(Mutex::new(String::new()));
    let keep = handed_on.clone();
    let options = FixtureOptions::new(files.path("fixture.json")).upstream(login(&server, &more));
    let options = options.init_with(move |url| {
        keep.lock().unwrap().clone_from(&url);
        async move { LiveHandle::connect(url).await.map(drop) }
    });
    let h = options.record().await.unwrap();
    let url = handed_on.lock().unwrap().clone();
    assert!(url.contains("sslmode=verify-full"), "{url}");

    let large = "x".repeat(1 << 20);
    let echo = h.query_row("select $1::text", &(&large,)).await.unwrap();
    assert!(echo.scan_into::<String>().unwrap() == large);

    let (client, connection) = tokio_postgres::connect(&h.url(), NoTls).await.unwrap();
    tokio::spawn(connection);
    let cancel = async {
        let watcher = LiveHandle::connect(url).await.unwrap();
        let sleepers = "select count(*)::text from pg_stat_activity where wait_event = 'PgSleep'";
        while ask(&watcher, sleepers).await.unwrap() == "0" {}
        client.cancel_token().cancel_query(NoTls).await.unwrap();
    };
    let both = async { tokio::join!(client.batch_execute("select pg_sleep(100)"), cancel) };
    let limit = std::time::Duration::from_secs(120);
    let (slept, ()) = tokio::time::timeout(limit, both).await.unwrap();
    assert_eq!(slept.unwrap_err().code(), Some(&SqlState::QUERY_CANCELED));
    h.finish().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_missing_file_does_not_make_prefer_give_up_encryption() {
    let files = Certificates::new();
    let mut server = files.server().start();
    for option in ["sslrootcert", "sslcert"] {
        let string = login(
            &server,
            &format!("{option}={}/none", server.folder.display()),
        );
        server.run(&format!(
            "psql -XAt \"{string}\" -c '{USES_TLS}' | grep -x true"
        ));
        assert_answers(&string, USES_TLS, "true").await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn direct_tls_works_from_postgresql_17_and_is_explained_before() {
    let files = Certificates::new();
    let server = files.server().start();
    let version = live(&login(&server, ""), "show server_version_num").await;
    let string = login(&server, "sslmode=require sslnegotiation=direct");
    if version.unwrap().parse::<u32>().unwrap() < 170_000 {
        return assert_refused(&string, "PostgreSQL 17").await;
    }
    assert_answers(&string, USES_TLS, "true").await;
    assert_is_cancelled(&string).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_time_limit_cancels_a_statement_over_tls() {
    let files = Certificates::new();
    let server = files.server().start();
    let root = files.path("ca.crt");
    let verified =
        format!("host=db.test hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={root}");
    for more in [&verified, "sslmode=prefer", "channel_binding=require"] {
        assert_is_cancelled(&login(&server, more)).await;
    }
}

async fn assert_is_cancelled(string: &str) {
    let h = LiveHandle::connect(string).await.unwrap();
    let connection = h.acquire().await.unwrap();
    let timed = ysql::timeout(&connection, Duration::from_millis(20));
    let error = ask(&timed, "select pg_sleep(600)::text").await.unwrap_err();
    assert_eq!(error.kind(), ysql::ErrorKind::Timeout, "{error}");
    assert_eq!(
        error.code().map(|code| code.code()),
        Some("57014"),
        "{error}"
    );
    assert_eq!(ask(&connection, USES_TLS).await.unwrap(), "true");
}

const UNUSUAL_KEYS: [(&str, &str); 2] = [
    ("pss", "-newkey rsa-pss -pkeyopt rsa_keygen_bits:2048"),
    ("p521", "-newkey ec -pkeyopt ec_paramgen_curve:P-521"),
];

/// Checks that `string` encrypts, or fails and says how to go on.
async fn assert_is_never_plain(string: &str, name: &str) {
    match live(string, USES_TLS).await {
        Ok(uses_tls) => assert_eq!(uses_tls, "true", "{name}: {string}"),
        Err(error) => assert!(
            error.to_string().contains("set `sslmode=disable`"),
            "{name}: {string}: {error}"
        ),
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn prefer_and_require_encrypt_with_an_unusual_server_key() {
    let files = Certificates::new();
    let mut server = files.server().start();
    for (name, key) in UNUSUAL_KEYS {
        files.self_sign(name, "db.test", key);
        files.install(name, &mut server);
        for mode in ["prefer", "require"] {
            let string = login(&server, &format!("sslmode={mode}"));
            assert_answers(&string, USES_TLS, "true").await;
        }
    }
    files.issue("version_1", "db.test", "");
    files.install("version_1", &mut server);
    let old = login(&server, "ssl_max_protocol_version=TLSv1.2");
    assert_answers(&old, USES_TLS, "true").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_signature_that_cannot_be_checked_neither_verifies_nor_binds_the_channel() {
    let files = Certificates::new();
    let mut server = files.server().start();
    let common = login(&server, "host=db.test hostaddr=127.0.0.1");
    for (name, key) in UNUSUAL_KEYS {
        files.self_sign(name, "db.test", key);
        files.install(name, &mut server);
        let root = files.path(name);
        let verified = format!("{common} sslmode=verify-full sslrootcert={root}.crt");
        if name == "pss" {
            assert_answers(&verified, USES_TLS, "true").await;
        } else {
            assert_refused(&verified, "cannot check a signature").await;
            let bound = format!("{common} channel_binding=require");
            assert_refused(&bound, "channel binding").await;
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn prefer_never_falls_back_to_plain_text_where_libpq_encrypts() {
    let files = Certificates::new();
    let mut server = files.server().start();
    let common = login(&server, "sslmode=prefer");
    let mut check = |name: &str, root: &str| {
        files.install(name, &mut server);
        server.write("root.crt", files.read(&format!("{root}.crt")));
        let root = format!("sslrootcert={}/data/root.crt", server.folder.display());
        let old = "ssl_max_protocol_version=TLSv1.2";
        let strings = ["", old, &root, &format!("{old} {root}")].map(|more| {
            let string = format!("{common} channel_binding=disable {more}");
            let psql = format!("psql -XAt \"{string}\" -c '{USES_TLS}'");
            server.run(&format!("{psql} | grep -x true"));
            string
        });
        let name = name.to_owned();
        async move {
            for string in strings {
                assert_is_never_plain(&string, &name).await;
            }
        }
    };
    files.issue("version_1", "db.test", "");
    check("version_1", "ca").await;
    for (name, key) in UNUSUAL_KEYS {
        files.self_sign(name, "db.test", key);
        check(name, name).await;
        // Here the server's key is usual, and its authority's is not.
        files.self_sign("ca", "ca", key);
        let issued = format!("from_{name}");
        files.issue(&issued, "db.test", "subjectAltName=DNS:db.test");
        check(&issued, "ca").await;
    }
}
