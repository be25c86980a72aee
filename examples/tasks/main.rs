//! A small task manager. With no arguments it plays a demo from its fixture, with no database.

mod store;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::process::ExitCode;

use serde_json::json;
use store::NewTask;
use ysql::{FixtureOptions, Handle, LiveHandle};

const USAGE: &str =
    "usage: tasks [URL [list | add TITLE [TAG]... | done ID | remove ID | archive]]";

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let outcome = match &arguments[..] {
        [] => demo().await,
        ["-h" | "--help"] => Ok(USAGE.into()),
        [url, command @ ..] => live(url, command).await,
    };
    match outcome {
        Ok(output) => {
            println!("{output}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("tasks: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn live(url: &str, command: &[&str]) -> Result<String, Box<dyn Error>> {
    let db = LiveHandle::connect(url).await?;
    store::create_tables(&db).await?;
    run(&db, command).await
}

async fn demo() -> Result<String, Box<dyn Error>> {
    let package = env!("CARGO_MANIFEST_DIR");
    let db = FixtureOptions::new(format!("{package}/testdata/examples/tasks/demo.json"))
        .init_sql(store::SCHEMA)
        .record_command("YSQL_RECORD=1 cargo run --example tasks")
        .open()
        .await?;
    let commands: [&[&str]; 7] = [
        &["add", "Write the schema", "sql"],
        &["add", "Record a test", "tests", "ysql"],
        &["add", "Replay it in CI", "tests"],
        &["done", "1"],
        &["archive"],
        &["done", "2"],
        &["list"],
    ];
    let mut transcript = Vec::new();
    for command in commands {
        transcript.push(format!(
            "$ tasks {}\n{}",
            command.join(" "),
            run(&db, command).await?
        ));
    }
    db.finish().await?;
    Ok(transcript.join("\n"))
}

async fn run(db: &impl Handle, command: &[&str]) -> Result<String, Box<dyn Error>> {
    let parse = |id: &str| {
        id.parse::<i32>()
            .map_err(|_| format!("{id:?} is not a task's number"))
    };
    let outcome = |found: bool, verb: &str, id: &str| match found {
        true => Ok(format!("{verb} task {id}")),
        false => Err(format!("there is no task {id}").into()),
    };
    match command {
        [] | ["list"] => {
            let lines: Vec<String> = store::list(db).await?.iter().map(line).collect();
            Ok(if lines.is_empty() {
                "no tasks".into()
            } else {
                lines.join("\n")
            })
        }
        ["add", title, tags @ ..] => {
            let task = NewTask {
                title: title.to_string(),
                tags: tags.iter().map(ToString::to_string).collect(),
                details: json!({"source": "command line"}),
            };
            Ok(format!("added task {}", store::add(db, &task).await?.id))
        }
        ["done", id] => outcome(store::mark_done(db, parse(id)?).await?, "finished", id),
        ["remove", id] => outcome(store::remove(db, parse(id)?).await?, "removed", id),
        ["archive"] => Ok(format!("archived {}", store::archive(db).await?)),
        _ => Err(USAGE.into()),
    }
}

fn line(task: &store::Task) -> String {
    let mark = if task.done { 'x' } else { ' ' };
    let tags: String = task.tags.iter().map(|tag| format!(" #{tag}")).collect();
    format!(
        "{:>3} [{mark}] {}  {}{tags}",
        task.id,
        task.created_at.date_naive(),
        task.title
    )
}
