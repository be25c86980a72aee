//! The idle connection that shows a run to be alive, and holds its locks.

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::Result;
use crate::mock::upstream::server::Server;
use crate::mock::upstream::server::session::{Session, SessionError};

pub(in crate::mock::upstream) struct Keeper {
    requests: mpsc::UnboundedSender<Request>,
    task: JoinHandle<()>,
}

enum Request {
    Ask(
        String,
        oneshot::Sender<Result<Vec<[String; 1]>, SessionError>>,
    ),
    RestoreWith(String),
}

impl Keeper {
    /// Connects to `database`, with the name of the `home` as application_name.
    pub async fn enter(server: &Server, database: &str, home: &str) -> Result<Self> {
        let (server, database, home) = (server.clone(), database.to_owned(), home.to_owned());
        let mut session = connect(&server, &database, &home).await?;
        let (requests, mut inbox) = mpsc::unbounded_channel();
        let task = tokio::spawn(async move {
            let mut restore = String::new();
            loop {
                tokio::select! {
                    biased;
                    // Some test suites end every other connection of the server.
                    () = session.lost() => {
                        let Ok(next) = connect(&server, &database, &home).await else { return };
                        session = next;
                        drop(session.run(&restore).await);
                    }
                    request = inbox.recv() => match request {
                        Some(Request::Ask(sql, reply)) => drop(reply.send(session.rows(&sql).await)),
                        Some(Request::RestoreWith(sql)) => restore = sql,
                        None => return,
                    },
                }
            }
        });
        Ok(Self { requests, task })
    }

    /// The first column of each row.
    pub async fn ask(&self, sql: &str) -> Result<Vec<[String; 1]>, SessionError> {
        let (reply, answer) = oneshot::channel();
        drop(self.requests.send(Request::Ask(sql.into(), reply)));
        let lost = |_| SessionError::other("ysql's own connection to the upstream was lost");
        answer.await.map_err(lost)?
    }

    /// Sets the SQL that takes the locks again on a new connection.
    pub fn restore_with(&self, sql: String) {
        drop(self.requests.send(Request::RestoreWith(sql)));
    }

    pub fn leave(&self) {
        self.task.abort();
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.leave();
    }
}

async fn connect(server: &Server, database: &str, home: &str) -> Result<Session> {
    let session = Session::open(server, database, home).await?;
    session.with_own_limits(server).await
}
