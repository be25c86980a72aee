//! The forms of function that `connect = …` takes. `Form` only keeps the implementations apart.

use std::fmt::Debug;

/// What such a function gives for a test that takes a `T`.
#[diagnostic::on_unimplemented(
    message = "the `connect` function gives `{Self}`, and the test takes `{T}`",
    label = "return that type, or a `Result` of it; only an async test can have an async function"
)]
pub trait Connected<T, Form> {
    /// Panics on an error, as the test would.
    fn connected(self) -> T;
}

/// The same for an async test, which may have to await it.
#[diagnostic::on_unimplemented(
    message = "the `connect` function gives `{Self}`, and the test takes `{T}`",
    label = "return that type, or a `Result` of it"
)]
pub trait Connecting<T, Form> {
    /// Panics on an error, as the test would.
    fn connecting(self) -> impl Future<Output = T>;
}

/// The value itself.
pub struct Plain;
/// A `Result` of it.
pub struct Fallible;
/// A future of either.
pub struct Awaited<Form>(Form);

impl<T> Connected<T, Plain> for T {
    fn connected(self) -> T {
        self
    }
}

impl<T, E: Debug> Connected<T, Fallible> for Result<T, E> {
    fn connected(self) -> T {
        self.unwrap_or_else(|error| panic!("the `connect` function failed: {error:?}"))
    }
}

impl<T, Form, C: Connected<T, Form>> Connecting<T, (Form,)> for C {
    async fn connecting(self) -> T {
        self.connected()
    }
}

impl<T, Form, F: Future<Output: Connected<T, Form>>> Connecting<T, Awaited<Form>> for F {
    async fn connecting(self) -> T {
        self.await.connected()
    }
}
