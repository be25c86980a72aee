//! Runs a program that turns a file into a script.

use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::mock::system::text_file;

/// What `command` prints for `input`, unless that is larger than a set-up file may be.
pub(super) fn output(command: &mut Command, input: &[u8]) -> Result<Vec<u8>, String> {
    let outcome = run(command, input);
    let name = Path::new(command.get_program()).display();
    outcome.map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => format!("it needs {name}, which is not installed"),
        io::ErrorKind::FileTooLarge => format!("once unpacked, {cause}"),
        _ => format!("{name} failed: {cause}"),
    })
}

fn run(command: &mut Command, input: &[u8]) -> io::Result<Vec<u8>> {
    let limit = text_file::size_limit()?;
    // With files for these two, no full pipe can block the program.
    let (mut stdin, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input)?;
    stdin.rewind()?;
    command.stdin(stdin).stderr(stderr.try_clone()?);
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let mut output = Vec::new();
    // The pipe closes here, which ends a program that has more to print.
    let read = (child.stdout.take()).map(|pipe| pipe.take(limit + 1).read_to_end(&mut output));
    let status = child.wait()?;
    read.transpose()?;
    text_file::check_size(output.len() as u64, limit)?;
    if status.success() {
        return Ok(output);
    }
    let mut message = Vec::new();
    stderr.rewind()?;
    stderr.take(2000).read_to_end(&mut message)?;
    Err(io::Error::other(
        match String::from_utf8_lossy(&message).trim() {
            "" => status.to_string(),
            message => message.into(),
        },
    ))
}
