//! A script's connection, which leads through the set-up's proxy.

use std::pin::pin;

use bytes::Bytes;
use futures_util::SinkExt;
use tokio::task::JoinHandle;
use tokio_postgres::{Client, Config, NoTls, SimpleQueryMessage};

use crate::mock::upstream::SessionError;

const COPY_CHUNK: usize = 64 << 10;

pub(super) struct Connection {
    client: Client,
    driver: JoinHandle<()>,
}

impl Connection {
    pub async fn open(url: &str, database: &str) -> Result<Self, SessionError> {
        let mut config: Config = url.parse()?;
        let (client, driver) = config
            .dbname(database)
            .application_name("ysql")
            .connect(NoTls)
            .await?;
        // If the connection breaks, the client's next call says so.
        let driver = tokio::spawn(async move { drop(driver.await) });
        Ok(Self { client, driver })
    }

    pub async fn run(&self, sql: &str) -> Result<(), SessionError> {
        Ok(self.client.batch_execute(sql).await?)
    }

    /// The values of the result that are not NULL, row by row.
    pub async fn cells(&self, sql: &str) -> Result<Vec<String>, SessionError> {
        let mut cells = Vec::new();
        for message in self.client.simple_query(sql).await? {
            if let SimpleQueryMessage::Row(row) = message {
                cells.extend(
                    (0..row.len()).filter_map(|column| Some(row.try_get(column).ok()??.to_owned())),
                );
            }
        }
        Ok(cells)
    }

    pub async fn copy_in(&self, sql: &str, data: &Bytes) -> Result<(), SessionError> {
        let mut sink = pin!(self.client.copy_in(sql).await?);
        for chunk in data.chunks(COPY_CHUNK) {
            sink.send(data.slice_ref(chunk)).await?;
        }
        Ok(sink.finish().await.map(drop)?)
    }

    pub async fn close(self) {
        drop(self.client);
        drop(self.driver.await);
    }
}
