//! Loading and replaying large fixtures. They are made here, in the layout that a recording has.

use std::fmt::Write;

use ysql::{Handle, RecordedHandle};

use crate::measure::{self, side};
use crate::{User, memory};

pub const SELECT: &str = "select id, name, email, age, active from users where id = $1";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Variant {
    Recorded,
    /// Replayed backwards.
    AnyOrder,
    /// One request, with another answer each time.
    Equal,
    /// In any order: the first half each send a new value, and the second half ask for them backwards.
    Volatile,
}

const VARIANTS: [Variant; 4] = [
    Variant::Recorded,
    Variant::AnyOrder,
    Variant::Equal,
    Variant::Volatile,
];

pub fn fixture(variant: Variant, steps: i32) -> String {
    let is_free = matches!(variant, Variant::AnyOrder | Variant::Volatile);
    let mut text = format!("{{\n  \"ysql\": 1,\n  \"any_order\": {is_free},\n  \"steps\": [");
    let columns = [
        ("id", "int4"),
        ("name", "text"),
        ("email", "text"),
        ("age", "int8"),
        ("active", "bool"),
    ];
    let columns = columns
        .map(|(name, ty)| format!(r#"{{"name": "{name}", "type": "{ty}"}}"#))
        .join(", ");
    for step in 1..=steps {
        let (sql, id) = request(variant, step, steps);
        let (ty, param, name) = match variant {
            Variant::Volatile => (
                "text",
                format!("\"${{name_{id}}}\""),
                format!("${{name_{id}}}"),
            ),
            _ => ("int4", id.to_string(), format!("user {step}")),
        };
        let id = if variant == Variant::Equal { step } else { id };
        write!(
            text,
            "{}\n    {{\n      \"sql\": \"{sql}\",\n      \"params\": [{param}],\n",
            if step > 1 { "," } else { "" }
        )
        .unwrap();
        if step == 1 || (variant == Variant::Volatile && step == steps / 2 + 1) {
            writeln!(
                text,
                "      \"param_types\": [\"{ty}\"],\n      \"columns\": [{columns}],"
            )
            .unwrap();
        }
        write!(
            text,
            "      \"rows\": [[{id}, \"{name}\", \"user{id}@example.com\", 36, true]]\n    }}"
        )
        .unwrap();
    }
    let names = (1..=steps / 2)
        .filter(|_| variant == Variant::Volatile)
        .map(|id| format!("\n    \"name_{id}\": \"text\""));
    text + &format!(
        "\n  ],\n  \"volatile\": {{{}}}\n}}\n",
        names.collect::<Vec<_>>().join(",")
    )
}

fn request(variant: Variant, step: i32, steps: i32) -> (&'static str, i32) {
    match variant {
        Variant::Equal => (SELECT, 1),
        Variant::Volatile if step <= steps / 2 => (
            "insert into users (name) values ($1) returning id, name, email, age, active",
            step,
        ),
        Variant::Volatile => (
            "select id, name, email, age, active from users where name = $1",
            step - steps / 2,
        ),
        _ => (SELECT, step),
    }
}

async fn replay(path: &std::path::Path, variant: Variant, steps: i32) {
    let db = RecordedHandle::load(path).unwrap();
    for turn in 1..=steps {
        let step = match variant {
            Variant::AnyOrder => steps + 1 - turn,
            Variant::Volatile if turn > steps / 2 => steps + steps / 2 + 1 - turn,
            _ => turn,
        };
        let (sql, id) = request(variant, step, steps);
        let row = match variant {
            Variant::Volatile => db.query_row(sql, &(format!("generated-{id:012}"),)).await,
            _ => db.query_row(sql, &(id,)).await,
        };
        assert_eq!(
            row.unwrap().scan_into::<User>().unwrap().id,
            if variant == Variant::Equal { step } else { id }
        );
    }
    db.finish().await.unwrap();
}

pub async fn compare() {
    let folder = tempfile::tempdir().unwrap();
    for variant in VARIANTS {
        let [large, small] = [100_000, 10_000].map(|steps| {
            let path = folder.path().join(format!("{steps}.json"));
            std::fs::write(&path, fixture(variant, steps)).unwrap();
            path
        });
        let (many, few) = (
            async || replay(&large, variant, 100_000).await,
            async || replay(&small, variant, 10_000).await,
        );
        let sides = [
            side("100,000 steps", 1, &many),
            side("10,000 steps", 3, &few),
        ];
        measure::compare(&format!("Load and replay: {variant:?}"), 7, &sides).await;
        let grown = memory::of_child(&[
            "scale-child",
            large.to_str().unwrap(),
            &format!("{variant:?}"),
            "100000",
        ]);
        let size = large.metadata().unwrap().len() as f64 / 1e6;
        println!(
            "  memory {grown:.1} MB, {:.1} times the file of {size:.1} MB",
            grown / size
        );
    }
}

/// Prints by how much a replay raises this process's peak.
pub async fn report_memory(path: &str, variant: &str, steps: i32) {
    let variant = VARIANTS
        .into_iter()
        .find(|each| format!("{each:?}") == variant);
    let before = memory::peak();
    replay(path.as_ref(), variant.unwrap(), steps).await;
    println!("{}", memory::peak() - before);
}
