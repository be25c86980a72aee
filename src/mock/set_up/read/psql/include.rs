//! Finds and reads the files that a script names.

use std::path::{Path, PathBuf};

use super::arguments::Argument;
use super::{DEEPEST, Frame, Reader, USE_PSQL};
use crate::Result;
use crate::mock::engine::value::Encoding;
use crate::mock::set_up::read::archive;
use crate::mock::set_up::read::file;
use crate::mock::system::text_file;

/// The least that reading a file again counts for, so that many small files reach the limit soon.
const LEAST_COST: u64 = 16 << 10;

impl Reader {
    /// Adds the steps of a file of any kind to the script.
    pub(in crate::mock::set_up::read) fn read_file(&mut self, path: &Path) -> Result<()> {
        let text = file::load(path, self.settings.encoding != Encoding::UTF8)?;
        self.settings.has_escapes |= text.has_escapes;
        self.files.insert(path.into());
        let frame = Frame {
            label: path.display().to_string().into(),
            folder: path.parent().map(PathBuf::from),
            is_packed: text.packing != file::Packing::Plain,
            ..Frame::default()
        };
        self.including.push(canonical(path));
        let start = self.script.steps.len();
        self.read(frame, &text.sql)?;
        if text.packing == file::Packing::Archive {
            let restored = self.script.steps.split_off(start);
            self.script.steps.extend(archive::retarget(restored));
        }
        self.including.pop();
        Ok(())
    }

    /// `\i`, or `\ir` if `is_relative`.
    pub(super) fn include(
        &mut self,
        frame: &Frame,
        line: usize,
        name: Option<&Argument>,
        is_relative: bool,
    ) -> Result<()> {
        let name = name.map_or("", Argument::without_semicolons);
        let path = (self.locate(frame, name, is_relative)).map_err(|c| frame.fault(line, c))?;
        if self.including.contains(&canonical(&path)) {
            let cause = format!("{} includes itself: break the cycle", path.display());
            return Err(frame.fault(line, cause));
        }
        if self.including.len() >= DEEPEST {
            let cause = format!("files include files more than {DEEPEST} deep: use fewer levels");
            return Err(frame.fault(line, cause));
        }
        self.read_file(&path)
    }

    /// `\cd`.
    pub(super) fn change_folder(&mut self, name: &str) -> Result<(), String> {
        let folder = self.base.join(expand_home(name));
        if !folder.is_dir() {
            let folder = folder.display();
            return Err(format!("there is no folder {folder}: correct the path"));
        }
        self.base = folder;
        Ok(())
    }

    /// Finds a file and notes that the script depends on it. A path that is not `is_relative` starts
    /// at the working directory, or else beside the script, as if psql were run from there.
    pub(super) fn locate(
        &mut self,
        frame: &Frame,
        name: &str,
        is_relative: bool,
    ) -> Result<PathBuf, String> {
        if name.is_empty() || name == "-" {
            return Err("the command names no file: add one".into());
        }
        if frame.is_packed {
            return Err(format!(
                "a compressed script cannot use another file, {name}: unpack the script"
            ));
        }
        let name = expand_home(name);
        let beside = frame.folder.as_ref().map(|folder| folder.join(&name));
        let from_base = (!is_relative || beside.is_none()).then(|| self.base.join(&name));
        let mut places = Vec::from_iter(from_base.into_iter().chain(beside));
        places.dedup();
        let Some(path) = places.iter().find(|path| path.exists() && !path.is_dir()) else {
            let places = Vec::from_iter(places.iter().map(|path| path.display().to_string()));
            let places = places.join(" or ");
            return Err(format!("there is no file {places}: correct the path"));
        };
        // Two routes to one file count as one, or a few files could include each other without end.
        if !self.located.insert(canonical(path)) {
            self.reread += path.metadata().map_or(0, |it| it.len()).max(LEAST_COST);
            if self.reread > text_file::size_limit().map_err(|cause| cause.to_string())? {
                return Err(format!("the same files are read too often: {USE_PSQL}"));
            }
        }
        self.files.insert(path.clone());
        Ok(path.clone())
    }
}

fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn expand_home(name: &str) -> PathBuf {
    match (name.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => name.into(),
    }
}
