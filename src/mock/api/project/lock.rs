//! Reads and writes `ysql.lock`.
//!
//! Each fixture's line is self-contained: it has the fixture's stamp and the id of a set-up.
//! Replay works both out anew from the files. So whatever lines a merge keeps, none of them can
//! pass a fixture that was not checked under the present set-up.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::path::Path;
use std::{fs, io};

use percent_encoding::percent_decode_str;

use super::Fingerprint;
use crate::mock::system::store::write_atomically;
use crate::mock::system::text_file;

const VERSION: u32 = 1;
const HEADING: &str = "\
# Which fixture was last recorded or verified under which set-up. ysql writes this file: commit it.
# After a merge conflict, `ysql verify` repairs it.";

/// Stands for the stamp of a fixture that has none.
const NO_STAMP: &str = "-";

#[derive(Debug, Default)]
pub(super) struct Lock {
    set_ups: BTreeMap<String, Fingerprint>,
    /// By the fixture's name. A merge may leave several for one.
    entries: BTreeMap<String, BTreeSet<LockEntry>>,
    /// The first line that ysql did not write, such as a conflict marker.
    damaged_line: Option<usize>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct LockEntry {
    stamp: String,
    set_up: String,
}

/// That a fixture was recorded or verified.
pub(crate) struct Mark {
    pub name: String,
    pub stamp: Option<String>,
    pub set_up: Fingerprint,
}

/// What the lock says of a fixture.
#[derive(Debug, PartialEq)]
pub(crate) enum Standing {
    Checked,
    /// It was checked under another set-up. These are the differences from the present one.
    Stale(Vec<String>),
    Unlisted,
    /// The lock needs repair, from this line on.
    Damaged(usize),
}

impl Lock {
    pub fn read(path: &Path) -> io::Result<Self> {
        match text_file::read(path) {
            Ok(bytes) => Self::parse(
                &text_file::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes)),
            ),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            Err(cause) => Err(cause),
        }
    }

    pub fn parse(text: &str) -> io::Result<Self> {
        let (mut lock, mut set_up) = (Self::default(), None);
        for (index, line) in text_file::with_plain_line_ends(text).lines().enumerate() {
            let (keyword, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            let fields = |count| Vec::from_iter(rest.splitn(count, ' '));
            match (
                keyword,
                &fields(if keyword == "fixture" { 3 } else { 2 })[..],
            ) {
                ("" | "#", _) => {}
                ("version", [number]) if number.parse() == Ok(VERSION) => {}
                ("version", [number]) if number.parse::<u32>().is_ok() => {
                    return Err(io::Error::other(format!(
                        "it has version {number}, and this ysql reads version {VERSION}: upgrade ysql"
                    )));
                }
                ("set-up", [id]) => {
                    let empty = Fingerprint {
                        id: (*id).into(),
                        items: Vec::new(),
                    };
                    set_up = Some(
                        lock.set_ups
                            .entry((*id).into())
                            .insert_entry(empty)
                            .into_mut(),
                    );
                }
                ("from", [digest, name]) if set_up.is_some() => {
                    set_up
                        .iter_mut()
                        .for_each(|set_up| set_up.items.push((unescape(name), (*digest).into())));
                }
                ("fixture", [set_up, stamp, name]) => {
                    let (stamp, set_up) = ((*stamp).into(), (*set_up).into());
                    lock.entries
                        .entry(unescape(name))
                        .or_default()
                        .insert(LockEntry { stamp, set_up });
                }
                _ => drop(lock.damaged_line.get_or_insert(index + 1)),
            }
        }
        // A merge may have mixed the lines of two set-ups.
        lock.set_ups
            .retain(|id, set_up| Fingerprint::new(set_up.items.clone()).id == *id);
        Ok(lock)
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    pub fn standing(&self, name: &str, stamp: Option<&str>, present: &Fingerprint) -> Standing {
        if let Some(line) = self.damaged_line {
            return Standing::Damaged(line);
        }
        let entries = self.entries.get(name).into_iter().flatten();
        let entries: Vec<_> = entries
            .filter(|entry| entry.stamp == stamp.unwrap_or(NO_STAMP))
            .collect();
        match entries.first() {
            None => Standing::Unlisted,
            Some(_) if entries.iter().any(|entry| entry.set_up == present.id) => Standing::Checked,
            Some(entry) => {
                let earlier = self.set_ups.get(&entry.set_up);
                Standing::Stale(
                    earlier.map_or_else(Vec::new, |earlier| present.changes_since(earlier)),
                )
            }
        }
    }

    fn add(
        &mut self,
        Mark {
            name,
            stamp,
            set_up,
        }: Mark,
    ) {
        let entry = LockEntry {
            stamp: stamp.unwrap_or(NO_STAMP.into()),
            set_up: set_up.id.clone(),
        };
        self.entries.insert(name, [entry].into());
        self.set_ups.insert(set_up.id.clone(), set_up);
    }

    fn to_text(&self) -> String {
        let mut text = format!("{HEADING}\nversion {VERSION}\n");
        let used: BTreeSet<_> = self
            .entries
            .values()
            .flatten()
            .map(|entry| &entry.set_up)
            .collect();
        for (id, set_up) in self.set_ups.iter().filter(|(id, _)| used.contains(id)) {
            let _ = writeln!(text, "\nset-up {id}");
            for (name, digest) in &set_up.items {
                let _ = writeln!(text, "  from {digest} {}", escape(name));
            }
        }
        text.push('\n');
        for (name, entries) in &self.entries {
            for LockEntry { stamp, set_up } in entries {
                let _ = writeln!(text, "fixture {set_up} {stamp} {}", escape(name));
            }
        }
        text
    }
}

/// Adds `marks` to the lock at `path`, whose names start from `root`.
pub(super) fn update(path: &Path, root: &Path, marks: Vec<Mark>) -> io::Result<()> {
    // Parallel tests must not write at once. Writing replaces the file, so its folder is locked instead.
    let turn = fs::File::open(root)?;
    turn.lock()?;
    let mut lock = Lock::read(path)?;
    let before = (lock.damaged_line.is_none() && path.exists()).then(|| lock.to_text());
    marks.into_iter().for_each(|mark| lock.add(mark));
    lock.entries.retain(|name, _| root.join(name).exists());
    let text = lock.to_text();
    match before.is_some_and(|before| before == text) {
        true => Ok(()),
        false => write_atomically(path, text.as_bytes()),
    }
}

fn escape(name: &str) -> String {
    name.replace('%', "%25")
        .replace('\n', "%0A")
        .replace('\r', "%0D")
}

fn unescape(name: &str) -> String {
    percent_decode_str(name).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set_up(files: &[(&str, &str)]) -> Fingerprint {
        Fingerprint::new(
            files
                .iter()
                .map(|&(name, digest)| (name.into(), digest.into()))
                .collect(),
        )
    }

    fn text_of(marks: &[(&str, &str, &Fingerprint)]) -> String {
        let mut lock = Lock::default();
        for &(name, stamp, set_up) in marks {
            lock.add(Mark {
                name: name.into(),
                stamp: Some(stamp.into()),
                set_up: set_up.clone(),
            });
        }
        lock.to_text()
    }

    #[test]
    fn a_stale_fixture_is_told_what_changed() {
        let (then, now) = (
            set_up(&[("a b.sql", "1"), ("c%0A", "1")]),
            set_up(&[("a b.sql", "2"), ("d", "1")]),
        );
        let lock =
            Lock::parse(&text_of(&[("x\ny.json", "s", &then)]).replace('\n', "\r\n")).unwrap();
        assert_eq!(
            lock.standing("x\ny.json", Some("s"), &then),
            Standing::Checked
        );
        let changes = ["changed: a b.sql", "added: d", "removed: c%0A"].map(String::from);
        assert_eq!(
            lock.standing("x\ny.json", Some("s"), &now),
            Standing::Stale(changes.into())
        );
        assert_eq!(
            lock.standing("other.json", Some("s"), &then),
            Standing::Unlisted
        );
    }

    /// One branch adds a migration and verifies; the other records the fixture again.
    #[test]
    fn no_choice_of_lines_from_two_branches_passes_an_unchecked_fixture() {
        let (base, migrated) = (set_up(&[("1", "a")]), set_up(&[("1", "a"), ("2", "b")]));
        let both = text_of(&[("f.json", "old", &migrated)]) + &text_of(&[("f.json", "new", &base)]);
        let lines: Vec<_> = both
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .collect();
        for kept in 0..1u32 << lines.len() {
            let chosen = lines
                .iter()
                .enumerate()
                .filter(|(index, _)| kept >> index & 1 == 1);
            let text: String = chosen.map(|(_, line)| format!("{line}\n")).collect();
            let standing = Lock::parse(&text)
                .unwrap()
                .standing("f.json", Some("new"), &migrated);
            assert_ne!(standing, Standing::Checked, "{text}");
        }
    }

    #[test]
    fn a_conflict_is_damage_and_a_newer_version_is_refused() {
        let present = set_up(&[]);
        let lock = Lock::parse("version 1\n<<<<<<< ours\n").unwrap();
        assert_eq!(
            lock.standing("f.json", None, &present),
            Standing::Damaged(2)
        );
        assert!(
            Lock::parse("version 2")
                .unwrap_err()
                .to_string()
                .contains("upgrade ysql")
        );
    }

    #[test]
    fn parallel_writers_lose_no_mark() {
        let root = tempfile::tempdir().unwrap();
        let (root, path) = (root.path(), root.path().join("ysql.lock"));
        std::thread::scope(|scope| {
            for name in (0..16).map(|number| format!("{number}.json")) {
                fs::write(root.join(&name), "").unwrap();
                let mark = Mark {
                    name,
                    stamp: None,
                    set_up: set_up(&[]),
                };
                scope.spawn(|| update(&path, root, vec![mark]).unwrap());
            }
        });
        assert_eq!(Lock::read(&path).unwrap().names().count(), 16);
    }
}
