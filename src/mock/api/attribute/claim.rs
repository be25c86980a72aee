//! Notices when two tests of one run use one fixture.
//!
//! Tests may each have a process, so a test claims its fixture in a file in the build folder.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, os::unix::process::parent_id};

use serde::{Deserialize, Serialize};

use super::Origin;
use crate::mock::system::warning::warn;

#[derive(Serialize, Deserialize)]
struct Claim {
    run: String,
    /// The arguments of `cargo test` that select it.
    test: String,
    fixture: String,
    /// The test's program and source file. Process ids recur, so a claim also lapses when these change.
    files: Vec<(PathBuf, Option<SystemTime>)>,
}

/// Fails if another test of this run has claimed `fixture`.
pub(super) fn claim(origin: &Origin, fixture: &Path) -> Result<(), String> {
    // Under cargo test, the test programs are children of one process.
    let run = env::var("NEXTEST_RUN_ID").unwrap_or_else(|_| parent_id().to_string());
    let claimed = env::current_exe().and_then(|program| {
        let mut folders = program.ancestors().skip(1);
        let build = folders.find(|folder| folder.join("CACHEDIR.TAG").exists());
        let folder = build.or(program.parent()).unwrap_or(Path::new("."));
        claim_in(&folder.join("ysql-claims"), run, &program, origin, fixture)
    });
    claimed.unwrap_or_else(|cause| {
        // A build folder may be read-only, which is no fault of the test.
        let fixture = fixture.display();
        warn(format_args!(
            "cannot check that no other test uses {fixture}: {cause}"
        ));
        Ok(())
    })
}

fn claim_in(
    folder: &Path,
    run: String,
    program: &Path,
    origin: &Origin,
    fixture: &Path,
) -> io::Result<Result<(), String>> {
    let files = [program.into(), origin.folder().join(origin.file)];
    let ours = Claim {
        run,
        test: origin.selector(),
        fixture: fixture.display().to_string(),
        files: files.map(|file| (file.clone(), modified(&file))).into(),
    };
    let mut key = DefaultHasher::new();
    // Some file systems ignore case.
    let path = resolved(&origin.folder().join(fixture));
    path.to_string_lossy().to_lowercase().hash(&mut key);
    fs::create_dir_all(folder)?;
    let mut file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(folder.join(format!("{:016x}", key.finish())))?;
    file.lock()?;
    let mut earlier = Vec::new();
    file.read_to_end(&mut earlier)?;
    if let Ok(theirs) = serde_json::from_slice::<Claim>(&earlier)
        && theirs.run == ours.run
        && theirs.test != ours.test
        && (theirs.files.iter()).all(|(file, then)| modified(file) == *then)
    {
        return Ok(Err(format!(
            "two tests use one fixture (case does not count)\n  {}: cargo test {}\n  {}: cargo test {}\n\
             rename or move one of them, or give it a file of its own with `fixture = \"…\"`",
            theirs.fixture, theirs.test, ours.fixture, ours.test
        )));
    }
    file.set_len(0)?;
    file.rewind()?;
    file.write_all(&serde_json::to_vec(&ours)?).map(Ok)
}

fn modified(file: &Path) -> Option<SystemTime> {
    file.metadata().and_then(|file| file.modified()).ok()
}

/// With no links and no `..`, though its end may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut path, part| {
        if part == std::path::Component::ParentDir {
            path.pop();
        } else {
            path.push(part);
        }
        path.canonicalize().unwrap_or(path)
    })
}

#[cfg(test)]
mod tests {
    use super::super::origin::tests::origin;
    use super::*;

    struct Build(tempfile::TempDir);

    impl Build {
        fn new() -> Self {
            let folder = tempfile::tempdir().unwrap();
            for program in ["a", "b"] {
                fs::write(folder.path().join(program), "").unwrap();
            }
            Self(folder)
        }

        fn claim(&self, run: &str, binary: &'static str, fixture: &str) -> Result<(), String> {
            let (folder, origin) = (self.0.path(), origin("tests/common/mod.rs", binary));
            let (program, fixture) = (folder.join(binary), folder.join(fixture));
            claim_in(folder, run.into(), &program, &origin, &fixture).unwrap()
        }
    }

    #[test]
    fn two_binaries_clash_however_they_spell_the_path() {
        for other in ["x.json", "X.json", "./absent/../x.json"] {
            let build = Build::new();
            build.claim("1", "a", "x.json").unwrap();
            let clash = build.claim("1", "b", other).unwrap_err();
            for test in ["--test a -- --exact pays", "--test b -- --exact pays"] {
                assert!(clash.contains(test), "{clash}");
            }
        }
    }

    #[test]
    fn a_retry_and_another_fixture_are_no_clash() {
        let build = Build::new();
        for (binary, fixture) in [("a", "x.json"), ("a", "x.json"), ("b", "y.json")] {
            assert_eq!(build.claim("1", binary, fixture), Ok(()));
        }
    }

    #[test]
    fn a_claim_lapses_with_its_run_or_its_program() {
        let build = Build::new();
        build.claim("1", "a", "x.json").unwrap();
        assert_eq!(build.claim("2", "b", "x.json"), Ok(()));
        fs::remove_file(build.0.path().join("b")).unwrap();
        assert_eq!(build.claim("2", "a", "x.json"), Ok(()));
    }
}
