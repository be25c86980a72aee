use std::fs;

use proptest::proptest;

use super::*;
use crate::ErrorKind;

fn read(text: &str, variables: &[(&str, &str)]) -> Result<Config> {
    let find = |name: &str| variables.iter().find(|(set, _)| *set == name);
    Config::read(text, &|name| Some(find(name)?.1.into()))
}

/// Each endpoint as `user password place database`.
fn summary(text: &str, variables: &[(&str, &str)]) -> String {
    let describe = |endpoint: &Endpoint| {
        let password = String::from_utf8_lossy(endpoint.password.as_deref().unwrap_or(b"-"));
        let Settings { user, database, .. } = &*endpoint.settings;
        format!("{user} {password} {endpoint} {database}")
    };
    let config = read(text, variables).unwrap();
    Vec::from_iter(config.endpoints.iter().map(describe)).join(", ")
}

#[test]
fn both_spellings_are_read_as_libpq_reads_them() {
    for (text, expected) in [
        ("postgres://u@h", "u - h:5432 u"),
        ("postgresql://u:p%40%2F:?+@h:1/d%20b", "u p@/:?+ h:1 d b"),
        (
            "postgres://u@[::1]:1,[::2],c:3/d",
            "u - [::1]:1 d, u - [::2]:5432 d, u - c:3 d",
        ),
        ("postgres://u@%2Fs%2Ft/d", "u - /s/t/.s.PGSQL.5432 d"),
        (
            "postgres:///d?host=/s&port=1&user=u@x",
            "u@x - /s/.s.PGSQL.1 d",
        ),
        ("postgresql+psycopg://u:p@h/d", "u p h:5432 d"),
        (
            "jdbc:postgresql://h:1/d?user=u@x&password=a+b&ssl=false&ApplicationName=x",
            "u@x a b h:1 d",
        ),
        (
            "postgres://u@h/d?supa=base-pooler.x&workaround=supabase-pooler.vercel",
            "u - h:5432 d",
        ),
        ("postgres://u@a:1/d?host=b&dbname=e", "u - b:1 e"),
        (
            r" host = h  user=u password='a \'b\\' dbname=d\ b ",
            r"u a 'b\ h:5432 d b",
        ),
        ("host=a,b port=1 user=u password=''", "u - a:1 u, u - b:1 u"),
        ("host=h hostaddr=::1 user=u", "u - h:5432 (::1) u"),
        ("hostaddr=127.0.0.1 user=x user=u", "u - 127.0.0.1:5432 u"),
        (
            "host=h user=u gssencmode=disable client_encoding=utf8",
            "u - h:5432 u",
        ),
    ] {
        assert_eq!(summary(text, &[]), expected, "{text}");
    }
}

#[test]
fn variables_fill_in_only_what_the_string_leaves_out() {
    let variables = [
        ("PGHOST", "vh"),
        ("PGPORT", "9"),
        ("PGUSER", "vu"),
        ("PGPASSWORD", "vp"),
        ("PGDATABASE", "vd"),
    ];
    assert_eq!(summary("", &variables), "vu vp vh:9 vd");
    assert_eq!(summary("postgres://u@h", &variables), "u vp h:9 vd");
    assert_eq!(summary("postgres://u:p@h:1/d", &variables), "u p h:1 d");
    assert_eq!(summary("port='' dbname=''", &variables), "vu vp vh:5432 vu");
    let error = read("host=h", &[("PGSSLMODE", "on")]).err().unwrap();
    assert!(error.to_string().contains("PGSSLMODE"), "{error}");
}

#[test]
fn times_have_libpqs_units() {
    let text = "host=h user=u connect_timeout=0 keepalives_idle=7 tcp_user_timeout=1500";
    let settings = read(text, &[]).unwrap().endpoints.remove(0).settings;
    assert_eq!(settings.connect_timeout, Some(Duration::MAX));
    assert_eq!(settings.tcp.idle, Some(Duration::from_secs(7)));
    assert_eq!(settings.tcp.user_timeout, Some(Duration::from_millis(1500)));
}

#[test]
fn prismas_options_set_the_pool_and_the_search_path() {
    let text = "postgres://u@h/d?connection_limit=5&pool_timeout=2&schema=My%20App&options=-cx=y";
    let config = read(text, &[]).unwrap();
    assert_eq!(config.pool.size, Some(5));
    assert_eq!(config.pool.acquire_timeout, Some(Duration::from_secs(2)));
    let options = |config: Config| config.endpoints[0].settings.options.clone();
    assert_eq!(
        options(config).unwrap(),
        r#"-cx=y -c search_path="My\ App""#
    );
    assert_eq!(
        options(read("postgres://u@h/d?schema=public&pgbouncer=true", &[]).unwrap()),
        None
    );
}

#[test]
fn a_jdbc_url_gets_the_encryption_that_pgjdbc_would_give_it() {
    for (options, expected) in [
        ("ssl=true", "verify-full"),
        ("ssl=false", "prefer"),
        ("sslmode=verify-ca&ssl=false", "verify-ca"),
        ("sslmode=require&ssl=true", "require"),
    ] {
        let pairs = super::syntax::pairs(&format!("jdbc:postgresql://h/d?{options}")).unwrap();
        let decisive = pairs.into_iter().rfind(|(name, _)| *name == "sslmode");
        assert_eq!(decisive.unwrap().1, expected.as_bytes(), "{options}");
    }
}

#[test]
fn current_schema_folds_a_name_that_has_no_quotes() {
    let config = read(
        "jdbc:postgresql://h/d?user=u&currentSchema=Shop,%22Old%22",
        &[],
    )
    .unwrap();
    let options = config.endpoints[0].settings.options.as_deref();
    assert_eq!(options, Some(r#"-c search_path="shop","Old""#));
}

#[test]
fn only_zero_turns_keepalives_off() {
    for (value, is_on) in [("0", false), ("1", true), ("-1", true)] {
        let config = read(&format!("host=h user=u keepalives={value}"), &[]).unwrap();
        assert_eq!(
            config.endpoints[0].settings.tcp.keepalives, is_on,
            "{value}"
        );
    }
}

#[test]
fn an_empty_sslmode_cannot_hide_its_variable() {
    let error = read("host=h sslmode=''", &[("PGSSLMODE", "require")]);
    assert!(error.is_err_and(|error| error.to_string().contains("`sslmode` is empty")));
    assert_eq!(
        summary("host=h user=u", &[("PGSSLMODE", "")]),
        "u - h:5432 u"
    );
}

#[test]
fn random_load_balancing_starts_with_any_host() {
    let firsts = |text| {
        let config = read(text, &[]).unwrap();
        let first = |_| config.candidates()[0].0.host.clone();
        Vec::from_iter(std::collections::BTreeSet::from_iter((0..200).map(first)))
    };
    assert_eq!(firsts("host=a,b,c user=u"), ["a"]);
    assert_eq!(
        firsts("host=a,b,c user=u load_balance_hosts=random"),
        ["a", "b", "c"]
    );
}

#[test]
fn a_wrong_string_is_explained_without_any_piece_of_the_password() {
    for (text, expected) in [
        (
            "host=h sslmod=require",
            "unknown option `sslmod`: did you mean `sslmode`?",
        ),
        (
            "host=h password='hunter2' colour=red",
            "unknown option `colour`",
        ),
        (
            "postgres://h?connection_limt=1",
            "did you mean `connection_limit`?",
        ),
        ("mysql+pymysql://u:hunter2@h/d", "not a PostgreSQL URL"),
        ("host=h require_auth=md5,!none", "`require_auth` must be"),
        ("host=h password=a hunter2=b", "unknown option"),
        ("host=h password=a hunter2", "not a PostgreSQL URL"),
        ("host=h password='hunter2", "closing"),
        ("host=postgres://u:hunter2@h", "`host` must be"),
        ("postgres://h/d?password=a&hunter2=b", "unknown option"),
        ("postgres://h/d?password=a&hunter2", "%26"),
        ("postgres://h?password=a@hunter2", "%40"),
        ("postgres://u:1/hunter2@h/d", "%2F"),
        ("postgres://u:1/a?hunter2=b@h/d", "unknown option"),
        ("postgres://u:hunter2%@h/d", "%25"),
        ("postgres://u:hunter2%00@h/d", "zero byte"),
        ("postgres://u:hunter2/d", "`port` must be"),
        ("postgres://[::1/d", "IPv6"),
        ("host=h port=65536", "`port` must be"),
        ("host=a,b hostaddr=::1", "differ in number"),
        ("host=h connect_timeout=soon", "whole number"),
        (
            "host=h sslpassword=hunter2",
            "`sslpassword` is not supported",
        ),
        ("host=h gssencmode=require", "only as `disable`, `prefer`"),
        ("host=h sslrootcert=system sslmode=require", "`verify-full`"),
        (
            "host=h sslmode=disable channel_binding=require",
            "cannot be",
        ),
        ("host=h ssl_max_protocol_version=TLSv1.1", "at least"),
    ] {
        let error = read(text, &[]).err().expect(text);
        assert_eq!(error.kind(), ErrorKind::Config);
        let shown = format!("{error:?}");
        assert!(
            shown.contains(expected) && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

#[cfg(unix)]
#[test]
fn the_password_file_gives_each_host_its_first_fitting_line() {
    use std::os::unix::fs::PermissionsExt;

    let home = tempfile::tempdir().unwrap();
    let path = home.path().join(".pgpass");
    let lines = "a:1:d:u\n\\*:*:*:*:star\na:2:d:u:port\na:1:d:u:x\\:y\\\\\r\n\
                 localhost:*:*:*:local\n*:*:d:u:any\n";
    fs::write(&path, lines).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    let variables = [("HOME", home.path().to_str().unwrap())];
    assert_eq!(
        summary("host=a,b,/tmp port=1 user=u dbname=d", &variables),
        r"u x:y\ a:1 d, u any b:1 d, u local /tmp/.s.PGSQL.1 d"
    );
    assert_eq!(summary("postgres://u:p@b/d", &variables), "u p b:5432 d");
    assert_eq!(summary("postgres://v@b/d", &variables), "v - b:5432 d");

    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    assert_eq!(summary("postgres://u@b/d", &variables), "u - b:5432 d");
}

proptest! {
    #[test]
    fn any_string_is_read_or_refused_as_configuration(
        text in r"(postgres://)?(host|port|password|[=:/@?&,%'\\\[\] é1a]){0,20}"
    ) {
        assert!(read(&text, &[]).err().is_none_or(|error| error.kind() == ErrorKind::Config));
    }
}
