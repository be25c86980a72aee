//! LISTEN and NOTIFY, live, recording and replaying.

use std::time::Duration;

use ysql::{ErrorKind, Event, Listener, Missed, listen, notify};

use super::support::server::PrivateServer;
use super::*;

const RECONNECTED: Event = Event::Missed(Missed::Reconnected);

/// All that has been committed, with no waiting.
async fn drain(listener: &mut Listener) -> Vec<String> {
    let mut all = Vec::new();
    while let Some(event) = listener.recv_timeout(Duration::ZERO).await.unwrap() {
        all.push(match event {
            Event::Notification(heard) => format!("{}={}", heard.channel, heard.payload),
            other => format!("{other:?}"),
        });
    }
    all
}

async fn next(listener: &mut Listener) -> ysql::Result<Event> {
    let event = listener.recv_timeout(Duration::from_secs(60)).await;
    event.map(Option::unwrap)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_listener_hears_its_channels_by_exact_name() {
    three_ways("", async |h| {
        let (odd, longest) = ("Jobs\"; --", "é".repeat(31) + "x");
        let mut listener = listen(h, [odd, &longest]).await.unwrap();
        notify(h, odd, "it's").await.unwrap();
        notify(h, &odd.to_lowercase(), "unheard").await.unwrap();
        notify(h, &longest, "").await.unwrap();
        let expected = [format!("{odd}=it's"), format!("{longest}=")];
        assert_eq!(drain(&mut listener).await, expected);

        listener.listen("b").await.unwrap();
        listener.unlisten(odd).await.unwrap();
        notify(h, odd, "unheard").await.unwrap();
        notify(h, "b", "2").await.unwrap();
        assert_eq!(drain(&mut listener).await, ["b=2"]);
        assert_eq!(listener.channels().collect::<Vec<_>>(), ["b", &longest]);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn each_notification_is_found_at_once_and_only_after_its_commit() {
    three_ways("", async |h| {
        let mut listener = listen(h, ["a"]).await.unwrap();
        for round in 0..100 {
            let tx = h.begin().await.unwrap();
            notify(&tx, "a", &round.to_string()).await.unwrap();
            assert_eq!(drain(&mut listener).await, [""; 0]);
            if round % 10 == 0 {
                tx.rollback().await.unwrap();
                continue;
            }
            tx.commit().await.unwrap();
            assert_eq!(drain(&mut listener).await, [format!("a={round}")]);
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_payload_that_is_part_of_an_earlier_statement_does_not_come_early() {
    three_ways("", async |h| {
        let mut listener = listen(h, ["a"]).await.unwrap();
        for (sql, expected) in [
            ("notify a, '12'", "a=12"),
            ("notify a, '1'", "a=1"),
            ("notify a", "a="),
        ] {
            run(h, sql).await.unwrap();
            assert_eq!(drain(&mut listener).await, [expected]);
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn listeners_do_not_count_against_the_pool() {
    three_ways("", async |h| {
        let mut listeners = Vec::new();
        for _ in 0..11 {
            listeners.push(listen(h, ["a"]).await.unwrap());
        }
        notify(h, "a", "1").await.unwrap();
        for listener in &mut listeners {
            let event = listener.recv().await.unwrap();
            assert!(matches!(event, Event::Notification(heard) if heard.payload == "1"));
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_full_backlog_says_how_many_it_dropped() {
    three_ways("", async |h| {
        let mut listener = listen(h, ["a"]).await.unwrap();
        listener.set_backlog_limit(2500);
        let sql = "select pg_notify('a', repeat(n::text, 1000)) from generate_series(1, 9) n";
        run(h, sql).await.unwrap();
        // Its answer comes after them.
        listener.listen("b").await.unwrap();
        notify(h, "b", "fits").await.unwrap();
        let heard = drain(&mut listener).await;
        let kept = ["1", "2"].map(|n| format!("a={}", n.repeat(1000)));
        assert_eq!(heard[..2], kept);
        assert_eq!(heard[2..], ["Missed(Overflow(7))", "b=fits"]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_terminated_listener_delivers_what_it_had_and_listens_again() {
    let database = Database::create();
    let h = LiveHandle::connect(&database.url).await.unwrap();
    let mut listener = listen(&h, ["a", "gone"]).await.unwrap();
    notify(&h, "a", "before").await.unwrap();
    listener.unlisten("gone").await.unwrap();
    let of_listener =
        "from pg_stat_activity where datname = current_database() and query like 'UNLISTEN%'";
    assert!(
        value::<bool>(
            &h,
            &format!("select pg_terminate_backend(pid) {of_listener}")
        )
        .await
    );
    while value::<bool>(&h, &format!("select exists (select {of_listener})")).await {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    listener.listen("b").await.unwrap();
    let task = tokio::spawn(async move {
        let event = next(&mut listener).await.unwrap();
        assert!(matches!(event, Event::Notification(heard) if heard.payload == "before"));
        assert_eq!(next(&mut listener).await.unwrap(), RECONNECTED);
        for channel in ["a", "gone", "b"] {
            notify(&h, channel, "after").await.unwrap();
        }
        assert_eq!(drain(&mut listener).await, ["a=after", "b=after"]);
    });
    task.await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_listener_outlasts_a_restart_and_reports_a_refused_login() {
    let mut server = PrivateServer::options().start();
    let h = LiveHandle::connect(server.url()).await.unwrap();
    let mut listener = listen(&h, ["a"]).await.unwrap();
    server.stop();
    while listener.connection_error().is_none() {
        let event = listener.recv_timeout(Duration::from_millis(1)).await;
        assert_eq!(event.unwrap(), None);
    }
    server.start();
    assert_eq!(next(&mut listener).await.unwrap(), RECONNECTED);
    assert!(listener.connection_error().is_none());
    server.sql("notify a, 'back'");
    assert_eq!(drain(&mut listener).await, ["a=back"]);

    server.sql("alter user postgres password 'changed'");
    server.restart();
    assert_error(next(&mut listener).await, ErrorKind::Connect, &["28P01"]);
}

#[tokio::test]
async fn a_fixture_can_disconnect_a_listener() {
    let db = steps(json!([
        {"sql": "LISTEN \"jobs\"", "tag": "LISTEN"},
        {"sql": "LISTEN \"more\"", "disconnect": true},
        {"sql": "LISTEN \"jobs\"", "tag": "LISTEN"},
        {"sql": "LISTEN \"more\"", "tag": "LISTEN", "notifications": [{"channel": "jobs", "payload": "1"}]},
    ]));
    let mut listener = listen(&db, ["jobs"]).await.unwrap();
    listener.listen("more").await.unwrap();
    assert_eq!(listener.recv().await.unwrap(), RECONNECTED);
    assert_eq!(drain(&mut listener).await, ["jobs=1"]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_bad_name_or_payload_is_refused_before_it_is_sent() {
    let db = steps(json!([]));
    for name in ["", "a\0", &"é".repeat(32)] {
        assert_error(listen(&db, [name]).await, ErrorKind::Params, &["1 to 63"]);
        assert_error(notify(&db, name, "").await, ErrorKind::Params, &["1 to 63"]);
    }
    let result = notify(&db, "a", &"x".repeat(8000)).await;
    assert_error(result, ErrorKind::Params, &["7999", "8000"]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_drivers_client_cannot_listen() {
    let db = steps(json!([]));
    let client = connect(&db.url()).await;
    let result = listen(&client, ["a"]).await;
    assert_error(result, ErrorKind::Usage, &["LiveHandle"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn transaction_pooling_cannot_listen() {
    let options = ysql::PoolOptions::new().transaction_pooling(true);
    let h = options.connect(support::server_url()).await.unwrap();
    let result = listen(&h, ["a"]).await;
    assert_error(result, ErrorKind::Usage, &["transaction pooling"]);
}
