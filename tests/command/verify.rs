use super::*;

const SCHEMA: &str =
    "create table users (id int4, name text); insert into users values (1, 'Ada');";

#[test]
#[ignore = "needs PostgreSQL"]
fn verify_exits_with_1_on_a_retyped_column_and_with_0_on_an_unchanged_schema() {
    let folder = Folder::new();
    folder.write("schema.sql", SCHEMA);
    folder.write("users.csv", "2,Grace\n");
    let record = |file, statements| {
        folder
            .psql(&["record", file, "--init", "schema.sql"], statements)
            .expect(0, &[])
    };
    record("data/ids.json", &["select id from users"]);
    record(
        "data/names.json",
        &[
            "\\copy users from users.csv csv",
            "copy users (name) to stdout",
        ],
    );
    let verify = || folder.ysql(&["verify", "data", "--init", "schema.sql"]);
    verify().expect(
        0,
        &[
            "[1/2] data/ids.json",
            "[2/2] data/names.json",
            "no drift in 2 fixtures",
        ],
    );
    folder.write("schema.sql", SCHEMA.replace("int4", "int8"));
    verify().expect(
        1,
        &[
            "drift in data/ids.json, step 1",
            "- column id: int4",
            "+ column id: int8",
            "drift in 1 of 2",
        ],
    );
    folder.write("schema.sql", SCHEMA.replace("Ada", "Eve"));
    verify().expect(1, &["data/names.json, step 2", "+ row \"Eve\""]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_test_of_a_suite_follows_its_set_up_and_shares_its_values() {
    let folder = Folder::new();
    let statements = [
        "create table t as select gen_random_uuid() as id",
        "table t",
        "set ysql.test = 'deep/One'",
        "select id from t",
    ];
    let files = || ["data/_setup.json", "data/deep/One.json"].map(|file| folder.read(file));
    folder.psql(&["record", "data"], &statements).expect(0, &[]);
    folder
        .ysql(&["verify", "data"])
        .expect(0, &["[1/2] data/_setup.json", "no drift"]);

    let before = files();
    let longer = [&statements[..], &["set ysql.test = 'two'", "table t"]].concat();
    folder.psql(&["record", "data"], &longer).expect(0, &[]);
    assert_eq!(files(), before);
    let ids = folder.psql(&["replay", "data"], &longer).expect(0, &[]).out;
    let ids: Vec<&str> = ids.lines().collect();
    assert_eq!(ids, [ids[0]; 3]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn verify_leaves_the_upstream_as_it_was() {
    let (folder, upstream) = (Folder::new(), support::Database::create());
    ask(&upstream.url, SCHEMA);
    folder
        .psql(
            &["record", "f.json", "--upstream", &upstream.url],
            &["delete from users"],
        )
        .expect(0, &[]);
    let verify = || folder.ysql(&["verify", "f.json", "--upstream", &upstream.url]);
    verify().expect(0, &["no drift in 1 fixture"]);
    assert_eq!(
        ask(&upstream.url, "delete from users returning name"),
        "Ada"
    );
    verify().expect(1, &["- DELETE 1", "+ DELETE 0"]);
}

#[test]
fn verify_exits_with_2_on_unusable_fixtures() {
    let folder = Folder::new();
    folder.write("broken.json", "{");
    folder
        .ysql(&["verify", "broken.json", "absent.json"])
        .expect(2, &["broken.json", "no fixture absent.json", "2 problems"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_secret_from_the_environment_may_hold_a_quote() {
    let (folder, secret) = (Folder::new(), "it's a secret");
    let ysql = |arguments: &[&str]| command::run(folder.command(arguments).env("KEY", secret));
    let psql = ["--", "psql", "-XAtc", "select 'it''s a secret' as key"];
    ysql(&[&["record", "f.json", "--redact-env", "KEY"], &psql[..]].concat()).expect(0, &[]);
    assert!(!folder.read("f.json").contains("a secret"));
    assert_eq!(
        ysql(&[&["replay", "f.json"], &psql[..]].concat())
            .expect(0, &[])
            .out
            .trim(),
        secret
    );
    ysql(&["verify", "f.json"]).expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_copy_that_failed_at_parse_and_now_starts_is_drift() {
    let folder = Folder::new();
    folder.write("schema.sql", SCHEMA);
    let error = serde_json::json!({"code": "42601", "message": "syntax error"});
    let steps = serde_json::json!([
        {"sql": "copy users from stdin", "error": error, "fails_at": "parse"}
    ]);
    folder.write("f.json", serde_json::json!({"ysql": 1, "steps": steps}));
    folder
        .ysql(&["verify", "f.json", "--init", "schema.sql"])
        .expect(1, &["drift in f.json, step 1"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lock_in_a_query_of_several_statements_is_no_drift() {
    let folder = Folder::new();
    folder.write("schema.sql", SCHEMA);
    let run = |action| [action, "f.json", "--init", "schema.sql"];
    folder
        .psql(&run("record"), &["lock table users; table users"])
        .expect(0, &[]);
    folder
        .ysql(&run("verify"))
        .expect(0, &["step 1", "needs the transaction", "no drift"]);
}
