//! The forms of function that `setup = …` takes.

use super::Outcome;
use super::run::new_runtime;
use crate::LiveHandle;

/// A set-up function. `Form` only keeps the implementations apart.
#[diagnostic::on_unimplemented(
    message = "this function cannot set a database up",
    label = "write `async fn(&LiveHandle)`, `async fn(&str)` or `fn(&str)`, returning `()` or `Result<(), E>`"
)]
pub trait Setup<Form>: Copy + Send + Sync + 'static {
    /// Blocks until the database at `url` is set up.
    fn call(self, url: &str) -> Result<(), String>;
}

pub struct AsyncOnHandle;
pub struct AsyncOnUrl;
pub struct BlockingOnUrl;

impl<F, T: Outcome> Setup<(AsyncOnHandle, T)> for F
where
    F: AsyncFn(&LiveHandle) -> T + Copy + Send + Sync + 'static,
{
    fn call(self, url: &str) -> Result<(), String> {
        new_runtime()?.block_on(async {
            let db = LiveHandle::connect(url).await;
            let db = db.map_err(|error| error.to_string())?;
            self(&db).await.into_result()
        })
    }
}

impl<F, T: Outcome> Setup<(AsyncOnUrl, T)> for F
where
    F: AsyncFn(&str) -> T + Copy + Send + Sync + 'static,
{
    fn call(self, url: &str) -> Result<(), String> {
        new_runtime()?.block_on(self(url)).into_result()
    }
}

impl<F, T: Outcome> Setup<(BlockingOnUrl, T)> for F
where
    F: Fn(&str) -> T + Copy + Send + Sync + 'static,
{
    fn call(self, url: &str) -> Result<(), String> {
        self(url).into_result()
    }
}

/// On a thread of its own: it may block, its future need not be `Send`, and its panic is not the test's.
pub(super) async fn run<Form>(function: impl Setup<Form>, url: String) -> Result<(), String> {
    let ran = tokio::task::spawn_blocking(move || function.call(&url)).await;
    ran.map_err(|_| "it panicked")?
}
