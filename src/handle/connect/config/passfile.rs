//! The password file: lines of `host:port:database:user:password`.

use std::path::Path;
use std::{fs, io, mem};

/// Where libpq's builds look for a socket by default. The file calls these `localhost`.
const USUAL_SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/run/postgresql", "/tmp"];

/// The content, which is empty if there is no such file. An error says why it is ignored.
pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = match fs::metadata(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        other => other?,
    };
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0 {
        return Err(io::Error::other(
            "others have access to it: run `chmod 600` on it",
        ));
    }
    fs::read(path)
}

/// The password of the first line that fits the host, port, database and user.
pub(super) fn find(content: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let is_usual_socket = USUAL_SOCKET_FOLDERS.contains(&wanted[0]);
    let lines = content.split(|&byte| byte == b'\n');
    let mut lines = lines.filter(|line| !line.starts_with(b"#"));
    let password = lines.find_map(|line| {
        let mut fields = fields(line.strip_suffix(b"\r").unwrap_or(line));
        let fits = |index: usize| {
            let Field { text, has_escape } = &fields[index];
            text == wanted[index].as_bytes()
                || text == b"*" && !has_escape
                || index == 0 && is_usual_socket && text == b"localhost"
        };
        (fields.len() > 4 && (0..4).all(fits)).then(|| fields.swap_remove(4).text)
    });
    password.filter(|password| !password.is_empty())
}

#[derive(Default)]
struct Field {
    text: Vec<u8>,
    has_escape: bool,
}

fn fields(line: &[u8]) -> Vec<Field> {
    let (mut fields, mut field) = (Vec::new(), Field::default());
    let mut bytes = line.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b':' => fields.push(mem::take(&mut field)),
            b'\\' => {
                field.has_escape = true;
                field.text.push(bytes.next().unwrap_or(byte));
            }
            _ => field.text.push(byte),
        }
    }
    fields.push(field);
    fields
}
