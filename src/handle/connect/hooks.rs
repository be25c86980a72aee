//! What a pool's owner decides about each new connection, beyond the connection string.

use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio_postgres::config as driver;
use tokio_postgres::error::DbError;

use super::endpoint::Endpoint;
use crate::error::Cause;
use crate::{Error, ErrorKind, Result};

pub(crate) type NoticeHook = Arc<dyn Fn(&DbError) + Send + Sync>;
type LoginHook = Arc<dyn Fn(Login) -> BoxFuture<'static, Result<Login, Cause>> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct ConnectOptions {
    pub transaction_pooling: bool,
    pub before_connect: Option<LoginHook>,
    pub on_notice: Option<NoticeHook>,
}

/// The login for one new connection, which [`PoolOptions::before_connect`](crate::PoolOptions::before_connect) may change.
#[must_use]
pub struct Login {
    host: String,
    port: u16,
    config: driver::Config,
}

impl Login {
    /// The host that is about to be tried.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// Its port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The user.
    pub fn user(&self) -> &str {
        self.config.get_user().unwrap_or_default()
    }

    /// The database.
    pub fn database(&self) -> &str {
        self.config.get_dbname().unwrap_or_default()
    }

    /// Logs in as this user.
    pub fn with_user(mut self, user: impl Into<String>) -> Self {
        self.config.user(user);
        self
    }

    /// Logs in with this password or token.
    pub fn with_password(mut self, password: impl AsRef<[u8]>) -> Self {
        self.config.password(password);
        self
    }
}

impl ConnectOptions {
    /// What the driver needs to log in at `endpoint` now.
    pub(super) async fn login(&self, endpoint: &Endpoint) -> Result<driver::Config> {
        let config = endpoint.login(&endpoint.settings.database);
        let Some(hook) = &self.before_connect else {
            return Ok(config);
        };
        let (host, port) = (endpoint.host.clone(), endpoint.port);
        let login = hook(Login { host, port, config }).await.map_err(|cause| {
            let message = format!("the before-connect hook failed: {cause}");
            Error::new(ErrorKind::Config, message).caused_by(Some(cause))
        })?;
        Ok(login.config)
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login")
            .field("host", &self.host)
            .field("port", &self.port)
            .field("user", &self.user())
            .finish_non_exhaustive()
    }
}
