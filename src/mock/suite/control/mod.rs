//! The socket on which a plugin says which test runs: a line of JSON for each request, and one for each reply.
//!
//! Each connection is a worker. Its parts nest, as when a set-up runs on behalf of the first test that needs it,
//! and statements go to the innermost one.

mod messages;
mod stack;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub(super) use messages::{Briefing, Migration};
use messages::{Reply, Request};
use stack::Stack;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::lock;
use super::part::{Kind, Part};
use crate::Result;
use crate::mock::FixtureOptions;
use crate::mock::net::server::{Host, Server};
use crate::mock::system::environment::{EnvTemplate, variables_for};
use crate::mock::system::warning::say;
use crate::mock::upstream::random_hex;
use crate::wording::count;

const MAX_LINE: u64 = 16 << 20;
const PROGRESS_EVERY: Duration = Duration::from_secs(5);

/// A recording or a replay of a suite.
pub(super) trait Suite: Send + Sync + 'static {
    type Worker: Worker;

    /// `update` is the command that messages are to suggest.
    fn open_worker(self: &Arc<Self>, update: Option<String>) -> Result<Arc<Self::Worker>>;
}

/// One worker's database. Parts are numbered from 0, in the order of their starts.
pub(super) trait Worker: Host {
    fn migrate(&self, migration: Migration) -> Result<()>;

    /// Adds a part, whose turn it then is.
    fn start(self: &Arc<Self>, part: &Part) -> impl Future<Output = Result<()>> + Send;

    fn resume(&self, number: usize);

    /// Gives the part's mismatch, if it has one.
    fn end(&self, number: usize, part: Part) -> impl Future<Output = Option<String>> + Send;

    fn close(&self) -> impl Future<Output = ()> + Send;
}

/// Listens until dropped.
pub(super) struct Control {
    pub url: String,
    _server: Server,
}

struct Desk<S> {
    suite: Arc<S>,
    options: FixtureOptions,
    env: Vec<EnvTemplate>,
    briefing: Briefing,
    token: String,
    /// How many tests have ended, and when that was last shown.
    progress: Mutex<(usize, Instant)>,
}

impl Control {
    /// The path of `options` is the directory.
    pub(super) fn start(
        suite: Arc<impl Suite>,
        options: &FixtureOptions,
        briefing: Briefing,
    ) -> Result<Self> {
        let desk = Arc::new(Desk {
            suite,
            env: options.given.all_env(options.project()?.as_deref()),
            options: options.clone(),
            briefing,
            token: random_hex::<16>()?,
            progress: Mutex::new((0, Instant::now())),
        });
        let server = Server::start(desk.clone(), 0)?;
        Ok(Self {
            url: format!("ysql://{}@127.0.0.1:{}", desk.token, server.port),
            _server: server,
        })
    }
}

impl Migration {
    /// Adds it to `options`, unless the user has named a migrator.
    pub(super) fn add_to(self, options: &mut FixtureOptions) -> Result<()> {
        if options.given.migrate.is_none()
            && options
                .project()?
                .is_none_or(|project| project.file.migrate.is_none())
        {
            let given = &mut options.given;
            (given.migrate, given.folder, given.watch) =
                (Some(self.command), Some(self.folder), self.watch);
        }
        Ok(())
    }
}

impl<S: Suite> Host for Desk<S> {
    fn password(&self) -> &str {
        &self.token
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let (mut socket, mut worker) = (BufReader::new(socket), None);
        let mut line = Vec::new();
        while let Ok(1..) = (&mut socket)
            .take(MAX_LINE)
            .read_until(b'\n', &mut line)
            .await
        {
            let reply = match serde_json::from_slice(&std::mem::take(&mut line)) {
                Ok(request) => self.answer(request, &mut worker).await,
                Err(cause) => Err(format!(
                    "the plugin sent what this ysql cannot read ({cause}): install both in one version"
                )),
            };
            let reply =
                serde_json::to_string(&reply.unwrap_or_else(|error| Reply::Refused { error }));
            if socket
                .write_all((reply.unwrap_or_default() + "\n").as_bytes())
                .await
                .is_err()
                || worker.is_none()
            {
                break;
            }
        }
        if let Some((stack, server)) = worker {
            stack.close(server).await;
        }
    }

    fn note_refusal(&self, _: &str) {}
}

impl<S: Suite> Desk<S> {
    async fn answer(
        &self,
        request: Request,
        worker: &mut Option<(Stack<S::Worker>, Server)>,
    ) -> Result<Reply, String> {
        let text = |error: crate::Error| error.to_string();
        let mut mismatch = None;
        match (request, &mut *worker) {
            (
                Request::Open {
                    token,
                    name,
                    update,
                },
                None,
            ) if token == self.token => {
                let opened = self.suite.open_worker(update).map_err(text)?;
                let server = Server::start(opened.clone(), 0).map_err(text)?;
                let env = variables_for(&server.url, &self.env).into_iter().collect();
                let directory = self.options.path.clone().unwrap_or_default();
                *worker = Some((
                    Stack::open(opened, directory, name).await.map_err(text)?,
                    server,
                ));
                return Ok(Reply::Opened {
                    env,
                    briefing: self.briefing.clone(),
                });
            }
            (Request::Open { .. }, _) | (_, None) => {
                return Err("send `open` once and first, with the token in YSQL_CONTROL".into());
            }
            (Request::Migrate(migration), Some((stack, _))) => {
                stack.worker.migrate(migration).map_err(text)?
            }
            (Request::Start { kind, name }, Some((stack, _))) => {
                stack.start(kind, name).await.map_err(text)?
            }
            (
                Request::End {
                    kind,
                    name,
                    outcome,
                    set_ups,
                },
                Some((stack, _)),
            ) => {
                mismatch = stack.end(kind, &name, outcome, &set_ups).await?;
                if kind == Kind::Test {
                    self.count_test();
                }
            }
        }
        Ok(Reply::Done { mismatch })
    }

    /// An update holds the runner's own output back.
    fn count_test(&self) {
        let (tests, shown) = &mut *lock(&self.progress);
        *tests += 1;
        if self.briefing.is_update && shown.elapsed() >= PROGRESS_EVERY {
            *shown = Instant::now();
            say(format_args!("{} so far", count(*tests, "test")));
        }
    }
}
