//! Where fixtures are kept.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{fs, sync::Arc};

use super::text_file;

/// A place that keeps one fixture: implement it to keep fixtures elsewhere than in files.
pub trait FixtureStore: Send + Sync + 'static {
    /// What messages call the fixture.
    fn name(&self) -> String;

    /// The stored JSON, or `None` if nothing was recorded yet.
    fn load(&self) -> io::Result<Option<Vec<u8>>>;

    /// Replaces the stored JSON. On failure the old one must stay whole.
    fn save(&self, json: &[u8]) -> io::Result<()>;
}

impl<S: FixtureStore + ?Sized> FixtureStore for Arc<S> {
    fn name(&self) -> String {
        (**self).name()
    }

    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        (**self).load()
    }

    fn save(&self, json: &[u8]) -> io::Result<()> {
        (**self).save(json)
    }
}

pub(crate) struct FileStore(pub PathBuf);

impl FileStore {
    /// Tells `ysql prune` that the fixture is in use. A failure is an error, or prune would delete it.
    fn note_opened(&self) -> io::Result<()> {
        let Some(log) = std::env::var_os("YSQL_OPENED_LOG").filter(|log| !log.is_empty()) else {
            return Ok(());
        };
        let path = std::path::absolute(&self.0)?;
        // In one write, so that the lines of parallel tests do not mix.
        let line = [path.as_os_str().as_encoded_bytes(), b"\n"].concat();
        let file = fs::File::options().append(true).create(true).open(&log);
        file.and_then(|mut file| file.write_all(&line))
            .map_err(|cause| {
                let message = format!("cannot add to YSQL_OPENED_LOG, {}: {cause}", log.display());
                io::Error::new(cause.kind(), message)
            })
    }
}

impl FixtureStore for FileStore {
    fn name(&self) -> String {
        self.0.display().to_string()
    }

    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        self.note_opened()?;
        match text_file::read(&self.0) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                Ok(None)
            }
            read => read.map(Some),
        }
    }

    fn save(&self, json: &[u8]) -> io::Result<()> {
        self.note_opened()?;
        text_file::check_size(json.len() as u64, text_file::size_limit()?)?;
        write_atomically(&self.0, json)
    }
}

/// Replaces the file at once, so that nobody sees half of it.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Through a link, replace the file and keep the link.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    let folder = folder.unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Opened as any new file is, and not private as temporary files are.
    let create = |path: &Path| fs::File::create_new(path);
    let mut file = tempfile::Builder::new()
        .prefix(".ysql-")
        .make_in(folder, create)?;
    if let Ok(old) = fs::metadata(&path) {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(&path).map(drop).map_err(|failed| failed.error)
}
