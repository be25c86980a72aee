//! Golden tests of the engine, which need no database.
//!
//! Inputs are under `data/`, and the expected output of each test is under `snapshots/`.
//! A test fails with a diff; `INSTA_UPDATE=always cargo test --lib golden` accepts the new output.
//!
//! The runs were recorded on PostgreSQL 15 or written as small fixtures, with their dates set to the day of [`STARTED`].

mod client;
mod format_1;
mod holding_back;
mod layering;
mod merge;
mod mismatch;
mod schema_digest;
mod secrets;
mod server_times;
mod simulated_clock;
mod simulation;
mod volatile;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use simulation::Simulation;

use super::engine::fixture::Run;
use super::engine::value::time::Timestamp;
use super::engine::volatile::{Rules, Volatile, generalise};
use crate::mock::Rerecord;
use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::engine::fixture::{FormatVersion, SetUpInfo};
use crate::mock::engine::rerecord::merge_with_previous;
use crate::mock::engine::volatile::History;
use crate::mock::suite::SuiteReplay;
use crate::mock::system::ambient;

/// The folder that holds `data/` and `snapshots/`.
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/mock/golden");

/// When each run under `data/` began. All had ended by 12:20.
const STARTED: &str = "2020-02-02 12:16:00";

fn started() -> Timestamp {
    Timestamp::parse(STARTED).unwrap()
}

fn ended() -> Timestamp {
    Timestamp::parse("2020-02-02 12:20:00").unwrap()
}

fn folder(name: &str) -> PathBuf {
    Path::new(ROOT).join(name)
}

fn load(name: &str) -> Fixture {
    let path = folder("data").join(name).with_extension("json");
    Fixture::from_json(&fs::read_to_string(path).unwrap(), name).unwrap()
}

/// Compares `actual` with `snapshots/{name}.snap`, where `name` is `group/test`.
#[track_caller]
fn assert_golden(name: &str, actual: &str) {
    let (group, test) = name.split_once('/').unwrap();
    insta::with_settings!({
        snapshot_path => folder("snapshots").join(group),
        prepend_module_to_snapshot => false,
        omit_expression => true,
    }, {
        insta::assert_snapshot!(test, actual);
    });
}

/// The fixture that is made from `first.json` of a case.
fn once(case: &str, volatile: &[Volatile], redactions: &[Redaction]) -> String {
    generalised(load(&format!("{case}/first")), None, volatile, redactions)
}

/// The fixture that is made from `first.json` and `second.json` of a case.
fn twice(case: &str, volatile: &[Volatile], redactions: &[Redaction]) -> String {
    let first = load(&format!("{case}/first"));
    let second = load(&format!("{case}/second"));
    generalised(first, Some(second), volatile, redactions)
}

/// The fixture followed by its warnings, or the error.
fn generalised(
    first: Fixture,
    second: Option<Fixture>,
    volatile: &[Volatile],
    redactions: &[Redaction],
) -> String {
    let run = |fixture| Run {
        fixture,
        warnings: Vec::new(),
        set_up: (started(), started()),
        clock: Clock {
            program_started: started(),
            test_started: started(),
            now: ended(),
            utc_offset: |_| 0,
        },
        server_skew: Default::default(),
        names: Default::default(),
    };
    let history = History {
        set_up: &SetUpInfo::default(),
        earlier: &mut Default::default(),
        file: "",
        is_set_up: false,
        set_ups: &[],
    };
    let first = Fixture {
        format: FormatVersion::Two,
        ..first
    };
    let outcome = Rules::new(volatile, redactions, &[], ambient::environment())
        .and_then(|rules| generalise(run(first), Vec::from_iter(second.map(run)), &rules, history));
    match outcome {
        Ok((fixture, warnings)) => {
            let mut text = loadable_json(&fixture);
            for warning in warnings {
                writeln!(text, "warning: {warning}").unwrap();
            }
            text
        }
        Err(cause) => format!("error: {cause}"),
    }
}

/// What is written for `old.json` and `new.json` of each case, when all share one database.
fn merged(cases: &[&str]) -> String {
    let load_both = |case| {
        (
            load(&format!("merge/{case}/old")),
            load(&format!("merge/{case}/new")),
        )
    };
    let fixtures: Vec<_> = cases.iter().map(load_both).collect();
    let pairs: Vec<_> = fixtures.iter().map(|(old, new)| (Some(old), new)).collect();
    let Some(merged) = merge_with_previous(&pairs, &SetUpInfo::default()) else {
        return "nothing old can be kept".into();
    };
    let mut text = String::new();
    for ((old, new), fixture) in fixtures.iter().zip(merged.iter().map(|each| &each.fixture)) {
        assert_ne!(
            old.to_json(),
            new.to_json(),
            "the case has nothing to merge"
        );
        let json = loadable_json(fixture);
        let verdict = if json == old.to_json() {
            "equal to old.json"
        } else if json == new.to_json() {
            "equal to new.json"
        } else {
            "parts of old.json and new.json"
        };
        write!(text, "{verdict}:\n{json}").unwrap();
    }
    text
}

fn loadable_json(fixture: &Fixture) -> String {
    let json = fixture.to_json();
    Fixture::from_json(&json, "the result").unwrap();
    json
}

/// The errors that a client gets for `requests`, followed by that of the final check.
fn replayed(case: &str, requests: &[client::Request]) -> String {
    let mut simulation = Simulation::new(
        load(&format!("mismatch/{case}")),
        case,
        "2030-06-15 10:00:00",
    );
    let mut connection = simulation.connect();
    let mut text = String::new();
    for (number, request) in (1..).zip(requests) {
        for error in client::errors(&simulation.exchange(&mut connection, request)) {
            writeln!(text, "== request {number}\n{error}").unwrap();
        }
    }
    drop(connection);
    if let Err(error) = simulation.replay.check() {
        writeln!(text, "== final check ({:?})\n{error}", error.kind()).unwrap();
    }
    text
}

/// Whether a suite takes `digest` for the schema after `statements`.
///
/// A suite lends a catalog look-up from another fixture only if that fixture's `schema_before`
/// is the digest of the present schema, so the test asks for one.
fn schema_has_digest(statements: &[&str], digest: &str) -> bool {
    const LOOKUP: &str = "select relname from pg_class";
    let steps: Vec<_> = statements.iter().map(|sql| json!({"sql": sql})).collect();
    let borrower = json!({"ysql": 1, "steps": steps});
    let lender = json!({
        "ysql": 1,
        "schema_before": digest,
        "housekeeping": [{"sql": LOOKUP, "columns": [{"name": "relname", "type": "name"}], "rows": [["a"]]}],
        "steps": [],
    });
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("borrower.json"), borrower.to_string()).unwrap();
    fs::write(directory.path().join("lender.json"), lender.to_string()).unwrap();

    let rerecord = Rerecord {
        command: String::new(),
        env: Vec::new(),
    };
    let suite = SuiteReplay::start(directory.path(), rerecord, 0).unwrap();
    let mut config: tokio_postgres::Config = suite.url().parse().unwrap();
    config.dbname("ysql-borrower");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let (client, connection) = config.connect(tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        for sql in statements {
            client.batch_execute(sql).await.unwrap();
        }
        client.batch_execute(LOOKUP).await.is_ok()
    })
}
