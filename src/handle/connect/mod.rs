//! Opens connections.

mod cluster;
mod config;
mod connector;
mod driver_task;
mod endpoint;
mod login;
mod peer;
mod settings;
mod target;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod transport;
mod unnamed;

pub(crate) use config::Config;
pub(super) use config::PoolValues;
pub(super) use connector::Connector;
pub(super) use driver_task::DriverTask;
pub(super) use login::{Connected, Lease};
pub(super) use peer::Peer;
#[cfg(feature = "mock")]
pub(crate) use {
    config::Environment,
    endpoint::{Encryption, Endpoint, LoginError},
    settings::SslMode,
    target::Target,
    transport::{NegotiatedStream, Transport},
};
