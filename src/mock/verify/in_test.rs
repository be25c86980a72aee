//! Verifying from inside a `#[ysql::test]`, which alone can run its own set-up function.

use std::{env, fs};

use crate::{ErrorKind, Result};

/// Names a file to which the test writes a verdict and, on the lines after it, the message.
const REPORT: &str = "YSQL_VERIFY_REPORT";
const PASSED: &str = "passed";
const DRIFTED: &str = "drifted";
const FAILED: &str = "failed";

/// Tells the outcome to a `ysql verify` that waits for it. If that fails, the command finds no verdict and says so.
pub(crate) fn report(outcome: &Result<()>) {
    let text = match outcome {
        Ok(()) => format!("{PASSED}\n"),
        Err(error) if error.kind() == ErrorKind::Drift => format!("{DRIFTED}\n{error}"),
        Err(error) => format!("{FAILED}\n{error}"),
    };
    if let Some(path) = env::var_os(REPORT) {
        let _ = fs::write(path, text);
    }
}

/// Has cargo run the test that `options` name, so that it verifies its fixture.
#[cfg(feature = "cli")]
pub(super) fn ask_test(options: &crate::FixtureOptions) -> Result<()> {
    use std::process::{Command, Stdio};

    use crate::Error;

    let selector = options.given.test.as_deref().unwrap_or_default();
    let failed = |cause: String| {
        let message = format!(
            "cannot verify {}, whose set-up function only its test can run: {cause}\n\
             run this, with the features that the test needs: YSQL_MODE=verify cargo test {selector}",
            options.store.name()
        );
        Error::new(ErrorKind::Fixture, message)
    };
    let report = tempfile::NamedTempFile::new().map_err(|cause| failed(cause.to_string()))?;
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["test", "--quiet"]).args(selector.split(' '));
    cargo
        .current_dir(options.given.folder())
        .stdin(Stdio::null());
    cargo
        .env("YSQL_MODE", "verify")
        .env(REPORT, report.path())
        .env_remove("YSQL_RECORD");
    cargo.envs(options.upstream.iter().map(|url| ("YSQL_UPSTREAM", url)));
    let output = cargo
        .output()
        .map_err(|cause| failed(format!("cannot run cargo: {cause}")))?;
    let verdict = fs::read_to_string(report.path()).unwrap_or_default();
    match verdict.split_once('\n') {
        Some((PASSED, _)) => Ok(()),
        Some((DRIFTED, message)) => Err(Error::new(ErrorKind::Drift, message)),
        Some((_, message)) => Err(Error::new(ErrorKind::Fixture, message)),
        None => {
            let said = String::from_utf8_lossy(&output.stderr);
            Err(failed(format!(
                "cargo did not run that test\n{}",
                said.trim_end()
            )))
        }
    }
}
