//! A fixture never goes stale unnoticed.

use std::process::Command;

use crate::EMPTY;
use crate::command::{Folder, run};

const SUITE: &str = "q ysql-users 'select * from users'; q ysql-count 'select count(*) from users'";
const FILES: [&str; 2] = ["testdata/count.json", "testdata/users.json"];

fn recorded_project() -> Folder {
    let folder = Folder::new();
    folder.write("ysql.toml", "init = 'db'");
    folder.write("db/1_users.sql", "create table users as\nselect 1 as id;\n");
    folder.shell(&["record"], SUITE).expect(0, &[]);
    folder.shell(&["replay"], SUITE).expect(0, &[]);
    folder
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_migration_stops_replay_until_verify_clears_it() {
    let folder = recorded_project();
    let before = FILES.map(|file| folder.read(file));
    folder.write(
        "db/1_users.sql",
        "create table users as\r\nselect 1 as id;\r\n",
    );
    folder.write("db/1_users.down.sql", "drop table users");
    folder.shell(&["replay"], SUITE).expect(0, &[]);

    folder.write("db/2_posts.sql", "create table posts ()");
    let refused = folder
        .shell(&["replay"], SUITE)
        .expect(2, &["testdata/users.json", "added: db/2_posts.sql"]);
    folder
        .paste(&refused.err, "with no test: ")
        .expect(0, &["no drift in 1 "]);
    folder
        .shell(&["replay"], SUITE)
        .expect(2, &["cannot replay testdata/count.json"]);
    folder
        .paste(&refused.err, "all fixtures: ")
        .expect(0, &["no drift in 2 "]);
    folder.shell(&["replay"], SUITE).expect(0, &[]);
    assert_eq!(FILES.map(|file| folder.read(file)), before);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_migration_that_changes_an_answer_stays_refused_until_that_test_is_recorded() {
    let folder = recorded_project();
    let count = folder.read(FILES[0]);
    folder.write("db/2_name.sql", "alter table users add name text");
    folder.ysql(&["verify"]).expect(1, &["drift in 1 of 2"]);
    folder
        .shell(&["replay"], "q ysql-count 'select count(*) from users'")
        .expect(0, &[]);
    let refused = folder
        .shell(&["replay"], SUITE)
        .expect(2, &["cannot replay testdata/users.json"]);
    folder
        .paste(&refused.err, "if it has drifted: ")
        .expect(0, &[]);
    assert_eq!(
        folder.shell(&["replay"], SUITE).expect(0, &[]).out,
        "1|\n1\n"
    );
    assert_eq!(folder.read(FILES[0]), count);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn the_lock_follows_flags_includes_watched_files_and_settings() {
    let folder = Folder::new();
    let file = "migrate = 'true'\nwatch = ['versions', 'app/**/*.py']";
    folder.write("ysql.toml", file);
    for name in ["versions/1.py", "app/a/models.py", "inner.sql"] {
        folder.write(name, "");
    }
    folder.write("s.sql", "\\i inner.sql");
    folder.write("elsewhere/1.py", "");
    for (target, link) in [
        ("../elsewhere", "versions/linked"),
        ("../versions", "elsewhere/back"),
    ] {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    folder
        .psql(&["record", "f.json", "--init", "s.sql"], &["select 1"])
        .expect(0, &[]);
    let replay = || folder.psql(&["replay", "f.json"], &["select 1"]);
    folder.write("versions/__pycache__/1.pyc", "");
    replay().expect(0, &[]);
    for (name, text, said) in [
        ("inner.sql", "select 1", "changed: inner.sql"),
        ("elsewhere/1.py", "x", "changed: versions/linked/1.py"),
        ("versions/2.py", "", "added: versions/2.py"),
        ("app/a/models.py", "x", "changed: app/a/models.py"),
        (
            "ysql.toml",
            &file.replace("true", ":"),
            "changed: the option `migrate`",
        ),
    ] {
        folder.write(name, text);
        replay().expect(2, &[said]);
        folder
            .ysql(&["verify", "f.json", "--migrate", "exit 0"])
            .expect(0, &["only under its own set-up"]);
        replay().expect(2, &[said]);
        folder.ysql(&["verify"]).expect(0, &["no drift in 1 "]);
        replay().expect(0, &[]);
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_merge_marks_nothing_as_checked_and_its_conflict_is_repaired() {
    let folder = recorded_project();
    let git = |arguments: &str| {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=test", "-c", "user.email=test@example.com"]);
        run(git.args(arguments.split(' ')).current_dir(folder.path("")))
    };
    let commit = || {
        ["add ysql.toml ysql.lock db testdata", "commit -m change"]
            .map(|each| git(each).expect(0, &[]))
    };
    git("init -b base").expect(0, &[]);
    commit();
    git("switch -c migrated").expect(0, &[]);
    folder.write("db/2_posts.sql", "create table posts ()");
    folder.ysql(&["verify"]).expect(0, &[]);
    commit();
    git("switch base").expect(0, &[]);
    let changed = "q ysql-users \"select to_regclass('posts')\"";
    folder.shell(&["record"], changed).expect(0, &[]);
    commit();

    git("merge migrated").expect(1, &[]);
    folder
        .shell(&["replay"], changed)
        .expect(2, &["merge conflict", "ysql verify"]);
    let conflicted = folder.read("ysql.lock");
    for side in ["--ours", "--theirs"] {
        git(&format!("checkout {side} ysql.lock")).expect(0, &[]);
        folder
            .shell(&["replay"], changed)
            .expect(2, &["cannot replay"]);
    }
    folder.write("ysql.lock", conflicted);
    folder.ysql(&["verify"]).expect(1, &["drift in 1 of 2"]);
    assert!(!folder.read("ysql.lock").contains("<<<"));
    folder
        .shell(&["replay"], changed)
        .expect(2, &["its set-up has changed"]);
    folder
        .shell(&["replay"], "q ysql-count 'select count(*) from users'")
        .expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn an_edited_or_older_fixture_replays_and_one_that_the_lock_lost_does_not() {
    let folder = Folder::new();
    let replay = |file| folder.psql(&["replay", file], &["select 1 + 1"]);
    folder
        .psql(&["record", "old.json"], &["select 1 + 1"])
        .expect(0, &[]);
    folder.write("ysql.toml", "");
    folder.write("hand.json", EMPTY);
    assert!(
        !folder
            .shell(&["replay", "hand.json"], "")
            .expect(0, &[])
            .err
            .contains("warning")
    );
    replay("old.json").expect(0, &["not in ysql.lock"]);
    folder.ysql(&["verify", "old.json"]).expect(0, &[]);

    folder
        .psql(&["record", "new.json"], &["select 1 + 1"])
        .expect(0, &[]);
    folder.write(
        "new.json",
        folder.read("new.json").replace("[[2]]", "[[3]]"),
    );
    assert_eq!(replay("new.json").expect(0, &[]).out, "3\n");

    folder.write("ysql.toml", "server.locale = 'C'");
    replay("old.json").expect(2, &["added: the option `locale`"]);
    std::fs::remove_file(folder.path("ysql.lock")).unwrap();
    replay("new.json").expect(2, &["does not list"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn watching_everything_leaves_out_the_lock_and_the_fixtures() {
    let (folder, database) = (Folder::new(), crate::support::Database::create());
    folder.write("ysql.toml", "watch = '.'");
    folder
        .psql(
            &["record", "f.json", "--upstream", &database.url],
            &["select 2"],
        )
        .expect(0, &[]);
    folder
        .psql(&["replay", "f.json"], &["select 2"])
        .expect(0, &[]);
}
