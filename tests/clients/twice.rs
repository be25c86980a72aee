//! Programs that send random values and the time replay after `--twice`.

use std::process::Command;

use crate::command::{Folder, run};

const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients");

fn replays_after_twice(language: &str, program: &[&str]) {
    let (folder, manage) = (Folder::new(), format!("{CLIENTS}/{language}/manage"));
    let ysql = |action: &[&str], note| {
        folder.ysql(&[action, &["f.json", "--", &manage, "exec"], program, &[note]].concat())
    };
    ysql(&["record"], "hello").expect(0, &["record with --twice"]);
    ysql(&["replay"], "hello").expect(1, &["replay mismatch", "record with --twice"]);

    let recorded = ysql(&["record", "--twice"], "hello").expect(0, &[]);
    assert!(!recorded.err.contains("warning"), "{}", recorded.err);
    println!("{}", folder.read("f.json"));
    for _ in 0..crate::replays() {
        assert_eq!(
            ysql(&["replay"], "hello").expect(0, &[]).out,
            "all came back\n"
        );
    }
    ysql(&["replay"], "changed").expect(1, &["replay mismatch", "hello", "changed"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn as_literals_of_psycopg2() {
    let program = format!("{CLIENTS}/python/generated.py");
    replays_after_twice("python", &["python", &program, "psycopg2"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn as_binary_parameters_of_psycopg3() {
    let program = format!("{CLIENTS}/python/generated.py");
    replays_after_twice("python", &["python", &program, "psycopg3"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn as_text_parameters_of_node_postgres() {
    replays_after_twice("node", &["node", &format!("{CLIENTS}/node/generated.mjs")]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn a_stock_django_project_migrates_and_logs_in() {
    let (folder, manage) = (Folder::new(), format!("{CLIENTS}/python/manage"));
    let start = ["exec", "django-admin", "startproject", "shop", "."];
    run(Command::new(&manage)
        .args(start)
        .current_dir(folder.path("")))
    .expect(0, &[]);
    let database =
        r#"DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "shop"}}"#;
    folder.write(
        "shop/settings.py",
        folder.read("shop/settings.py") + database,
    );
    folder.write("shop/tests.py", include_str!("python/login_tests.py"));

    let test = [
        "f.json",
        "--",
        &manage,
        "exec",
        "python",
        "manage.py",
        "test",
    ];
    let recorded = folder.ysql(&[&["record", "--twice"], &test[..]].concat());
    println!("{}", recorded.expect(0, &["Ran 2 tests", "OK"]).err);
    println!("{}", folder.read("f.json"));
    for _ in 0..crate::replays() {
        folder
            .ysql(&[&["replay"], &test[..]].concat())
            .expect(0, &["Ran 2 tests", "OK"]);
    }
}
