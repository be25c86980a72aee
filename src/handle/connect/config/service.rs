//! Service files: a `[name]` line, and then that service's options as lines of `option=value`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::keywords::{Environment, KEYWORDS};
use super::syntax::Pairs;
use crate::Result;

/// The options of the service `name`, from the user's file or else the system's.
/// An error completes a sentence that starts with the option's name, as in "is not defined".
pub(super) fn find(name: &[u8], environment: Environment) -> Result<Pairs, String> {
    let path = |name| (environment(name).filter(|path| !path.is_empty())).map(PathBuf::from);
    let named = path("PGSERVICEFILE");
    let own = (named.clone()).or_else(|| Some(path("HOME")?.join(".pg_service.conf")));
    let system = path("PGSYSCONFDIR").map(|folder| folder.join("pg_service.conf"));
    for path in own.into_iter().chain(system) {
        let content = match fs::read(&path) {
            Ok(content) => content,
            Err(cause) if is_absent(&cause) && named.as_ref() != Some(&path) => continue,
            Err(cause) => return Err(format!("cannot be read from {}: {cause}", path.display())),
        };
        if let Some(pairs) = section(&content, name, &path)? {
            return Ok(pairs);
        }
    }
    Err("is not defined: add it to ~/.pg_service.conf, or set PGSERVICEFILE or PGSYSCONFDIR".into())
}

fn is_absent(cause: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    matches!(cause.kind(), NotFound | NotADirectory)
}

/// As in libpq, the first section of a name counts, and in it the first line of an option.
fn section(content: &[u8], name: &[u8], path: &Path) -> Result<Option<Pairs>, String> {
    let header = [b"[", name, b"]"].concat();
    let lines = content.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let mut lines = (lines.zip(1..)).filter(|(line, _)| !matches!(line, [] | [b'#', ..]));
    if !lines.any(|(line, _)| line.starts_with(&header)) {
        return Ok(None);
    }
    let mut pairs = Pairs::new();
    for (line, number) in lines.take_while(|(line, _)| !line.starts_with(b"[")) {
        // The line may hold a password, so the error does not quote it.
        let (option, value) = pair(line).ok_or_else(|| {
            format!(
                "cannot be read from {}, line {number}: write `option=value`, \
                 with a known option other than `service` and no space before `=`",
                path.display()
            )
        })?;
        if pairs.iter().all(|(earlier, _)| *earlier != option) {
            pairs.push((option, value.into()));
        }
    }
    Ok(Some(pairs))
}

fn pair(line: &[u8]) -> Option<(&'static str, &[u8])> {
    let options = KEYWORDS.iter().map(|(option, ..)| *option);
    options
        .filter(|option| *option != "service")
        .find_map(|option| {
            let value = line.strip_prefix(option.as_bytes())?.strip_prefix(b"=")?;
            Some((option, value))
        })
}
