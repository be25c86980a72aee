//! A replay on a clock that moves only when a test moves it.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use super::client;
use crate::mock::engine::environment::{Environment, Now};
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::replay::{Connection, Flow, Labels, Replay};
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::value::time::Timestamp;

pub(super) struct Simulation {
    pub replay: Arc<Replay>,
    pub now: Now,
}

impl Simulation {
    pub(super) fn new(fixture: Fixture, name: &str, wall: &str) -> Self {
        let labels = Labels {
            fixture: format!("testdata/{name}.json"),
            rerecord: format!("YSQL_MODE=update cargo test {name}"),
        };
        let wall = Timestamp::parse(wall).unwrap();
        Self {
            replay: Replay::new(
                fixture,
                labels,
                Environment {
                    program_started: wall,
                    ..Environment::EMPTY
                },
                wall,
            ),
            now: Now {
                instant: Instant::now(),
                wall,
            },
        }
    }

    pub(super) fn connect(&mut self) -> Connection {
        let mut connection = Connection::new(self.replay.clone(), ClientKind::Tcp);
        let welcome = self.exchange(&mut connection, &client::startup());
        assert_eq!(client::errors(&welcome), [""; 0]);
        connection
    }

    pub(super) fn sleep(&mut self, duration: Duration) {
        self.now.advance_to(self.now.instant + duration);
    }

    /// Sends `request` at the present time, and does not wait.
    pub(super) fn send(&self, connection: &mut Connection, request: &[u8]) -> Flow {
        connection.receive(request);
        connection.advance(self.now, Waker::noop())
    }

    /// Sends `request`, lets time pass until it is answered, and gives the answer.
    pub(super) fn exchange(&mut self, connection: &mut Connection, mut request: &[u8]) -> Vec<u8> {
        while let Flow::Wait(until) = self.send(connection, std::mem::take(&mut request)) {
            assert!(until > self.now.instant, "a wait that is over would spin");
            self.now.advance_to(until);
        }
        std::mem::take(&mut connection.output)
    }
}
