//! Asks a YugabyteDB node for the others.

use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, SimpleQueryMessage, SimpleQueryRow};

use crate::handle::connect::config::{Placement, Role};
use crate::{Error, ErrorKind, Result};

const SERVERS: &str =
    "select host, port, node_type, cloud, region, zone, public_ip from yb_servers()";

/// A row of `yb_servers()`.
pub(super) struct ListedNode {
    pub host: String,
    pub public_host: Option<String>,
    pub port: u16,
    pub role: Role,
    pub placement: Placement,
}

pub(super) async fn list(client: &Client) -> Result<Vec<ListedNode>> {
    let messages = client
        .simple_query(SERVERS)
        .await
        .map_err(|error| explain(error.into()))?;
    let rows = messages.iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => Some(read(row)),
        _ => None,
    });
    let problem = "`yb_servers()` gave a node with no usable host or port: remove `load_balance`";
    let nodes: Option<_> = rows.collect();
    nodes.ok_or_else(|| Error::new(ErrorKind::Connect, problem))
}

fn read(row: &SimpleQueryRow) -> Option<ListedNode> {
    let text = |name: &str| {
        row.try_get(name)
            .ok()
            .flatten()
            .filter(|text| !text.is_empty())
    };
    // A server may not send its clients to a socket on their own machine.
    let host = |name| {
        text(name)
            .filter(|host| !host.starts_with('/'))
            .map(String::from)
    };
    Some(ListedNode {
        host: host("host")?,
        public_host: host("public_ip"),
        port: text("port")?.parse().ok()?,
        role: match text("node_type") {
            Some("read_replica") => Role::ReadReplica,
            _ => Role::Primary,
        },
        placement: ["cloud", "region", "zone"].map(|name| text(name).unwrap_or_default().into()),
    })
}

fn explain(error: Error) -> Error {
    if error.code() != Some(&SqlState::UNDEFINED_FUNCTION) {
        return error;
    }
    let message = "it has no `yb_servers()`, so it is not YugabyteDB: \
                   remove `load_balance`, or use `load_balance_hosts=random`";
    error.reworded(ErrorKind::Config, message.into())
}
