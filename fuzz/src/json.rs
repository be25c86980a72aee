//! Changes to a fixture that leave it JSON. Few changes of bytes get past the syntax.

use fastrand::Rng;
use libfuzzer_sys::fuzzer_mutate;
use serde_json::Value;

/// Changes one string or number of `input`, or removes one part.
pub fn mutate(input: &[u8], random: &mut Rng) -> Option<Value> {
    let mut root = serde_json::from_slice(input).ok()?;
    let pointer = random.choice(pointers(&root))?;
    match root.pointer_mut(&pointer)? {
        Value::String(text) => *text = mutate_text(text),
        Value::Array(items) => drop(items.remove(random.choice(0..items.len())?)),
        Value::Object(members) => {
            let key = random.choice(members.keys())?.clone();
            members.remove(&key);
        }
        Value::Bool(flag) => *flag = !*flag,
        other => {
            let text = mutate_text(&other.to_string());
            *other = serde_json::from_str(&text).unwrap_or(Value::String(text));
        }
    }
    Some(root)
}

/// Puts a part of `donor` into a place of the same kind in `input`: a step among steps, a key into a step.
pub fn graft(input: &[u8], donor: &[u8], random: &mut Rng) -> Option<Value> {
    let mut root: Value = serde_json::from_slice(input).ok()?;
    let donor: Value = serde_json::from_slice(donor).ok()?;
    let source = random.choice(pointers(&donor))?;
    let (part, (parent, key)) = (donor.pointer(&source)?.clone(), source.rsplit_once('/')?);
    let mut places = pointers(&root);
    places.retain(|place| kind(place) == kind(parent));
    match root.pointer_mut(&random.choice(places)?)? {
        Value::Object(members) => drop(members.insert(key.into(), part)),
        Value::Array(items) if random.bool() => items.insert(random.usize(..=items.len()), part),
        Value::Array(items) => *random.choice(items)? = part,
        _ => return None,
    }
    Some(root)
}

/// The last key of a pointer, and how many indexes follow it. Steps stand under three keys.
fn kind(pointer: &str) -> (&str, usize) {
    let mut parts = pointer.rsplit('/').zip(0..);
    match parts.find(|(part, _)| part.parse::<usize>().is_err()) {
        Some(("housekeeping" | "any_order", indexes)) => ("steps", indexes),
        found => found.unwrap_or_default(),
    }
}

/// The JSON pointer of `value` and of each part of it.
fn pointers(value: &Value) -> Vec<String> {
    let parts: Vec<(String, &Value)> = match value {
        Value::Array(items) => (0..).map(|index| format!("{index}")).zip(items).collect(),
        Value::Object(members) => members.keys().cloned().zip(members.values()).collect(),
        _ => Vec::new(),
    };
    let mut all = vec![String::new()];
    for (key, part) in parts {
        all.extend(pointers(part).iter().map(|rest| format!("/{key}{rest}")));
    }
    all
}

fn mutate_text(text: &str) -> String {
    let (mut bytes, room) = (Vec::from(text), text.len() + 32);
    bytes.resize(room, 0);
    let length = fuzzer_mutate(&mut bytes, text.len(), room);
    String::from_utf8_lossy(&bytes[..length]).into()
}
