//! A server that stops under load.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use tokio::task::block_in_place;
use ysql::{Batch, Error, ErrorKind};

use crate::*;

const INSERT: &str = "insert into writes select $1::int4 from pg_sleep(0.002)";

#[derive(Default)]
struct Load {
    next: AtomicI32,
    is_over: AtomicBool,
    confirmed: Mutex<Vec<i32>>,
    errors: Mutex<Vec<Error>>,
}

/// Alone, in a transaction, or in a batch.
async fn write(h: &LiveHandle, number: i32) -> Result<()> {
    match number % 3 {
        0 => h.exec(INSERT, &(number,)).await.map(drop),
        1 => {
            let tx = h.begin().await?;
            tx.exec(INSERT, &(number,)).await?;
            tx.commit().await
        }
        _ => {
            let mut batch = Batch::new();
            batch.add(INSERT, (number,)).add("select 1", ());
            batch.run(h).await.map(drop)
        }
    }
}

async fn keep_writing(h: LiveHandle, load: Arc<Load>) {
    while !load.is_over.load(Relaxed) {
        let number = load.next.fetch_add(1, Relaxed);
        match write(&h, number).await {
            Ok(()) => load.confirmed.lock().unwrap().push(number),
            Err(error) => {
                load.errors.lock().unwrap().push(error);
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn calls_fail_clearly_the_pool_recovers_and_no_write_is_repeated() {
    let mut server = PrivateServer::options().start();
    server.sql("create table writes (number int4)");
    let (h, load) = (
        LiveHandle::connect(server.url()).await.unwrap(),
        Arc::<Load>::default(),
    );
    let writers =
        Vec::from_iter((0..12).map(|_| tokio::spawn(keep_writing(h.clone(), load.clone()))));
    let makes_progress = async || {
        let count = || load.confirmed.lock().unwrap().len();
        let goal = count() + 100;
        eventually("more writes", async || count() > goal).await;
    };
    for mode in ["fast", "immediate"] {
        makes_progress().await;
        block_in_place(|| server.run(&format!("pg_ctl stop --mode={mode}")));
        let is_refused = async || write(&h, -3).await.unwrap_err().kind() == ErrorKind::Connect;
        eventually("a refusal", is_refused).await;
        block_in_place(|| server.start());
    }
    makes_progress().await;
    load.is_over.store(true, Relaxed);
    for writer in writers {
        writer.await.unwrap();
    }

    let stored = h.query("select number from writes", &()).await.unwrap();
    let stored: Vec<i32> = stored.scan_into().unwrap();
    let distinct: HashSet<_> = stored.iter().collect();
    assert_eq!(distinct.len(), stored.len(), "a write was repeated");
    assert!(
        load.confirmed
            .lock()
            .unwrap()
            .iter()
            .all(|number| distinct.contains(number))
    );
    let errors = load.errors.lock().unwrap();
    assert!(
        errors
            .iter()
            .any(|error| error.kind() != ErrorKind::Connect)
    );
    for error in errors.iter() {
        let text = error.to_string();
        let is_clear = match error.kind() {
            ErrorKind::Connect => {
                text.contains(&server.port.to_string()) && !text.contains("password")
            }
            ErrorKind::Closed => text.contains("connection to the server was lost"),
            ErrorKind::Database => text.contains("terminating connection"),
            _ => false,
        };
        assert!(is_clear && !text.contains(PASSWORD), "{error:?}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_whose_answer_is_lost_is_not_sent_again() {
    let database = support::Database::create();
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let procedure = "create table writes (number int4);
        create procedure write(dies bool) language plpgsql as 'begin
            insert into writes values (1); commit;
            if dies then perform pg_terminate_backend(pg_backend_pid()); end if;
        end'";
    ysql::script(&h, procedure).await.unwrap();
    // First with the statement in the cache, then on a new connection.
    h.exec("call write($1)", &(false,)).await.unwrap();
    for _ in 0..2 {
        support::assert_error(
            h.exec("call write($1)", &(true,)).await,
            ErrorKind::Database,
            &["57P01"],
        );
    }
    assert_eq!(
        ask(&h, "select count(*)::text from writes").await.unwrap(),
        "3"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "needs PostgreSQL"]
async fn a_pool_follows_a_failover_with_no_call() {
    let (mut old, mut new) = (
        PrivateServer::options().start(),
        PrivateServer::options().start(),
    );
    new.write("standby.signal", "");
    new.restart();
    let ports = format!("port={},{}", new.port, old.port);
    let options = "host=127.0.0.1,127.0.0.1 target_session_attrs=primary pool_min_idle_conns=1";
    let h = LiveHandle::connect(login(&old, &format!("{options} {ports}")))
        .await
        .unwrap();
    assert_eq!(ask(&h, "show port").await.unwrap(), old.port.to_string());

    old.stop();
    eventually("a failed try", async || h.statistics().failed_connects > 0).await;
    support::assert_error(
        ask(&h, "show port").await,
        ErrorKind::Connect,
        &["target_session_attrs"],
    );
    new.run("pg_ctl promote");
    eventually("a new connection", async || h.statistics().idle == 1).await;
    assert_eq!(ask(&h, "show port").await.unwrap(), new.port.to_string());
}
