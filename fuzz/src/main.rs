//! One binary for every target. `fuzz/run` builds it and sets the variables.
#![no_main]

mod json;

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use fastrand::Rng;
use libfuzzer_sys::{fuzz_crossover, fuzz_mutator, fuzz_target, fuzzer_mutate};
use serde_json::Value;
use ysql::__private::fuzz::{Samples, Target};

static SAMPLES: LazyLock<Samples> = LazyLock::new(|| Samples::load(variable("TESTDATA").as_ref()));
static TARGET: LazyLock<Target> = LazyLock::new(|| match &*variable("TARGET") {
    "sql" => Target::Sql,
    "wire" => Target::Wire,
    "fixture" => Target::Fixture,
    other => panic!("there is no target {other}: name sql, wire or fixture"),
});

fn variable(name: &str) -> String {
    env::var(format!("YSQL_FUZZ_{name}")).expect("start this through fuzz/run")
}

fn write_seeds() {
    let corpus = PathBuf::from(variable("CORPUS"));
    for (number, seed) in TARGET.seeds(&SAMPLES).iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).expect("a writable corpus");
    }
}

/// Writes what `change` makes to `out`, and gives its length. A quarter of a fixture's changes are left to bytes.
fn as_json(seed: u32, out: &mut [u8], change: impl Fn(&mut Rng) -> Option<Value>) -> Option<usize> {
    let mut random = Rng::with_seed(seed.into());
    (matches!(*TARGET, Target::Fixture) && random.u8(..4) > 0).then_some(())?;
    let text = change(&mut random)?.to_string();
    out.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
    Some(text.len())
}

fuzz_target!(init: write_seeds(), |input: &[u8]| TARGET.run(&SAMPLES, input));

fuzz_mutator!(|data: &mut [u8], size: usize, room: usize, seed: u32| {
    let input = data[..size].to_vec();
    as_json(seed, &mut data[..room], |random| {
        json::mutate(&input, random)
    })
    .unwrap_or_else(|| fuzzer_mutate(data, size, room))
});

// A length of 0 makes libFuzzer try another change.
fuzz_crossover!(|input: &[u8], donor: &[u8], out: &mut [u8], seed: u32| {
    as_json(seed, out, |random| json::graft(input, donor, random)).unwrap_or(0)
});
