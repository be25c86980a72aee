mod encodings;
mod laws;
mod names;
mod oracle;
mod samples;
mod server;
mod spellings;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use tokio_postgres::types::{Field, Kind, Type};

use super::{Encoding, Format, Value, builtin_type};

fn text(text: &str) -> Value {
    Value::Text(text.to_owned())
}

fn to_json(value: &Value, ty: &Type) -> String {
    let mut json = String::new();
    value.write_json(ty, &mut json);
    json
}

fn to_wire(value: &Value, format: Format, ty: &Type) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    value
        .to_wire(format, ty, Encoding::UTF8, &mut bytes)
        .map(|()| bytes)
}

fn from_binary(bytes: &[u8], ty: &Type) -> Value {
    Value::from_wire(Some(bytes), Format::Binary, ty, Encoding::UTF8)
}

fn custom(name: &str, kind: Kind) -> Type {
    Type::new(name.to_owned(), 20_000, kind, "public".to_owned())
}

/// A built-in type, or the likeness of one that `server::SCHEMA` creates.
fn named(name: &str) -> Type {
    let field = |name: &str, ty: &str| Field::new(name.to_owned(), named(ty));
    builtin_type(name).unwrap_or_else(|| {
        let kind = match name {
            "mood" => Kind::Enum(["ok", "so so", "NULL", "é"].map(String::from).to_vec()),
            "amount" => Kind::Domain(Type::NUMERIC),
            "frame" => Kind::Domain(Type::BOX),
            "list" => Kind::Domain(Type::INT4_ARRAY),
            "pair" => Kind::Composite(vec![field("n", "int4"), field("s", "text")]),
            "nest" => Kind::Composite(vec![
                field("p", "pair"),
                field("a", "text[]"),
                field("m", "mood"),
            ]),
            "textrange" => Kind::Range(Type::TEXT),
            _ => name
                .strip_suffix("[]")
                .map_or(Kind::Simple, |element| Kind::Array(named(element))),
        };
        custom(name, kind)
    })
}

/// Random values that are the same in every run.
struct Random(TestRunner);

impl Random {
    fn new() -> Random {
        Random(TestRunner::deterministic())
    }

    fn one<S: Strategy>(&mut self, strategy: S) -> S::Value {
        strategy.new_tree(&mut self.0).unwrap().current()
    }

    fn many<S: Strategy>(&mut self, strategy: S, count: usize) -> Vec<S::Value> {
        (0..count).map(|_| self.one(&strategy)).collect()
    }

    /// `items` with one of them removed, replaced or added.
    fn mutate<T: Copy>(&mut self, mut items: Vec<T>, alphabet: &[T]) -> Vec<T> {
        let at = self.one(0..=items.len());
        let end = self.one(at..=items.len().min(at + 1));
        let new = alphabet.get(self.one(0..alphabet.len() * 4 / 3));
        items.splice(at..end, new.copied());
        items
    }

    fn mutate_text(&mut self, text: &str) -> String {
        let alphabet: Vec<char> = "00129   \t\u{b}\"\"\\\\,,;:-+./(){}[]<>=eTZxé"
            .chars()
            .collect();
        self.mutate(text.chars().collect(), &alphabet)
            .into_iter()
            .collect()
    }

    fn mutate_bytes(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.mutate(
            bytes.to_vec(),
            &[0, 0, 0, 1, 1, 2, 3, 8, 0x20, 0x40, 0x7F, 0x80, 0xF8, 0xFF],
        )
    }
}
