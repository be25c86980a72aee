use std::future::poll_fn;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use ysql::tokio_postgres::{AsyncMessage, Client, NoTls, connect};

use super::*;

/// Runs `work` while ysql records to `d`, or replays it.
async fn under_ysql<T>(folder: &Folder, action: &str, work: impl AsyncFnOnce(&str) -> T) -> T {
    let upstream = Database::create();
    let mut ysql = folder.command(&[action, "d", "--", "sh", "-c", "echo $DATABASE_URL; cat"]);
    ysql.env("YSQL_UPSTREAM", &upstream.url)
        .stdin(Stdio::piped());
    let mut ysql = ysql
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut url = String::new();
    BufReader::new(ysql.stdout.as_mut().unwrap())
        .read_line(&mut url)
        .unwrap();
    let result = work(url.trim()).await;
    Ran::from(ysql.wait_with_output().unwrap()).expect(0, &[]);
    result
}

/// A client, and the payloads of its notifications.
async fn client(url: &str) -> (Client, UnboundedReceiver<String>) {
    let (client, mut connection) = connect(url, NoTls).await.unwrap();
    let (sender, payloads) = unbounded_channel();
    tokio::spawn(async move {
        while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
            if let AsyncMessage::Notification(heard) = message {
                sender.send(heard.payload().into()).unwrap();
            }
        }
    });
    (client, payloads)
}

async fn name_test(client: &Client, name: &str) {
    let row = client
        .query_one("select set_config('ysql.test', $1, false)", &[&name])
        .await;
    assert_eq!(row.unwrap().get::<_, &str>("set_config"), name);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run tests/run"]
async fn every_connection_switches_and_keeps_its_session() {
    let suite = async |url: &str, tests: &[i32]| {
        let ((namer, _), (worker, mut payloads)) = (client(url).await, client(url).await);
        let set_up = "create schema s; set search_path = s; create table t as select 10 n; \
            prepare twice(int) as select 2 * $1 from t; listen news";
        worker.batch_execute(set_up).await.unwrap();
        let plus = worker.prepare("select n + $1 from t").await.unwrap();
        for test in tests {
            name_test(&namer, &test.to_string()).await;
            namer
                .batch_execute(&format!("notify news, '{test}'"))
                .await
                .unwrap();
            assert_eq!(payloads.recv().await, Some(test.to_string()));
            let sum: i32 = worker.query_one(&plus, &[test]).await.unwrap().get(0);
            let twice = format!("execute twice({test})");
            let twice: i32 = worker.query_one(&twice, &[]).await.unwrap().get(0);
            assert_eq!((sum, twice), (10 + test, 2 * test));
        }
    };
    let folder = Folder::new();
    under_ysql(&folder, "record", async |url| suite(url, &[1, 2, 3]).await).await;
    assert_eq!(
        folder.files(),
        ["1.json", "2.json", "3.json", "_setup.json"]
    );
    assert!(!folder.read("d/2.json").contains("ysql.test"));
    for order in [&[1, 2, 3][..], &[3, 1, 2], &[2]] {
        under_ysql(&folder, "replay", async |url| suite(url, order).await).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run tests/run"]
async fn a_driver_that_caches_types_tells_them_apart_across_tests() {
    let suite = async |url: &str, tests: &[&str]| {
        let (db, _) = client(url).await;
        let set_up = "create type mood as enum ('ok'); create type size as enum ('ok')";
        db.batch_execute(set_up).await.unwrap();
        for test in tests {
            name_test(&db, test).await;
            let row = db
                .query_one(&format!("select 'ok'::{test}"), &[])
                .await
                .unwrap();
            assert_eq!(row.columns()[0].type_().name(), *test);
        }
    };
    let folder = Folder::new();
    under_ysql(&folder, "record", async |url| {
        suite(url, &["mood", "size"]).await
    })
    .await;
    under_ysql(&folder, "replay", async |url| {
        suite(url, &["size", "mood"]).await
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run tests/run"]
async fn a_cancel_finds_its_connection_after_a_switch() {
    let suite = async |url: &str| {
        let (db, _) = client(url).await;
        name_test(&db, "slow").await;
        let cancel = async {
            loop {
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
                db.cancel_token().cancel_query(NoTls).await.unwrap();
            }
        };
        tokio::select! {
            slept = db.batch_execute("select pg_sleep(60)") => assert_eq!(slept.unwrap_err().code().unwrap().code(), "57014"),
            () = cancel => {}
        }
    };
    let folder = Folder::new();
    under_ysql(&folder, "record", suite).await;
    under_ysql(&folder, "replay", suite).await;
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_test_may_be_named_in_a_new_transaction_or_amid_a_query() {
    let folder = Folder::new();
    let a = "begin; set ysql.test to 'a'; insert into t values (2); rollback; table t;\n";
    let b = "set ysql.test = E'b,\\\\''s' \\; select n + 1 from t;\n";
    assert_eq!(
        folder.record_script(&format!("{a}{b}")).expect(0, &[]).out,
        "1\n2\n"
    );
    assert_eq!(
        folder.files(),
        ["_setup.json", "a.json", "b%2C%5C%27s.json"]
    );
    assert_eq!(
        folder.replay_script(&format!("{b}{a}")).expect(0, &[]).out,
        "2\n1\n"
    );
    folder.replay_script(a).expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_transaction_that_goes_on_in_a_test_is_cut_there() {
    let folder = Folder::new();
    let script =
        "begin; table t; set ysql.test = 'a'; delete from t; commit; select count(*) from t;";
    folder.record_script(script).expect(0, &[]);
    assert!(!folder.read("d/_setup.json").contains("delete from t"));
    assert!(folder.read("d/a.json").contains("delete from t"));
    assert_eq!(folder.replay_script(script).expect(0, &[]).out, "1\n0\n");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_form_that_names_no_test_brings_a_warning() {
    let ran = Folder::new().record_script("begin; set local ysql.test = 'a'; commit;");
    ran.expect(0, &["this names no test"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_setting_that_an_earlier_test_left_still_counts() {
    let folder = Folder::new();
    let b = "set ysql.test = 'b'; table t;";
    let both = format!("set ysql.test = 'a'; set search_path = public; {b}");
    folder.record_script(&both).expect(0, &[]);
    folder.replay_script(&both).expect(0, &[]);
    folder.replay_script(b).expect(1, &["search_path"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn tests_in_the_transaction_of_their_set_up_stand_alone_with_its_values_and_their_own_ids() {
    let folder = Folder::new();
    folder.write(
        "init.sql",
        "create table u (id serial, key text, made uuid default gen_random_uuid())",
    );
    let set_up = "\\set key `od -An -N16 -tx1 /dev/urandom | tr -d ' '`
        begin; insert into u (key) values (:'key') returning made \\gset\n";
    let test = |name| {
        format!(
            "set ysql.test = '{name}'; savepoint s; insert into u default values returning id;
        select key from u where made = :'made' \\gset got_
        \\echo :key :got_key
        rollback to s;\n"
        )
    };
    let record = ["record", "d", "--init", "init.sql", "--twice"];
    folder
        .script(&record, &[set_up, &test("a"), &test("b")].concat())
        .expect(0, &[]);
    let b = folder.read("d/b.json");
    // The server made that UUID, so no other may take its place.
    assert!(!b.contains("${made}"), "{b}");
    let alone = [set_up, &test("b")].concat();
    let out = folder.replay_script(&alone).expect(0, &[]).out;
    let [id, sent, got] = out.split_whitespace().collect::<Vec<_>>()[..] else {
        panic!("{out}")
    };
    assert_eq!((id, sent), ("2", got));
    folder.ysql(&["verify", "d"]).expect(0, &[]);
    folder.script(&record, &alone).expect(0, &[]);
    assert_eq!(folder.read("d/b.json"), b);
}
