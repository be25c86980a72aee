//! Bringing a directory up to date, in the rounds that `api::update` describes for one fixture.
//!
//! A fixture is *stale* if it is missing, has drifted, or fails its test. Only stale fixtures are written, and with a
//! changed set-up all that rely on it. A plugin is first asked to run only the stale tests. If that goes wrong, they may
//! depend on other tests, and all are run. A trial always runs all, as the next replay will.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::control::Briefing;
use super::directory::{digest_of_steps, set_up_of};
use super::drafts::{self, Drafts, PartDraft};
use super::part::{Kind, Outcome, Part};
use super::replay::{Overlay, Verdict};
use super::{RecordedSuite, SuiteRecording, SuiteReplay, Urls};
use crate::mock::FixtureOptions;
use crate::mock::api::options::Rerecord;
use crate::mock::api::recorded_handle::backend::CLOCK_TICK;
use crate::mock::api::update::{FAILS_LIVE, MAX_RECORDINGS, Pass, Ran, Summary, never_replayed};
use crate::mock::system::warning::say;
use crate::mock::verify::Verifier;
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

struct Update<'a, E> {
    directory: &'a Path,
    options: &'a FixtureOptions,
    rerecord: Rerecord,
    run: &'a mut dyn FnMut(Urls<'_>, Pass) -> Ran<E>,
    summary: &'a mut Summary,
    /// The fixtures that have replayed as they now are.
    kept: BTreeSet<PathBuf>,
    /// Each with what its latest trial said.
    stale: BTreeMap<PathBuf, String>,
    /// The parts that have been written, or found to need no file. A later round may change their set-up, and so them.
    written: HashSet<PathBuf>,
    given_up: HashSet<PathBuf>,
    /// The drafts that have failed a trial, as JSON.
    rejected: HashSet<(PathBuf, String)>,
    /// How the program ended when a test failed on the real database.
    live_failure: Option<E>,
}

/// Updates the fixtures in `directory`, with `run` as the program. `options` apply to each of them.
pub fn update_suite<E: From<Error>>(
    directory: &Path,
    options: &FixtureOptions,
    rerecord: Rerecord,
    summary: &mut Summary,
    run: &mut dyn FnMut(Urls<'_>, Pass) -> Ran<E>,
) -> Result<(), E> {
    options.check_twice()?;
    let (kept, stale, written, given_up, rejected, live_failure) = Default::default();
    let mut update = Update {
        directory,
        options,
        rerecord,
        run,
        summary,
        kept,
        stale,
        written,
        given_up,
        rejected,
        live_failure,
    };
    let updated = update.run();
    let is_untouched = |file: &&PathBuf| !update.written.contains(*file);
    update.summary.kept += update.kept.iter().filter(is_untouched).count();
    updated
}

impl<E: From<Error>> Update<'_, E> {
    fn run(&mut self) -> Result<(), E> {
        let is_new = !self.directory.is_dir();
        let mut only = if is_new { None } else { self.find_stale()? };
        if !is_new && self.stale.is_empty() {
            return Ok(());
        }
        let (mut samples, mut number) = (Vec::new(), 0);
        while number < MAX_RECORDINGS {
            number += 1;
            let is_alone = only.is_some();
            samples.extend(self.record(number, only.clone())?);
            if number == 1 && samples.len() == 1 && (is_new || !self.stale.is_empty()) {
                std::thread::sleep(CLOCK_TICK);
                continue;
            }
            if samples.len() == number && number > 1 {
                self.try_drafts(samples[0].clone().drafts(&samples[1..])?, is_alone)?;
            }
            if self.stale.is_empty() {
                break;
            }
            if only.take().is_some() {
                (samples, number) = (Vec::new(), 0);
            }
        }
        for (file, cause) in &self.stale {
            self.summary
                .note_failed(file.display(), never_replayed(cause));
        }
        match (self.live_failure.take(), self.summary.failed.len()) {
            (Some(failure), _) => Err(failure),
            (None, 0) => Ok(()),
            (None, failed) => {
                let message = format!("{} could not be updated", count(failed, "fixture"));
                Err(Error::new(ErrorKind::Mismatch, message).into())
            }
        }
    }

    /// Replays and verifies. Gives the names of the tests to record, if a plugin can run those alone.
    fn find_stale(&mut self) -> Result<Option<Vec<String>>, E> {
        let (ran, verdicts) = self.replay(Overlay::new(), Pass::Replay)?;
        let has_plugin = verdicts.iter().any(|each| each.part.has_plugin());
        let mut stale = BTreeSet::from_iter(
            verdicts
                .iter()
                .filter(|each| is_wrong(each))
                .map(|each| &each.part.file),
        );
        if ran.is_err() && stale.is_empty() {
            // With no plugin to tell, any fixture may be the one whose answers the program no longer accepts.
            if has_plugin || verdicts.is_empty() {
                return ran.map(|()| None);
            }
            stale.extend(verdicts.iter().map(|each| &each.part.file));
        }
        let unchecked = verdicts
            .iter()
            .filter(|each| each.is_unchecked)
            .map(|each| &each.part.file);
        let drifted = self.verify(unchecked.filter(|file| !stale.contains(file)).collect())?;
        stale.extend(drifted);
        // A set-up or a teardown runs only for a test that needs it.
        let teardowns = verdicts
            .iter()
            .map(|each| &each.part)
            .filter(|part| part.kind == Kind::Teardown && stale.contains(&part.file));
        let torn_down =
            HashSet::<&PathBuf>::from_iter(teardowns.filter_map(|part| part.set_ups.last()));
        let mut names = Vec::new();
        for Verdict {
            part, is_missing, ..
        } in &verdicts
        {
            let is_stale = stale.contains(&part.file);
            if is_stale {
                self.stale.insert(part.file.clone(), String::new());
            } else if !is_missing {
                self.kept.insert(part.file.clone());
            }
            let is_needed = |set_up| stale.contains(set_up) || torn_down.contains(set_up);
            if part.kind == Kind::Test && (is_stale || part.set_ups.iter().any(is_needed)) {
                names.extend(part.name.clone());
            }
        }
        let tests = verdicts
            .iter()
            .filter(|each| each.part.kind == Kind::Test)
            .count();
        Ok(Some(names).filter(|names| (1..tests).contains(&names.len())))
    }

    /// Gives those that have drifted.
    fn verify<'p>(&self, files: BTreeSet<&'p PathBuf>) -> Result<Vec<&'p PathBuf>> {
        if files.is_empty() {
            return Ok(Vec::new());
        }
        let (verifier, total, mut drifted) = (Verifier::default(), files.len(), Vec::new());
        let verified = files.into_iter().enumerate().try_for_each(|(done, file)| {
            if done % 25 == 0 {
                say(format_args!(
                    "verifying under the present set-up: {done} of {total}"
                ));
            }
            match verifier.verify(
                self.options.for_file(file),
                set_up_of(file, self.directory).as_deref(),
            ) {
                Err(error) if matches!(error.kind(), ErrorKind::Drift | ErrorKind::Fixture) => {
                    drifted.push(file)
                }
                verified => verified?,
            }
            Ok(())
        });
        let finished = verifier.finish();
        verified.and(finished).map(|()| drifted)
    }

    fn replay(&mut self, overlay: Overlay, pass: Pass) -> Result<(Result<(), E>, Vec<Verdict>), E> {
        let replay = SuiteReplay::for_update(self.options, self.rerecord.clone(), overlay)?;
        let ran = (self.run)(replay.urls(), pass)?;
        replay.refusal().map_or(Ok(()), Err)?;
        Ok((ran, replay.verdicts()?))
    }

    /// `None` if the tests in `only` fail when they run alone.
    fn record(
        &mut self,
        number: usize,
        only: Option<Vec<String>>,
    ) -> Result<Option<RecordedSuite>, E> {
        let is_alone = only.is_some();
        let briefing = Briefing {
            is_update: true,
            only,
            ..Briefing::default()
        };
        let recording =
            SuiteRecording::start_with(self.directory, self.options.clone(), 0, briefing)?;
        let ran = (self.run)(recording.urls(), Pass::Record(number));
        let recorded = recording.finish();
        let (ran, recorded) = (ran?, recorded?);
        let Err(failure) = ran else {
            return Ok(Some(recorded));
        };
        if is_alone {
            return Ok(None);
        }
        let files = |has_failed| {
            let parts = recorded
                .parts()
                .filter(move |part| (part.outcome == Outcome::Failed) == has_failed);
            BTreeSet::from_iter(parts.map(|part| &part.file))
        };
        let failed = Vec::from_iter(files(true).difference(&files(false)).copied());
        if failed.is_empty() {
            self.summary.note_failed(
                self.directory.display(),
                "the command fails on the real database, so no fixture is changed",
            );
            return Err(failure);
        }
        for file in failed {
            self.give_up(file, FAILS_LIVE);
        }
        self.live_failure = Some(failure);
        Ok(Some(recorded))
    }

    /// Runs a trial of the drafts that are wanted, and writes those that pass.
    fn try_drafts(&mut self, Drafts { made, refused }: Drafts, is_alone: bool) -> Result<(), E> {
        for (file, error) in &refused {
            if !is_alone && !self.kept.contains(file) {
                self.give_up(file, error);
            }
        }
        let wanted = self.wanted(made.values());
        let is_rejected = |each: &&PartDraft| {
            self.rejected
                .contains(&(each.part.file.clone(), each.draft.fixture.to_json()))
        };
        let (blocked, wanted): (Vec<&PartDraft>, Vec<_>) =
            wanted.into_iter().partition(is_rejected);
        let has_plugin = made.values().any(|each| each.part.has_plugin());
        // What no longer runs needs no fixture.
        self.stale
            .retain(|file, _| is_alone || made.contains_key(file));
        if wanted.is_empty() || !blocked.is_empty() && !has_plugin {
            return Ok(());
        }
        let stand_in = |each: &&PartDraft| {
            (
                each.part.file.clone(),
                (!each.is_empty()).then(|| each.draft.fixture.clone()),
            )
        };
        let (ran, verdicts) = self.replay(wanted.iter().map(stand_in).collect(), Pass::Trial)?;
        let wrong = BTreeMap::from_iter(
            verdicts
                .iter()
                .filter(|each| is_wrong(each))
                .map(|each| (&each.part.file, each)),
        );
        let opened = HashSet::<&PathBuf>::from_iter(verdicts.iter().map(|each| &each.part.file));
        // A runner that fails with no test to blame has not shown any fixture to be right.
        let is_trusted = ran.is_ok() || has_plugin && !wrong.is_empty();
        let mut passed = Vec::new();
        for each in wanted {
            let Part { file, set_ups, .. } = &each.part;
            let has_sound_set_ups = set_ups.iter().all(|set_up| !wrong.contains_key(set_up));
            self.kept.remove(file);
            if is_trusted
                && has_sound_set_ups
                && !wrong.contains_key(file)
                && (opened.contains(file) || each.is_empty())
            {
                passed.push(each);
                continue;
            }
            if !is_alone && has_sound_set_ups && (wrong.contains_key(file) || wrong.is_empty()) {
                self.rejected
                    .insert((file.clone(), each.draft.fixture.to_json()));
            }
            let cause = "the trial failed in its set-up, or outside any test";
            self.stale.insert(file.clone(), cause.into());
        }
        for (file, verdict) in wrong
            .into_iter()
            .filter(|(file, _)| !self.given_up.contains(*file))
        {
            self.kept.remove(file);
            let cause = verdict.error.as_ref().map_or(
                "it got the recorded answers, and failed on them".into(),
                Error::to_string,
            );
            self.stale.insert(file.clone(), cause);
        }
        drafts::write(self.directory, &passed)?;
        for each in passed {
            self.stale.remove(&each.part.file);
            self.kept.insert(each.part.file.clone());
            if !self.written.insert(each.part.file.clone()) {
                continue;
            }
            if each.is_obsolete() {
                self.summary.recorded.push(format!(
                    "deleted {}: it sends nothing any more",
                    each.part.file.display()
                ));
            } else if !each.is_empty() {
                self.summary.note_written(&each.draft);
            }
        }
        Ok(())
    }

    /// The drafts of stale and of new fixtures. These fit the set-ups of this recording, so where one of those has changed,
    /// it and all that relies on it are wanted too.
    fn wanted<'d>(&self, all: impl Iterator<Item = &'d PartDraft> + Clone) -> Vec<&'d PartDraft> {
        let all = all.filter(|each| !self.given_up.contains(&each.part.file));
        let is_due = |each: &&PartDraft| {
            self.stale.contains_key(&each.part.file)
                || !self.kept.contains(&each.part.file) && !each.is_empty()
        };
        let due = all.clone().filter(is_due);
        let needed = HashSet::<&PathBuf>::from_iter(
            due.flat_map(|each| each.part.set_ups.iter().chain([&each.part.file])),
        );
        let has_changed = |PartDraft { part, draft }: &&PartDraft| {
            part.kind == Kind::SetUp
                && needed.contains(&part.file)
                && draft.old.as_ref().and_then(digest_of_steps) != digest_of_steps(&draft.fixture)
        };
        let changed = HashSet::<&PathBuf>::from_iter(
            all.clone().filter(has_changed).map(|each| &each.part.file),
        );
        let is_touched = |part: &Part| {
            part.set_ups
                .iter()
                .chain([&part.file])
                .any(|file| changed.contains(file))
        };
        all.filter(|each| is_due(each) || is_touched(&each.part))
            .collect()
    }

    fn give_up(&mut self, file: &Path, cause: impl std::fmt::Display) {
        self.stale.remove(file);
        self.kept.remove(file);
        if self.given_up.insert(file.into()) {
            self.summary.note_failed(file.display(), cause);
        }
    }
}

fn is_wrong(verdict: &Verdict) -> bool {
    verdict.error.is_some() || verdict.part.outcome == Outcome::Failed
}
