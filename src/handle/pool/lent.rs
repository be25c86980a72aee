//! A connection while it is out of the pool.

use deadpool::managed::Object;

use super::manager::PoolManager;
use crate::handle::session::{OwnClient, PooledClient};

/// Goes back to the pool when dropped, unless a statement whose caller has gone still runs on it.
pub(super) struct Lent(Option<Object<PoolManager>>);

impl From<Object<PoolManager>> for Lent {
    fn from(object: Object<PoolManager>) -> Self {
        Self(Some(object))
    }
}

impl PooledClient for Lent {
    fn own(&self) -> &OwnClient {
        self.0.as_ref().expect("only dropping takes the connection")
    }

    fn close(mut self: Box<Self>) {
        if let Some(object) = self.0.take() {
            Object::take(object).close();
        }
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Some(object) = self.0.take_if(|own| own.has_abandoned_statement()) {
            Object::take(object).close();
        }
    }
}
