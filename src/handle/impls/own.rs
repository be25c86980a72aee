//! `Handle` for ysql's own pool, connection and transaction.

use async_trait::async_trait;

use crate::handle::session::Request;
use crate::handle::traits::first_row;
use crate::{Connection, Handle, LiveHandle, Params, Result, Row, Rows, Transaction};

#[async_trait]
impl Handle for LiveHandle {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.run(Request::query(sql, params)).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        first_row(self.run(Request::query_row(sql, params)).await?, sql)
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.run(Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        LiveHandle::begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        LiveHandle::acquire(self).await
    }
}

#[async_trait]
impl Handle for Connection<'_> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.run(Request::query(sql, params)).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        first_row(self.run(Request::query_row(sql, params)).await?, sql)
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.run(Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        Transaction::begin_on(self.borrow(), "").await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        Ok(self.borrow())
    }
}

#[async_trait]
impl Handle for Transaction<'_> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.connection.query(sql, params).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        self.connection.query_row(sql, params).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        self.connection.exec(sql, params).await
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        self.connection.begin().await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        Ok(self.connection.borrow())
    }
}
