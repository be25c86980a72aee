//! From a test's name to its file. No name leaves the directory, and no two share a file.

use std::fmt::Write;
use std::path::PathBuf;

use super::part::Kind;
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::wire::Startup;

/// What a database name starts with to pick a fixture.
const PREFIX: &str = "ysql-";

/// The fixture of what a pool on the default database does before it names a test.
pub const SET_UP: &str = "_setup.json";
/// In bytes, well below what file systems allow for one name and for a path.
const MAX_SEGMENT: usize = 140;
const MAX_PATH: usize = 600;

/// The path of the fixture, inside the directory.
pub(super) fn file_of(test: &str) -> PathBuf {
    let segments: Vec<String> = test.split('/').map(segment).collect();
    let mut path = segments.join("/");
    if path.len() > MAX_PATH {
        path = segment(test);
    }
    path.push_str(".json");
    if path == SET_UP {
        path.replace_range(..1, "%5F");
    }
    path.into()
}

/// The path of a part that a plugin names. No test's name gives a `~` before a word.
pub(super) fn file_of_part(kind: Kind, name: &str) -> PathBuf {
    let word = match kind {
        Kind::Test => return file_of(name),
        Kind::SetUp => "setup",
        Kind::Teardown => "teardown",
    };
    match name {
        "" => format!("_{word}.json").into(),
        _ => format!("{}~{word}.json", file_of(name).with_extension("").display()).into(),
    }
}

fn segment(name: &str) -> String {
    let mut spelled = String::new();
    for (index, piece) in name.split("::").enumerate() {
        spelled.extend((index > 0).then_some('@'));
        for (at, character) in piece.char_indices() {
            let is_safe = match character {
                // Not `..`, no hidden file, and no folder that is named like a fixture.
                '.' => !spelled.is_empty() && !matches!(&piece[at..], "." | ".json"),
                _ => character.is_alphanumeric() || "_- ".contains(character),
            };
            if is_safe {
                spelled.push(if character == ' ' { '+' } else { character });
                continue;
            }
            for byte in character.to_string().bytes() {
                let _ = write!(spelled, "%{byte:02X}");
            }
        }
    }
    match spelled.len() {
        0 => "%".into(),
        1..=MAX_SEGMENT => spelled,
        _ => {
            let head = &spelled[..spelled.floor_char_boundary(MAX_SEGMENT - 17)];
            format!("{head}~{:016x}", stable_hash(0, name))
        }
    }
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
pub(super) fn stable_hash(seed: u64, text: &str) -> u64 {
    let bytes = seed.to_be_bytes().into_iter().chain(text.bytes());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

/// The test that the database name picks, if any. The client then gets the usual database.
pub(super) fn take_test(startup: &mut Startup) -> Option<String> {
    let test = startup.get("database")?.strip_prefix(PREFIX)?.to_owned();
    startup
        .parameters
        .retain(|(name, _)| !name.eq_ignore_ascii_case("database"));
    startup
        .parameters
        .push(("database".into(), DATABASE.into()));
    Some(test)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::path::{Component, Path};

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_stay_readable() {
        for (name, file) in [
            ("users/rename", "users/rename.json"),
            (
                "a.py::TestB::test_c[1-x]",
                "a.py@TestB@test_c%5B1-x%5D.json",
            ),
            ("adds a café", "adds+a+café.json"),
            ("../x", "%2E%2E/x.json"),
            ("/etc/x", "%/etc/x.json"),
            ("a.json/b", "a%2Ejson/b.json"),
            ("_setup", "%5Fsetup.json"),
        ] {
            assert_eq!(file_of(name), Path::new(file));
        }
    }

    proptest! {
        #[test]
        fn names_get_files_of_their_own_inside_the_directory(
            start in "(a{0,700}|(a/){0,400})",
            ends in prop::collection::vec("([./:@+ %\\\\a\0é~]|%2E|\\.json){0,4}", 40),
        ) {
            let ends: HashSet<_> = ends.into_iter().collect();
            let files: HashSet<_> =
                ends.iter().map(|end| file_of(&format!("{start}{end}"))).collect();
            prop_assert_eq!(files.len(), ends.len());
            for file in files {
                let is_plain = |part| matches!(part, Component::Normal(name) if name.len() < 200);
                prop_assert!(file.components().all(is_plain), "{file:?}");
                prop_assert!(file.as_os_str().len() < 700);
            }
        }
    }
}
