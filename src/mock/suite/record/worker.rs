//! Recording one worker of a test runner.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::net::TcpStream;
use tokio::sync::OnceCell;

use crate::mock::FixtureOptions;
use crate::mock::api::options::Recipe;
use crate::mock::engine::wire::Notice;
use crate::mock::net::server::{Arrival, Host, PendingClient};
use crate::mock::record::{Login, Recording, Schedule};
use crate::mock::suite::control::{Migration, Worker};
use crate::mock::suite::drafts::Pool;
use crate::mock::suite::part::{Kind, Part};
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

pub(super) struct RecordingWorker {
    options: FixtureOptions,
    password: String,
    /// Made on first use, since the plugin learns of its migrations only after it has opened.
    recording: OnceCell<Result<Arc<Recording>, String>>,
    state: Mutex<State>,
}

struct State {
    recipe: Arc<Recipe>,
    parts: Vec<Part>,
    schedule: Schedule,
    /// The numbers of the parts, in the order of their ends.
    ended: Vec<usize>,
    refusal: Option<String>,
}

impl RecordingWorker {
    pub(super) fn new(options: FixtureOptions, recipe: Arc<Recipe>, password: String) -> Self {
        let (parts, schedule, ended, refusal) = Default::default();
        Self {
            options,
            password,
            recording: OnceCell::new(),
            state: Mutex::new(State {
                recipe,
                parts,
                schedule,
                ended,
                refusal,
            }),
        }
    }

    pub(super) fn opened(&self) -> Option<Arc<Recording>> {
        self.recording.get()?.clone().ok()
    }

    /// Its parts, each after the set-ups that it relies on. Call it once the recording is closed.
    pub(super) fn pool(&self) -> Result<Pool> {
        let state = lock(&self.state);
        let failure = self
            .recording
            .get()
            .and_then(|started| started.clone().err());
        if let Some(cause) = failure.or(state.refusal.clone()) {
            return Err(Error::new(ErrorKind::Record, cause));
        }
        let runs = self
            .opened()
            .map(|recording| recording.fixtures_by_part(&state.schedule));
        let mut runs = Vec::from_iter(runs.transpose()?.into_iter().flatten().map(Some));
        // With no test to run, the set-up may have stopped short, and must not replace a whole one.
        if matches!(&state.parts[..], [only] if only.file.exists()) {
            runs.clear();
        }
        let order = state.ended.iter().copied().chain(0..runs.len());
        let run =
            |number: usize| Some((state.parts[number].clone(), runs.get_mut(number)?.take()?));
        Ok(Pool {
            recipe: state.recipe.clone(),
            runs: order.filter_map(run).collect(),
            are_interleaved: false,
        })
    }

    async fn recording(&self) -> Result<Arc<Recording>, String> {
        let start = || async {
            let recipe = lock(&self.state).recipe.clone();
            let recording = recipe
                .start_recording(0, None)
                .await
                .map_err(|error| error.to_string())?;
            recording.rewind_sequences().await;
            Ok(recording)
        };
        self.recording.get_or_init(start).await.clone()
    }
}

impl Worker for RecordingWorker {
    fn migrate(&self, migration: Migration) -> Result<()> {
        let mut options = self.options.clone();
        migration.add_to(&mut options)?;
        if self.recording.initialized() && options.given.migrate != self.options.given.migrate {
            let message = "the program used its database before the migrations could run: \
                           move that out of the imports, or name the migrations under `migrate` in ysql.toml";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        lock(&self.state).recipe = options.recipe()?;
        Ok(())
    }

    async fn start(self: &Arc<Self>, part: &Part) -> Result<()> {
        let number = lock(&self.state).parts.len();
        if number > 0 {
            let recording = self
                .recording()
                .await
                .map_err(|cause| Error::new(ErrorKind::Record, cause))?;
            recording.rewind_sequences().await;
        }
        let mut state = lock(&self.state);
        state.parts.push(part.clone());
        state.schedule.set_ups.push(part.kind == Kind::SetUp);
        state.schedule.turns.push((Instant::now(), number));
        Ok(())
    }

    fn resume(&self, number: usize) {
        lock(&self.state)
            .schedule
            .turns
            .push((Instant::now(), number));
    }

    async fn end(&self, number: usize, part: Part) -> Option<String> {
        match (self.opened(), part.kind, &part.name) {
            (Some(recording), Kind::SetUp, Some(name)) => recording.hold_sequences(name).await,
            (Some(recording), Kind::Teardown, Some(name)) => {
                recording.release_sequences(name).await
            }
            _ => {}
        }
        let mut state = lock(&self.state);
        state.parts[number] = part;
        state.ended.push(number);
        None
    }

    async fn close(&self) {
        if let Some(recording) = self.opened() {
            // The end of the run tries again, and reports a failure.
            let _ =
                crate::mock::system::background::run(async move { recording.close().await }).await;
        }
    }
}

impl Host for RecordingWorker {
    fn password(&self) -> &str {
        &self.password
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let mut client = PendingClient::new(socket);
        let arrival = match client.log_in(&self.password).await {
            Ok(Some(arrival)) => arrival,
            Ok(None) => return,
            Err(reason) => return client.refuse(reason).await,
        };
        match (arrival, self.recording().await) {
            (_, Err(cause)) => client.refuse(Notice::fatal("08004", cause)).await,
            (Arrival::Cancel { process_id, secret }, Ok(recording)) => {
                recording.cancel(process_id, secret).await
            }
            (Arrival::Login(startup), Ok(recording)) => {
                let login = Login {
                    startup,
                    input: client.input,
                    accepted: Instant::now(),
                    namer: None,
                };
                let _ = recording.take_over(client.socket, login).await;
            }
        }
    }

    fn note_refusal(&self, cause: &str) {
        lock(&self.state)
            .refusal
            .get_or_insert_with(|| cause.into());
    }
}
