//! Pointers to handles are handles.
//!
//! There is no implementation for every `Arc<H>`, `Box<H>` or `&mut H`: Rust finds trait methods
//! before it follows `Deref`, so `Handle::query` would hide the driver's on an `Arc<Client>`.

use std::sync::Arc;

use async_trait::async_trait;

use crate::{Handle, LiveHandle, Params, Result, Row, Rows, Transaction};

macro_rules! forward {
    ($([$($generics:tt)*] $pointer:ty;)+) => {$(
        #[async_trait]
        impl<$($generics)*> Handle for $pointer {
            async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
                Handle::query(&**self, sql, params).await
            }

            async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
                Handle::query_row(&**self, sql, params).await
            }

            async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
                Handle::exec(&**self, sql, params).await
            }

            async fn begin(&self) -> Result<Transaction<'_>> {
                Handle::begin(&**self).await
            }

            async fn acquire(&self) -> Result<$crate::Connection<'_>> {
                Handle::acquire(&**self).await
            }
        }
    )+};
}
#[cfg(feature = "mock")]
pub(crate) use forward;

forward! {
    [H: Handle + ?Sized] &H;
    ['a] Arc<dyn Handle + 'a>;
    ['a] Arc<dyn Handle + Send + Sync + 'a>;
    ['a] Box<dyn Handle + 'a>;
    ['a] Box<dyn Handle + Send + Sync + 'a>;
    [] Arc<LiveHandle>;
    ['a] Arc<Transaction<'a>>;
    ['a] Arc<crate::Connection<'a>>;
}
