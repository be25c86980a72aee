//! Opens connections.

mod channel;
mod cluster;
pub(super) mod config;
mod driver_task;
mod endpoint;
mod login;
mod target;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod unnamed;

pub(crate) use channel::{Channel, NegotiatedTls};
pub(crate) use cluster::{Cluster, Lease};
pub(crate) use config::Config;
pub(crate) use driver_task::DriverTask;
pub(crate) use endpoint::{Endpoint, LoginError};
pub(crate) use login::{ConnectErrors, Dialer};
#[cfg(feature = "mock")]
pub(crate) use {
    channel::Transport,
    config::{Environment, SslMode},
    endpoint::Encryption,
    login::refused,
    target::Target,
};
