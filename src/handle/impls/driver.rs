//! `Handle` for the types of tokio-postgres and deadpool-postgres.
//!
//! Types that reach the driver's `query` through `Deref` are left out: see `Handle::as_handle`.

use async_trait::async_trait;
use deadpool_postgres::{Pool, PoolError, TimeoutType};
use tokio_postgres::Client;

use crate::handle::session::{ClientRef, Ownership, Request, Scope};
use crate::{
    Connection, Error, ErrorKind, Handle, Params, Result, Rows, Transaction, TransactionOptions,
};

/// A client is one connection, so `begin` isolates nothing from others who share the client:
/// their statements run inside the transaction.
#[async_trait]
impl Handle for Client {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        ClientRef::Foreign(self)
            .run(Request::query(sql, params), Scope::Caller)
            .await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        let rows = ClientRef::Foreign(self)
            .run(Request::exec(sql, params), Scope::Caller)
            .await?;
        Ok(rows.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        TransactionOptions::new().begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        Ok(Connection::new(
            Ownership::Borrowed(ClientRef::Foreign(self)),
            Scope::Caller,
        ))
    }
}

#[async_trait]
impl Handle for tokio_postgres::Transaction<'_> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        Handle::query(self.client(), sql, params).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        self.client().exec(sql, params).await
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        TransactionOptions::new().begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        let mut connection = self.client().acquire().await?;
        connection.depth = Some(0);
        Ok(connection)
    }
}

#[async_trait]
impl Handle for Pool {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        run(self, Request::query(sql, params)).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(run(self, Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        TransactionOptions::new().begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        Ok(Connection::new(
            Ownership::Deadpool(Box::new(acquire(self).await?)),
            Scope::Pool,
        ))
    }
}

async fn run(pool: &Pool, request: Request<'_>) -> Result<Rows> {
    let client = acquire(pool).await?;
    ClientRef::Foreign(&client).run(request, Scope::Pool).await
}

async fn acquire(pool: &Pool) -> Result<deadpool_postgres::Client> {
    pool.get().await.map_err(|error| {
        let (kind, error) = match error {
            PoolError::Backend(error) => (ErrorKind::Connect, error.into()),
            PoolError::Timeout(TimeoutType::Wait) => (
                ErrorKind::PoolTimeout,
                Error::new(
                    ErrorKind::Other,
                    "all connections stayed in use for too long",
                ),
            ),
            other => (
                ErrorKind::Connect,
                Error::new(ErrorKind::Other, other.to_string()),
            ),
        };
        let message = format!("cannot get a connection from the pool: {error}");
        error.reworded(kind, message)
    })
}
