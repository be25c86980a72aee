//! Turns pg_dump's custom, tar and directory formats into a script, with pg_restore.

mod toc;

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Action, Step, program};
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::statement::{Word, Words};
use crate::mock::system::text_file;
use crate::mock::upstream::newest_pg_restore;

/// The file of a tar or directory archive that has its table of contents.
const TOC: &str = "toc.dat";
const TAR_BLOCK: usize = 512;

const DUMP_AS_PLAIN: &str = "dump the database again with pg_dump --format=plain";
const GET_NEWER: &str = "set YSQL_PG_BIN to a folder with a pg_restore as new as the pg_dump";

/// Whether a file that starts with these bytes has the custom or the tar format.
pub(super) fn is_archive(start: &[u8]) -> bool {
    start.starts_with(toc::MAGIC) || is_tar(start)
}

fn is_tar(start: &[u8]) -> bool {
    start.starts_with(b"toc.dat\0")
}

pub(super) fn is_directory_format(path: &Path) -> bool {
    path.join(TOC).is_file()
}

/// The files of a directory archive, by name.
pub(super) fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = folder.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut files = entries.collect::<io::Result<Vec<_>>>()?;
    let is_hidden = |name: &std::ffi::OsStr| name.as_encoded_bytes().starts_with(b".");
    files.retain(|file| file.is_file() && !file.file_name().is_some_and(is_hidden));
    files.sort();
    Ok(files)
}

pub(super) fn restore(archive: Vec<u8>) -> Result<Vec<u8>, String> {
    PgRestore::newest()?.restore(archive)
}

pub(super) fn restore_directory(folder: &Path) -> Result<Vec<u8>, String> {
    PgRestore::newest()?.restore_directory(folder)
}

/// Makes the steps of an archive apply to the scratch database, in place of the one that it would create.
pub(super) fn retarget(steps: Vec<Step>) -> impl Iterator<Item = Step> {
    steps.into_iter().filter_map(|mut step| {
        match &mut step.action {
            Action::Connect { database, .. } => *database = None,
            Action::Sql(sql) if sql.starts_with("CREATE DATABASE ") => return None,
            // pg_dump writes keywords in upper case, and quotes any name that has some.
            Action::Sql(sql) if sql.contains(" DATABASE ") && !sql.starts_with("CREATE") => {
                let words = Words::of(sql);
                let is_keyword = |pair: &&[Word]| &sql[pair[0].span.clone()] == "DATABASE";
                if let Some(name) = words
                    .windows(2)
                    .find(is_keyword)
                    .map(|pair| pair[1].span.clone())
                {
                    sql.replace_range(name, DATABASE);
                }
            }
            _ => {}
        }
        Some(step)
    })
}

pub(super) struct PgRestore {
    pub program: PathBuf,
    pub major: u32,
}

impl PgRestore {
    pub(super) fn newest() -> Result<Self, String> {
        let (program, major) = newest_pg_restore().ok_or_else(|| {
            format!(
                "it is an archive, and pg_restore was not found: install PostgreSQL's client \
                 programs, set YSQL_PG_BIN to their folder, or {DUMP_AS_PLAIN}"
            )
        })?;
        Ok(Self { program, major })
    }

    pub(super) fn restore(&self, mut archive: Vec<u8>) -> Result<Vec<u8>, String> {
        if is_tar(&archive) {
            self.downgrade_tar(&mut archive)?;
        } else if let Some((older, length)) = self.downgrade(&archive)? {
            archive.splice(..length, older);
        }
        self.run(None, &archive)
    }

    pub(super) fn restore_directory(&self, folder: &Path) -> Result<Vec<u8>, String> {
        let failed = |cause: io::Error| cause.to_string();
        let folder = std::path::absolute(folder).map_err(failed)?;
        let contents = text_file::read(&folder.join(TOC)).map_err(failed)?;
        let Some((older, _)) = self.downgrade(&contents)? else {
            return self.run(Some(&folder), &[]);
        };
        let copy = tempfile::tempdir().map_err(failed)?;
        for file in files_in(&folder).map_err(failed)? {
            if let Some(name) = file.file_name().filter(|name| *name != TOC) {
                std::os::unix::fs::symlink(&file, copy.path().join(name)).map_err(failed)?;
            }
        }
        std::fs::write(copy.path().join(TOC), older).map_err(failed)?;
        self.run(Some(copy.path()), &[])
    }

    /// Replaces the first member of the tar file, which is the table of contents.
    fn downgrade_tar(&self, tar: &mut Vec<u8>) -> Result<(), String> {
        let Some((header, members)) = tar.split_first_chunk::<TAR_BLOCK>() else {
            return Ok(());
        };
        let Some((mut older, length)) = self.downgrade(members)? else {
            return Ok(());
        };
        let (mut header, size, checksum) = (*header, 124..135, 148..156);
        let octal = |number: usize, width: usize| format!("{number:0width$o}").into_bytes();
        header[size.clone()].copy_from_slice(&octal(older.len(), size.len())[..size.len()]);
        header[checksum.clone()].fill(b' ');
        let sum = header.iter().map(|byte| usize::from(*byte)).sum();
        header[checksum][..7].copy_from_slice(&octal(sum, 7));
        older.resize(older.len().next_multiple_of(TAR_BLOCK), 0);
        let end = tar
            .len()
            .min(TAR_BLOCK + length.next_multiple_of(TAR_BLOCK));
        tar.splice(..end, header.into_iter().chain(older));
        Ok(())
    }

    /// If `archive` is too new: a header and table of contents in the older format, and the length
    /// of the ones that they replace.
    fn downgrade(&self, archive: &[u8]) -> Result<Option<(Vec<u8>, usize)>, String> {
        let newest_readable = match self.major {
            ..=15 => (1, 14),
            16 => (1, 15),
            17 | 18 => (1, 16),
            _ => return Ok(None),
        };
        if toc::version(archive).is_none_or(|version| version <= newest_readable) {
            return Ok(None);
        }
        toc::downgrade(archive).map(Some).map_err(|cause| {
            let major = self.major;
            format!(
                "the archive is too new for pg_restore {major}, and ysql cannot convert it, \
                 because {cause}: {GET_NEWER}, or {DUMP_AS_PLAIN}"
            )
        })
    }

    fn run(&self, folder: Option<&Path>, input: &[u8]) -> Result<Vec<u8>, String> {
        let mut command = Command::new(&self.program);
        // Only with --create does it write the settings and grants of the database itself.
        command
            .args(["--create", "--no-tablespaces", "-f", "-"])
            .args(folder);
        program::output(&mut command, input).map_err(|cause| format!("{cause}; {DUMP_AS_PLAIN}"))
    }
}
