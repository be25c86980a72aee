use super::*;
use support::Database;

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_failed_command_leaves_the_old_fixture() {
    let folder = Folder::new();
    folder.write("f.json", "old");
    let ran = folder.ysql(&["record", "f.json", "--", "psql", "-Xc", "select nothing"]);
    ran.expect(1, &["psql exited with 1; f.json was not written"]);
    assert_eq!(
        (folder.names(), folder.read("f.json")),
        (vec!["f.json".into()], "old".into())
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn init_files_run_in_order_and_are_not_recorded() {
    let (folder, upstream) = (Folder::new(), Database::create());
    folder.write("a.sql", "create table t (n int);");
    folder.write("b.sql", "insert into t values (5);");
    let record = |first, second| {
        let arguments = [
            "record",
            "f.json",
            "--upstream",
            &upstream.url,
            "--init",
            first,
            "--init",
            second,
        ];
        folder.psql(&arguments, &["select n from t"])
    };
    record("b.sql", "a.sql").expect(2, &["b.sql", "line 1", "does not exist"]);
    assert_eq!(
        record("a.sql", "b.sql")
            .expect(0, &["recorded 1 step to"])
            .out,
        "5\n"
    );
    assert_eq!(ask(&upstream.url, "select to_regclass('t') is null"), "t");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn in_place_changes_the_upstream() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let record = [
        "record",
        "f.json",
        "--upstream",
        &upstream.url,
        "--in-place",
    ];
    folder
        .psql(&record, &["create table t as select 3"])
        .expect(0, &[]);
    assert_eq!(ask(&upstream.url, "table t"), "3");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn database_url_is_never_taken_for_the_upstream() {
    let (folder, precious) = (Folder::new(), Database::create());
    let mut ysql = folder.command(&[
        "record",
        "f.json",
        "--in-place",
        "--",
        "psql",
        "-Xc",
        "create table t ()",
    ]);
    command::run(ysql.env("DATABASE_URL", &precious.url)).expect(0, &["recorded 1 step"]);
    assert_eq!(ask(&precious.url, "select to_regclass('t') is null"), "t");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn any_order_frees_the_steps() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let (a, b) = ("create table a ()", "create table b ()");
    folder
        .psql(
            &[
                "record",
                "f.json",
                "--upstream",
                &upstream.url,
                "--any-order",
            ],
            &[a, b],
        )
        .expect(0, &[]);
    folder.psql(&["replay", "f.json"], &[b, a]).expect(0, &[]);
    folder
        .psql(&["replay", "f.json"], &[b])
        .expect(1, &["never used"]);
}

const TABLE: &str = "create table t (n int)";
/// psql dies in each of these. A pipe holds less than the data, so the COPY has begun by then.
const DIES_IN_COPY: [&str; 2] = [
    r"\copy t from program 'seq 100000; kill -9 $PPID'",
    r"\copy (select repeat('x', 9000), pg_sleep(n / 20 * 600) from generate_series(1, 20) n) to program 'head -c 100000 >/dev/null; kill -9 $PPID'",
];

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_command_that_dies_in_a_copy_leaves_the_old_fixture_and_nothing_else() {
    let (folder, upstream) = (Folder::new(), Database::create());
    folder.write("f.json", "old");
    // Each copy of the upstream gets this setting too.
    let name = &upstream.name;
    ask(
        &upstream.url,
        &format!("alter database {name} set test.mark = {name}"),
    );
    let marked =
        format!("select count(*) from pg_db_role_setting where setconfig::text ~ '{name}'");
    for options in [&[][..], &["--upstream", &upstream.url]] {
        for copy in DIES_IN_COPY {
            let psql = [
                "--",
                "psql",
                "-XAtq",
                "-c",
                TABLE,
                "-c",
                "show port",
                "-c",
                copy,
            ];
            let ran = folder.ysql(&[&["record", "f.json"], options, &psql].concat());
            let port = ran.expect(137, &["f.json was not written"]).out;
            assert_eq!(folder.names(), ["f.json"]);
            assert_eq!(folder.read("f.json"), "old");
            assert_eq!(ask(&upstream.url, &marked), "1");
            let server = std::net::TcpStream::connect(format!("127.0.0.1:{}", port.trim()));
            assert_eq!(server.is_err(), options.is_empty());
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_client_that_dies_in_a_copy_replays_if_the_command_outlives_it() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let record = ["record", "f.json", "--upstream", &upstream.url];
    for copy in DIES_IN_COPY {
        folder
            .psql(&record, &[TABLE, copy])
            .expect(0, &["recorded 2 steps"]);
        folder
            .psql(&["replay", "f.json"], &[TABLE, copy])
            .expect(0, &["replayed 2 steps"]);
    }
    folder
        .psql(&record, &[TABLE, r"\copy t from program 'seq 3'"])
        .expect(0, &[]);
    let whole = folder.read("f.json");
    folder
        .psql(&["replay", "f.json"], &[TABLE, DIES_IN_COPY[0]])
        .expect(1, &["step 2", "aborted"]);
    assert_eq!(folder.read("f.json"), whole);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn record_and_its_throwaway_server_admit_no_one_without_their_passwords() {
    let script = r#"
        port=$(psql -XAtc 'show port')
        refused() { ! "$@" -Xwc 'create table t ()'; }
        refused env -u PGPASSWORD psql && refused env PGPASSWORD=ysql psql &&
        refused env -u PGPASSWORD psql -p "$port" -U postgres -d postgres &&
        refused env PGPASSWORD=postgres psql -p "$port" -U postgres -d postgres &&
        refused psql -p "$port" -U postgres -d postgres"#;
    for fixture in ["f.json", "d/"] {
        let ran = Folder::new().ysql(&["record", fixture, "--", "sh", "-c", script]);
        let said = ran.expect(0, &[]).err;
        let count = |text| said.matches(text).count();
        assert_eq!(count("no password supplied"), 2, "{said}");
        assert_eq!(count("password authentication failed"), 3, "{said}");
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn serve_records_only_for_the_password_that_it_prints() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let mut urls: Vec<String> = Vec::new();
    for fixture in ["f.json", "d/"] {
        let arguments = ["serve", fixture, "--record", "--upstream", &upstream.url];
        let mut ysql = signals::Running::start(&folder, &arguments);
        let url = ysql.first_line();
        let address = url.rsplit_once('@').unwrap().1;
        let earlier = urls.iter().map(|url| url.rsplit_once('@').unwrap().0);
        let tries: Vec<_> = earlier
            .chain([
                "postgres://ysql:ysql",
                upstream.url.rsplit_once('@').unwrap().0,
            ])
            .map(|login| {
                let mut psql = std::process::Command::new("psql");
                command::run(psql.args([&format!("{login}@{address}"), "-Xwc", "select 2"]))
            })
            .collect();
        let answer = ask(&url, "select 6 * 7");
        ysql.signal("TERM").expect(0, &["1 step"]);
        assert_eq!(answer, "42");
        for ran in tries {
            ran.expect(2, &["password authentication failed"]);
        }
        urls.push(url);
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn an_answer_that_may_be_either_of_two_equal_times_gets_a_warning() {
    let (folder, upstream) = (Folder::new(), support::Database::create());
    let warnings = |read: &str| {
        let record = [
            "record",
            "f.json",
            "--upstream",
            &upstream.url,
            "--volatile-type",
            "timestamp",
        ];
        let statements = [
            "create table t (a timestamp, b timestamp)",
            "insert into t values ('2020-02-02 02:02:02', '2020-02-02 02:02:02')",
            read,
        ];
        let ran = folder.psql(&record, &statements).expect(0, &[]);
        ran.err
            .matches("step 3 gives back one of several values")
            .count()
    };
    assert_eq!(warnings("select * from t"), 0);
    assert_eq!(warnings("select b from t"), 0);
    assert_eq!(warnings("select array[a, b] from t"), 1);
}
