//! Seeded properties of fixtures and of replay.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use serde_json::json;
use ysql::{ErrorKind, Handle, RecordedHandle};

use crate::steps;

fn holds<S: Strategy>(inputs: S, check: impl Fn(S::Value)) {
    let checked = TestRunner::deterministic().run(&inputs, |input| {
        check(input);
        Ok(())
    });
    checked.unwrap();
}

#[test]
fn a_damaged_fixture_loads_or_is_refused_by_name() {
    let frozen: Vec<&str> = include_str!("../../testdata/format_2.json")
        .split_inclusive([' ', '"', '|', '=', '$'])
        .collect();
    let pieces = frozen.iter().copied().chain([
        "",
        "${",
        "é",
        "99999999999999999999",
        "-1",
        "null",
        "\\u0000",
        "';",
    ]);
    let edits = vec((any::<Index>(), select(pieces.collect::<Vec<_>>())), 1..4);
    holds(vec(edits, 8), |cases| {
        for edits in cases {
            let mut damaged = frozen.clone();
            edits
                .iter()
                .for_each(|(at, piece)| damaged[at.index(frozen.len())] = piece);
            match RecordedHandle::from_json(damaged.concat()) {
                Ok(db) => assert_eq!(
                    db.finish_blocking().unwrap_err().kind(),
                    ErrorKind::Mismatch
                ),
                Err(error) => assert!(
                    error
                        .to_string()
                        .starts_with("cannot use the fixture <inline JSON>")
                ),
            }
        }
    });
}

/// All that a replay answers to `pieces`, and whether it used its step.
fn answers<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> (Vec<u8>, bool) {
    let db = steps(
        json!([{"sql": "select $1", "param_types": ["int4"], "params": [7], "columns": [{"name": "n", "type": "int4"}], "rows": [[7]]}]),
    );
    let port = db
        .url()
        .parse::<tokio_postgres::Config>()
        .unwrap()
        .get_ports()[0];
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
        .set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    for piece in pieces {
        // The server may have refused an earlier piece.
        let _ = socket.write_all(piece);
        std::thread::yield_now();
    }
    let (_, mut heard) = (socket.shutdown(Shutdown::Write), Vec::new());
    if let Err(error) = socket.read_to_end(&mut heard) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    (heard, db.finish_blocking().is_ok())
}

const CONVERSATION: &[u8] = b"\0\0\0\x13\0\x03\0\0user\0ysql\0\0\
    P\0\0\0\x11\0select $1\0\0\0\
    B\0\0\0\x11\0\0\0\0\0\x01\0\0\0\x017\0\0\
    D\0\0\0\x06P\0E\0\0\0\x09\0\0\0\0\0S\0\0\0\x04Q\0\0\0\x05\0";

#[test]
fn messages_get_the_same_answer_however_they_are_split() {
    let whole = answers([CONVERSATION].into_iter());
    assert!(whole.1);
    holds(vec(0..CONVERSATION.len(), 1..12), |mut cuts| {
        cuts.extend([0, CONVERSATION.len()]);
        cuts.sort_unstable();
        assert_eq!(
            answers(cuts.windows(2).map(|ends| &CONVERSATION[ends[0]..ends[1]])),
            whole
        );
    });
}

#[test]
fn any_interleaving_of_concurrent_transactions_replays() {
    const TASKS: usize = 4;
    let statements = |task: usize| {
        [
            "lock t".into(),
            format!("truncate t{}", task % 2),
            format!("truncate u{task}"),
        ]
    };
    let transaction = |task| {
        [
            vec!["begin".into()],
            statements(task).into(),
            vec!["commit".into()],
        ]
        .concat()
    };
    let recorded: Vec<_> = (0..TASKS)
        .flat_map(transaction)
        .map(|sql| json!({"sql": sql}))
        .collect();
    let turns: Vec<usize> = (0..TASKS).flat_map(|task| [task; 5]).collect();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    holds(Just(turns).prop_shuffle(), |turns| {
        let db = steps(json!([{"any_order": recorded}]));
        runtime.block_on(async {
            let mut tasks: Vec<_> = (0..TASKS)
                .map(|task| (None, statements(task).into_iter()))
                .collect();
            for task in turns {
                let (open, rest) = &mut tasks[task];
                *open = match open.take() {
                    None => Some(db.begin().await.unwrap()),
                    Some(tx) => match rest.next() {
                        Some(sql) => tx.exec(&sql, &()).await.map(|_| Some(tx)).unwrap(),
                        None => tx.commit().await.map(|()| None).unwrap(),
                    },
                };
            }
            db.finish().await.unwrap();
        });
    });
}
