//! What a span says of a statement.
#![cfg(feature = "tracing")]

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

type Fields = BTreeMap<&'static str, String>;

#[derive(Clone, Default)]
pub struct Spans(pub Arc<Mutex<Vec<Fields>>>);

fn noting(fields: &mut Fields) -> impl FnMut(&Field, &dyn Debug) {
    |field, value| drop(fields.insert(field.name(), format!("{value:?}").trim_matches('"').into()))
}

impl Subscriber for Spans {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "ysql"
    }

    fn new_span(&self, attributes: &Attributes<'_>) -> Id {
        let (mut spans, mut fields) = (self.0.lock().unwrap(), Fields::new());
        attributes.record(&mut noting(&mut fields));
        spans.push(fields);
        Id::from_u64(spans.len() as u64)
    }

    fn record(&self, id: &Id, values: &Record<'_>) {
        values.record(&mut noting(
            &mut self.0.lock().unwrap()[id.into_u64() as usize - 1],
        ));
    }

    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_span_has_the_conventions_fields_and_values_only_if_asked() {
    // Global, since tracing remembers for all threads whether anyone listens. Other tests add spans too.
    let spans = Spans::default();
    tracing::subscriber::set_global_default(spans.clone()).unwrap();
    let h = crate::live().await;
    let sql = "select $name::text as traced, 'hidden', 4711 -- hidden";
    ysql::query(&h, sql, &ysql::params! { name: "hidden" })
        .await
        .unwrap();
    ysql::query(&h, "select 'hidden'::int as traced", &())
        .await
        .unwrap_err();

    let open = ysql::LiveHandle::options().trace_values(true);
    let open = open.connect(crate::support::server_url()).await.unwrap();
    ysql::query(&open, "select $1::text as traced, 4711", &("shown",))
        .await
        .unwrap();

    let mut spans = spans.0.lock().unwrap().clone();
    spans.retain(|span| {
        span.get("db.query.text")
            .is_some_and(|text| text.contains("traced"))
    });
    let [good, bad, asked] = &spans[..] else {
        panic!("{spans:?}")
    };
    assert!(asked["db.query.text"].contains("4711"));
    assert!(asked["db.query.parameters"].contains("shown"));
    assert!(!format!("{good:?}{bad:?}").contains("hidden"));
    assert_eq!(
        good["db.query.text"].trim(),
        "select $1::text as traced, ?, ?"
    );
    for (field, value) in [
        ("db.system.name", "postgresql"),
        ("db.operation.name", "SELECT"),
        ("db.namespace", "postgres"),
        ("server.address", "127.0.0.1"),
        ("db.response.returned_rows", "1"),
    ] {
        assert_eq!(good[field], value);
    }
    assert_eq!(
        (&*bad["db.response.status_code"], &*bad["otel.status_code"]),
        ("22P02", "ERROR")
    );
}
