//! Signals as events, so that none ends ysql before it has cleaned up.

use std::ffi::c_int;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;
use signal_hook::low_level::siginfo::Cause;

use crate::outcome::{Failure, UNUSABLE};

const ENDING: [c_int; 4] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];

pub enum Event {
    Signal(Signal),
    /// A child process or a piece of work may have ended.
    Change,
}

#[derive(Clone, Copy)]
pub struct Signal {
    pub number: c_int,
    /// The terminal sends its keys to every process of the job.
    pub is_from_keyboard: bool,
}

pub struct Signals {
    events: Receiver<Event>,
    sender: Sender<Event>,
}

impl Signals {
    pub fn catch() -> Result<Self, Failure> {
        let failed = |cause| Failure::new(UNUSABLE, format!("cannot catch signals: {cause}"));
        let caught = ENDING.into_iter().chain([SIGUSR1, SIGUSR2, SIGCHLD]);
        let mut signals = SignalsInfo::<WithOrigin>::new(caught).map_err(failed)?;
        let (sender, events) = mpsc::channel();
        let relay = sender.clone();
        let listen = move || {
            signals.forever().try_for_each(|origin| {
                relay.send(match origin.signal {
                    SIGCHLD => Event::Change,
                    number => Event::Signal(Signal {
                        number,
                        is_from_keyboard: matches!(number, SIGINT | SIGQUIT)
                            && origin.cause == Cause::Kernel,
                    }),
                })
            })
        };
        thread::Builder::new().spawn(listen).map_err(failed)?;
        Ok(Self { events, sender })
    }

    pub fn next(&self) -> Event {
        self.events.recv().unwrap_or(Event::Change)
    }

    /// Waits for a signal that asks ysql to end.
    pub fn wait_for_end(&self) -> Signal {
        loop {
            if let Event::Signal(signal) = self.next()
                && signal.asks_to_end()
            {
                return signal;
            }
        }
    }

    /// Runs `work`, but stops waiting for it if a signal asks ysql to end.
    pub fn interruptible<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let (sender, result) = mpsc::channel();
        let wake = self.sender.clone();
        let run = move || {
            drop(sender.send(std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))));
            drop(wake.send(Event::Change));
        };
        thread::Builder::new()
            .spawn(run)
            .map_err(|cause| Failure::new(UNUSABLE, format!("cannot start a thread: {cause}")))?;
        loop {
            match self.next() {
                Event::Signal(signal) if signal.asks_to_end() => return Err(signal.failure()),
                _ => match result.try_recv() {
                    Ok(Ok(value)) => return Ok(value),
                    Ok(Err(panic)) => std::panic::resume_unwind(panic),
                    Err(_) => {}
                },
            }
        }
    }
}

impl Signal {
    pub fn asks_to_end(self) -> bool {
        ENDING.contains(&self.number)
    }

    pub fn failure(self) -> Failure {
        let message = format!("interrupted by {}", name(self.number));
        Failure::new(exit_code(self.number), message)
    }
}

pub fn name(number: c_int) -> String {
    let known = signal_hook::low_level::signal_name(number);
    known.map_or_else(|| format!("signal {number}"), String::from)
}

/// What a shell reports for a process that this signal ended.
pub fn exit_code(number: c_int) -> u8 {
    u8::try_from(128 + number).unwrap_or(u8::MAX)
}
