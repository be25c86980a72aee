//! What must hold for any input to each reader. `fuzz/run` searches for an input that panics here.

mod client;
mod fixture;
mod sql;
#[cfg(test)]
mod tests;
mod wire;

use std::fs;
use std::path::Path;

use super::engine::fixture::Fixture;

/// A reader to fuzz.
#[derive(Debug, Clone, Copy)]
pub enum Target {
    /// The lexer, placeholder expansion and statement classification.
    Sql,
    /// The messages of clients and servers, and a replay connection.
    Wire,
    /// The fixture reader, the writer and replay's index.
    Fixture,
}

/// Fixtures to start from, with their texts.
pub struct Samples(Vec<(String, Fixture)>);

impl Samples {
    /// Reads the JSON files under `folder`, in the order of their paths.
    pub fn load(folder: &Path) -> Self {
        let entries = fs::read_dir(folder).expect("a folder of fixtures");
        let mut paths = Vec::from_iter(entries.map(|entry| entry.expect("an entry").path()));
        paths.sort();
        let mut samples = Vec::new();
        for path in paths {
            if path.is_dir() {
                samples.extend(Self::load(&path).0);
            } else if path.extension().is_some_and(|ending| ending == "json") {
                let text = fs::read_to_string(&path).expect("a text file");
                let fixture = Fixture::from_json(&text, &path.to_string_lossy());
                samples.push((text, fixture.expect("a fixture")));
            }
        }
        Self(samples)
    }
}

impl Target {
    /// Panics if `input` shows a fault.
    pub fn run(self, samples: &Samples, input: &[u8]) {
        match self {
            Self::Sql => sql::run(&String::from_utf8_lossy(input)),
            Self::Wire => wire::run(samples, input),
            Self::Fixture => fixture::run(input),
        }
    }

    /// Valid inputs, for the fuzzer to change.
    pub fn seeds(self, samples: &Samples) -> Vec<Vec<u8>> {
        match self {
            Self::Sql => sql::seeds(samples),
            Self::Wire => wire::seeds(samples),
            Self::Fixture => fixture::seeds(samples),
        }
    }
}
