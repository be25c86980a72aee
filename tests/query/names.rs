//! A name that ysql writes into SQL reaches the server as exactly that name, or is refused.

use std::time::Duration;

use ysql::{CopyFormat, ErrorKind, Event, Handle, LiveHandle};

use crate::support::Database;
use crate::{assert_error, live, run};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn any_text_names_a_schema_table_column_or_channel() {
    let database = Database::create();
    let longest = format!("{}x", "é".repeat(31));
    for strings in ["on", "off"] {
        let options = format!("options=-cstandard_conforming_strings%3D{strings}");
        let h = LiveHandle::connect(format!("{}?{options}", database.url)).await;
        let h = h.unwrap();
        for name in [
            "select",
            "Two Words",
            "a.b",
            "\"",
            "it's",
            "back\\",
            "\\\"; --",
            "/* (",
            "$name $1 $$ $...",
            "line\nbreak",
            "*",
            &longest,
        ] {
            // The server does the quoting that ysql's is compared with.
            let create = "select format(\
                'create schema %1$I; create table %1$I.%1$I (%1$I int)', $1::text)";
            let create = h.query_row(create, &(name,)).await.unwrap();
            let tx = h.begin().await.unwrap();
            ysql::script(&tx, create.get(0).unwrap()).await.expect(name);
            let copied = ysql::copy_in(&tx, (name, name), &[name], [(7,)]).await;
            assert_eq!(copied.expect(name), 1);
            let data = ysql::copy_out(&tx, (name, name), &[name], CopyFormat::Text).await;
            assert_eq!(data.expect(name).read_to_end().await.unwrap(), b"7\n");
            tx.rollback().await.unwrap();

            let mut listener = ysql::listen(&h, [name]).await.expect(name);
            ysql::notify(&h, name, name).await.unwrap();
            let Event::Notification(heard) = listener.recv().await.unwrap() else {
                panic!("no notification on {name:?}");
            };
            assert_eq!([heard.channel, heard.payload], [name; 2]);
            listener.unlisten(name).await.unwrap();
            ysql::notify(&h, name, "").await.unwrap();
            assert_eq!(listener.recv_timeout(Duration::ZERO).await.unwrap(), None);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_name_that_the_server_would_cut_short_or_cannot_read_is_refused() {
    let (h, kept) = (live().await, "n".repeat(63));
    let too_long = format!("{kept}2");
    run(&h, &format!("create temp table {kept} ({kept} int)")).await;
    let mut listener = ysql::listen(&h, ["a"]).await.unwrap();
    for name in [&too_long, "", "a\0b"] {
        let out = async |table: ysql::Table, column| {
            let data = ysql::copy_out(&h, table, &[column], CopyFormat::Csv).await;
            data.map(drop)
        };
        for outcome in [
            ysql::copy_in(&h, name, &[&kept], [(1,)]).await.map(drop),
            ysql::copy_in(&h, &*kept, &[name], [(1,)]).await.map(drop),
            out((name, &kept).into(), &*kept).await,
            out(kept.clone().into(), name).await,
            ysql::listen(&h, [name]).await.map(drop),
            ysql::notify(&h, name, "").await,
            listener.listen(name).await,
            listener.unlisten(name).await,
        ] {
            assert_error(outcome, ErrorKind::Params, &["cannot name", "63 bytes"]);
        }
    }
    for sql in [
        format!("select from {kept} where $={too_long}"),
        format!("insert into {kept} ($${too_long}) values ($...)"),
    ] {
        assert_error(ysql::expand(&sql), ErrorKind::Params, &["64 bytes"]);
    }
}
