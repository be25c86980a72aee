//! Tests of the reader. Those that are ignored compare it with psql and pg_dump.

mod bad_input;
mod dumps;
mod migrations;
mod psql;

use std::fs;

use tempfile::TempDir;

use super::*;

fn folder<C: AsRef<[u8]>>(files: &[(&str, C)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, contents).unwrap();
    }
    folder
}

fn read_one(folder: &TempDir, name: &str) -> Result<Script> {
    Ok(read_path(&folder.path().join(name), folder.path())?.remove(0))
}

/// The outcome of `files_of`, from the folder on and separated by spaces.
fn files(folder: &TempDir, name: &str) -> Result<String> {
    let files = files_of(&folder.path().join(name), folder.path())?;
    let short = files.iter().map(|file| file.strip_prefix(folder).unwrap());
    Ok(Vec::from_iter(short.map(|file| file.to_str().unwrap())).join(" "))
}

fn shown(script: &Script) -> Vec<String> {
    let show = |step: &Step| match &step.action {
        Action::Sql(sql) => sql.clone(),
        Action::CopyIn { sql, data } => format!("{sql} < {}", String::from_utf8_lossy(data)),
        Action::Exec(sql) => format!("exec {sql}"),
        Action::Connect { database, user } => {
            let [database, user] = [database, user].map(|it| it.as_deref().unwrap_or("(same)"));
            format!("connect {database} as {user}")
        }
        Action::Echo(text) => format!("echo {text}"),
    };
    script.steps.iter().map(show).collect()
}

fn steps(sql: &str) -> Vec<String> {
    shown(&read_sql("init.sql", sql).unwrap())
}

fn lines(script: &Script) -> Vec<usize> {
    script.steps.iter().map(|step| step.line).collect()
}

#[track_caller]
fn assert_says(error: &crate::Error, parts: &[&str]) {
    let message = error.to_string();
    assert!(parts.iter().all(|it| message.contains(it)), "{message}");
}
