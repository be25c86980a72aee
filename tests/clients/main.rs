//! Real programs print the same live, recording, and replaying with the server stopped.
//!
//! `tests/run` installs them. `YSQL_TEST_REPLAYS` is how often each replays.

#[path = "../support/command.rs"]
mod command;
mod examples;
mod expect;
mod oracle;
#[path = "../support/mod.rs"]
mod support;
mod twice;

use std::process::Command;

use command::{Folder, run};
use support::Database;
use ysql::tokio_postgres::Config;

fn three_ways(language: &str, name: &str) {
    let manage = format!(
        "{}/tests/clients/{language}/manage",
        env!("CARGO_MANIFEST_DIR")
    );
    let live = run_live(Command::new(&manage).args(["run", name]));
    assert!(live.lines().count() > 5, "too little to compare: {live}");

    // The throwaway server is gone when `record` ends.
    let folder = Folder::new();
    let ysql = |action| folder.ysql(&[action, "f.json", "--", &manage, "run", name]);
    assert_eq!(ysql("record").expect(0, &["recorded"]).out, live);
    assert_eq!(folder.names(), ["f.json"]);

    folder.ysql(&["verify", "f.json"]).expect(0, &["no drift"]);

    // Chance may widen an any-order group or add housekeeping; all else stays as it was.
    let lines = || -> Vec<String> {
        let text = folder.read("f.json");
        let bare = text.lines().map(|line| line.trim().trim_end_matches(','));
        bare.map(String::from).collect()
    };
    let first = lines();
    ysql("record").expect(0, &["recorded"]);
    let second = lines();
    let lost: Vec<_> = first.iter().filter(|line| !second.contains(line)).collect();
    assert!(lost.is_empty(), "recording again changed {lost:#?}");

    for round in 1..=replays() {
        let replayed = ysql("replay");
        if replayed.code != Some(0) || replayed.out != live {
            let kept = format!("{}/{name}.json", env!("CARGO_TARGET_TMPDIR"));
            std::fs::copy(folder.path("f.json"), &kept).unwrap();
            eprintln!("replay {round} of {kept} failed");
            assert_eq!(replayed.expect(0, &[]).out, live);
        }
    }
}

fn replays() -> usize {
    std::env::var("YSQL_TEST_REPLAYS").map_or(3, |count| count.parse().unwrap())
}

fn run_live(program: &mut Command) -> String {
    let database = Database::create();
    let config: Config = database.url.parse().unwrap();
    program.envs([
        ("DATABASE_URL", &*database.url),
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &config.get_ports()[0].to_string()),
        ("PGUSER", config.get_user().unwrap()),
        (
            "PGPASSWORD",
            str::from_utf8(config.get_password().unwrap()).unwrap(),
        ),
        ("PGDATABASE", &database.name),
    ]);
    run(program).expect(0, &[]).out
}

macro_rules! clients {
    ($($test:ident: $language:literal $name:literal,)*) => {$(
        #[test]
        #[ignore = "needs PostgreSQL and the clients: run tests/run"]
        fn $test() {
            three_ways($language, $name);
        }
    )*};
}

clients! {
    asyncpg: "python" "asyncpg",
    diesel: "rust" "diesel",
    django: "python" "django",
    jdbc: "java" "jdbc",
    knex: "node" "knex",
    postgres_js: "node" "postgres-js",
    psql: "psql" "psql",
    psycopg3: "python" "psycopg3",
    sea_orm: "rust" "sea-orm",
    sequelize: "node" "sequelize",
    sqlalchemy_on_pg8000: "python" "sqlalchemy-pg8000",
    sqlalchemy_on_psycopg2: "python" "sqlalchemy-psycopg2",
    sqlx: "rust" "sqlx",
    tokio_postgres: "rust" "tokio-postgres",
}
