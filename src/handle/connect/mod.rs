//! Turns a connection string into a connection that has logged in, by libpq's rules.
//!
//! The steps, in order:
//!
//! 1. `config` reads the string and the environment into a [`Config`]. That has one *endpoint* (a
//!    host, port and password) for each host, and the `settings` that they share.
//! 2. The [`Connector`] picks an endpoint. `login` tries the hosts in order, or `cluster` chooses a
//!    YugabyteDB node.
//! 3. `endpoint` opens the socket and negotiates `tls`. The result is a *negotiated stream*
//!    (`transport`), which is ready for a startup message.
//! 4. `login` has the driver authenticate on that stream, and checks that the server fits the
//!    *target*, which is the value of `target_session_attrs`. With transaction pooling, `unnamed`
//!    wraps the stream first.
//! 5. `driver_task` spawns the task that does the connection's I/O. `watch` shows it the messages
//!    that the driver does not pass on.
//!
//! The result is [`Connected`]. Its [`Peer`] remembers the other end, so that a cancel request can
//! reach the same server. Recording shares steps 1 and 3, and authenticates by itself.

mod cluster;
mod config;
mod connector;
mod driver_task;
mod endpoint;
mod hooks;
mod login;
mod peer;
mod settings;
mod target;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod transport;
mod unnamed;
mod watch;

pub(crate) use config::Config;
pub(super) use config::PoolValues;
pub(super) use connector::Connector;
pub(super) use driver_task::DriverTask;
pub(super) use hooks::ConnectOptions;
pub use hooks::Login;
pub(super) use login::{Connected, Lease};
pub(super) use peer::Peer;
#[cfg(feature = "mock")]
pub(crate) use {
    config::Environment,
    endpoint::{Encryption, Endpoint, LoginError},
    settings::SslMode,
    target::Target,
    transport::{NegotiatedStream, Transport},
    watch::{Frames, Watcher, watch},
};
