//! Connection strings and service files, with psql as the oracle.

use crate::environment::in_process;
use crate::*;

const SESSION: &str = "select concat_ws(chr(124), session_user, current_database(), \
    current_setting($$application_name$$), current_setting($$work_mem$$))";

/// What psql prints for [`SESSION`], or `None` if it cannot connect.
fn by_psql(server: &mut PrivateServer, string: &str, variables: &[(&str, &str)]) -> Option<String> {
    server.write("string", string);
    let variables = variables.iter();
    let variables = String::from_iter(variables.map(|(name, value)| format!("{name}='{value}' ")));
    server.run(&format!(
        "{variables} psql -XwAt -c '{SESSION}' -d \"$(cat data/string)\" >answer || true"
    ));
    let answer = std::fs::read_to_string(server.folder.join("answer")).unwrap();
    answer.strip_suffix('\n').map(String::from)
}

fn start() -> PrivateServer {
    let mut server = PrivateServer::options()
        .hba("host all all 127.0.0.1/32 scram-sha-256")
        .start();
    server.sql(r#"create user "o'd d" password 'p@:/?&=+% \ '; create database "a b/c";"#);
    server
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_string_opens_the_session_that_it_opens_for_psql() {
    let mut server = start();
    let port = server.port;
    let words = login(&server, "application_name=app");
    let url = format!("{}?application_name=app", server.url());
    let odd = "o%27d%20d:p%40:%2F%3F&=+%25%20%5C%20";
    let folder = server.folder.display().to_string().replace('/', "%2F");
    let accepted = [
        format!(r"{words} user=o\'d\ d dbname='a b/c' password=p@:/?&=+%\ \\\ "),
        format!("{words}\n\tapplication_name = 'a=b \\'c\\''dbname=postgres"),
        format!("{words} options='-c work_mem=5MB --work-mem=6MB'"),
        format!("{words} dbname=''"),
        format!("{words} host=localhost keepalives=-1 connect_timeout=' +30 ' sslsni=0"),
        format!("postgresql://{odd}@127.0.0.1:{port}/a%20b%2Fc?application_name=a+b#c"),
        format!("postgres://postgres:{PASSWORD}@{folder}:{port}?application_name=app"),
        format!("{url}&dbname=template1&options=-cwork_mem%3D7MB&"),
        format!("{url}&application%5Fname=%41"),
    ];
    for string in accepted {
        let expected = by_psql(&mut server, &string, &[]).expect(&string);
        assert_eq!(live(&string, SESSION).await.expect(&string), expected);
    }
    let refused = [
        format!("{words} sslmode=''"),
        format!("{words} channel_binding=''"),
        format!("{words} target_session_attrs=''"),
        format!("{words} connect_timeout=''"),
        format!("{words} connect_timeout=1.5"),
        format!("{words} sslmode=Disable"),
        format!("{words} HOST=127.0.0.1"),
        format!("{words} port={port},{port}"),
        format!("{words} sslnegotiation=direct"),
        format!("{url}&sslmode="),
        format!("{url}&ssl=maybe"),
        format!("{url}%00"),
    ];
    for string in refused {
        assert_eq!(by_psql(&mut server, &string, &[]), None, "{string}");
        let kind = live(&string, SESSION).await.expect_err(&string).kind();
        assert_eq!(kind, ysql::ErrorKind::Config, "{string}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_service_stands_between_the_string_and_the_variables() {
    let mut server = start();
    let place = format!(
        "host=127.0.0.1\nport={}\nuser=postgres\npassword={PASSWORD}",
        server.port
    );
    let own = format!(
        "# Ours.\n[app]\n  application_name='as is' # all \r\n\napplication_name=second\n{place}\n\
         [spaced]\n{place}\ndbname = postgres\n[nested]\n{place}\nservice=app\n\
         [app]\ndbname=template1\n"
    );
    server.write(".pg_service.conf", own);
    let system = format!("[app]\ndbname=template1\n[system]\n{place}\napplication_name=system");
    server.write("pg_service.conf", system);
    let data = server.folder.join("data").display().to_string();
    let (system, none) = (format!("{data}/pg_service.conf"), format!("{data}/none"));
    for (string, variable, connects) in [
        ("service=app", ("PGAPPNAME", "variable"), true),
        ("service=app", ("PGDATABASE", "a b/c"), true),
        ("service=app", ("PGSERVICE", "system"), true),
        ("application_name=string", ("PGSERVICE", "app"), true),
        ("postgres:///template1?service=system", ("LANG", "C"), true),
        ("service=system", ("PGSERVICEFILE", &system), true),
        ("service=system", ("PGSERVICEFILE", &none), false),
        ("service=spaced", ("LANG", "C"), false),
        ("service=nested", ("LANG", "C"), false),
        ("service=absent", ("LANG", "C"), false),
    ] {
        let variables = [("HOME", &*data), ("PGSYSCONFDIR", &data), variable];
        let expected = by_psql(&mut server, string, &variables);
        assert_eq!(expected.is_some(), connects, "{string}, {variable:?}");
        let expected = expected.map_or("Err(Config".into(), |answer| format!("Ok({answer:?})"));
        let printed = in_process(
            "live",
            string,
            &[&variables[..], &[("SQL", SESSION)]].concat(),
        );
        assert!(printed.contains(&expected), "no {expected} in: {printed}");
        assert!(!printed.contains(PASSWORD), "{printed}");
    }

    // As under `ysql record`, where the variables describe ysql's own listener.
    let variables = [
        ("PGSERVICEFILE", &*system),
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", "1"),
    ];
    let printed = in_process("recording", "service=system dbname=template1", &variables);
    assert!(printed.contains("Ok("), "{printed}");
}
