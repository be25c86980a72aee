//! What `record`, `replay`, `serve` and `prune` do with a directory.

use std::path::Path;

use ysql::__private::{RecordedSuite, SuiteRecording, SuiteReplay, Totals};

use crate::outcome::{Failure, MISMATCH, Outcome, counted, say, say_error};

/// Whether `path` stands for a directory of fixtures, and not for one.
pub fn is_directory(path: &Path, is_recording: bool) -> bool {
    let is_json = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("json"));
    path.is_dir()
        || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        || (is_recording && !is_json && !path.exists())
}

/// Ends a recording, and gives what it holds if the run succeeded.
pub fn end_recording(
    recording: SuiteRecording,
    directory: &Path,
    ran: Outcome,
) -> Result<RecordedSuite, Failure> {
    let recorded = recording.finish();
    let failure = match (ran, recorded) {
        (Ok(()), Ok(recorded)) => return Ok(recorded),
        (Ok(()), Err(error)) => error.into(),
        (Err(failure), recorded) => {
            recorded.err().into_iter().for_each(say_error);
            failure
        }
    };
    let directory = directory.display();
    let message = format!("{}; nothing in {directory} was written", failure.message);
    Err(Failure::new(failure.code, message))
}

pub fn save(recorded: RecordedSuite, first: Option<RecordedSuite>, directory: &Path) -> Outcome {
    let totals = summary(recorded.save(first)?);
    say(format_args!("recorded {totals} to {}", directory.display()));
    Ok(())
}

/// Checks the replay. A mismatch is told even if the run failed, since it is the likely cause.
pub fn end_replay(replay: &SuiteReplay, directory: &Path, ran: Outcome) -> Outcome {
    let directory = directory.display();
    match replay.finish() {
        Ok(totals) => ran.map(|()| {
            say(format_args!(
                "replayed {} from {directory}",
                summary(totals)
            ))
        }),
        Err(errors) => {
            let failures: Vec<Failure> = errors.into_iter().map(Failure::from).collect();
            failures
                .iter()
                .for_each(|failure| say_error(&failure.message));
            ran?;
            let code = failures.iter().map(|failure| failure.code).max();
            let failed = counted(failures.len(), "fixture");
            let message = format!("the replay of {failed} in {directory} failed");
            Err(Failure::new(code.unwrap_or(MISMATCH), message))
        }
    }
}

fn summary(totals: Totals) -> String {
    let steps = counted(totals.steps, "step");
    format!("{steps} in {}", counted(totals.fixtures, "fixture"))
}
