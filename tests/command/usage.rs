use super::*;

#[test]
fn wrong_usage_exits_2() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    folder.ysql(&[]).expect(2, &["Usage"]);
    folder.ysql(&["replay", "f.json"]).expect(2, &["COMMAND"]);
    folder
        .ysql(&["serve", "f.json", "--in-place"])
        .expect(2, &["--record"]);
    folder
        .ysql(&["replay", "f.json", "--", "./absent"])
        .expect(2, &["cannot run ./absent"]);
}

#[test]
fn an_unusable_fixture_exits_2_before_the_command_runs() {
    let folder = Folder::new();
    let replay = || folder.ysql(&["replay", "my f.json", "--", "touch", "it's"]);
    replay().expect(
        2,
        &[
            "no fixture my f.json",
            r"ysql update 'my f.json' -- touch 'it'\''s'",
        ],
    );
    folder.write("my f.json", "{\"ysql\": 1,\n \"stepz\": []}");
    replay().expect(2, &["my f.json", "line 2", "stepz"]);
    assert_eq!(folder.names(), ["my f.json"]);
}

#[test]
fn the_command_owns_standard_output_and_its_exit_code() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let replay = |script| folder.ysql(&["replay", "f.json", "--", "sh", "-c", script]);
    let ran = replay("echo hello").expect(0, &[]);
    assert_eq!(
        (&*ran.out, &*ran.err),
        ("hello\n", "ysql: replayed 0 steps from f.json\n")
    );
    replay("exit 7").expect(7, &["sh exited with 7"]);
    replay("kill -9 $$").expect(137, &["SIGKILL"]);
}

#[test]
fn the_environment_leads_to_the_fixture_alone() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let script = r#"[ "$DATABASE_URL" = "postgres://$PGUSER:$PGPASSWORD@$PGHOST:$PGPORT/$PGDATABASE" ] &&
        echo "$PGHOST $PGSSLMODE ${PGHOSTADDR-unset} ${PGSERVICE-unset}""#;
    let mut ysql = folder.command(&["replay", "f.json", "--", "sh", "-c", script]);
    ysql.envs(["PGHOST", "PGHOSTADDR", "PGSERVICE", "PGSSLMODE"].map(|name| (name, "other")));
    let ran = command::run(&mut ysql).expect(0, &[]);
    assert_eq!(ran.out, "127.0.0.1 disable unset unset\n");
}

#[test]
fn completions_know_the_subcommands_and_their_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new()
            .ysql(&["completions", shell])
            .expect(0, &[])
            .out;
        assert!(
            script.contains("replay") && script.contains("any-order"),
            "{shell}"
        );
    }
}

#[test]
fn a_port_in_use_is_named() {
    let folder = Folder::new();
    folder.write("f.json", r#"{"ysql": 1, "steps": [{"sql": "checkpoint"}]}"#);
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    folder
        .ysql(&["serve", "f.json", "--port", &port])
        .expect(2, &[&port, "another port"]);
}
