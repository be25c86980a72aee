//! ysql's own runtime, so that sockets and recordings work from blocking code and from any runtime.

use std::sync::{OnceLock, mpsc};

use tokio::runtime::{Builder, Handle};

use crate::{Error, ErrorKind, Result};

/// The runtime, whose thread starts on first use.
pub(crate) fn runtime() -> Result<&'static Handle> {
    static RUNTIME: OnceLock<std::io::Result<Handle>> = OnceLock::new();
    let started = RUNTIME.get_or_init(|| {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::Builder::new()
            .name("ysql".into())
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
        Ok(handle)
    });
    started.as_ref().map_err(|cause| {
        let message = format!("cannot start ysql's background thread: {cause}");
        Error::new(ErrorKind::Config, message)
    })
}

/// Runs `work` there. It runs to its end even if the returned future is dropped.
pub(crate) fn run<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    // Unboxed, the work would be part of each test's own future, which a debug build copies on the stack.
    let work = Box::pin(work);
    async move { runtime()?.spawn(work).await.map_err(|_| died())? }
}

/// Runs `work` there and blocks until it ends. Never call it from that runtime.
pub(crate) fn block_on<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    runtime()?.spawn(async move { sender.send(work.await).is_ok() });
    receiver.recv().map_err(|_| died())?
}

/// Lets the other tasks there read what their sockets hold, which a client may have sent without waiting for an answer.
pub(crate) async fn catch_up() {
    // Each turn polls the sockets and lets a task read megabytes, so these outlast a socket's buffer.
    for _ in 0..16 {
        tokio::task::yield_now().await;
    }
}

fn died() -> Error {
    Error::new(ErrorKind::Record, "ysql's background task panicked")
}

/// Runs `work` to its end. Not on ysql's own thread, which a set-up function may block; nor on this one, which may have a runtime.
pub(crate) fn on_own_thread<T: Send>(work: impl Future<Output = Result<T>> + Send) -> Result<T> {
    let run = || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let failed = |cause| {
            Error::new(
                ErrorKind::Record,
                format!("cannot start a runtime: {cause}"),
            )
        };
        runtime.map_err(failed)?.block_on(work)
    };
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
