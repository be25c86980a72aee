//! Stops two processes from naming tests on one database at once, which would mix their fixtures.
//!
//! On the wire they look like one pool, so this asks the system who owns each socket. Only Linux tells.

use std::collections::HashMap;
use std::fs;
use std::sync::{Arc, Mutex};

use tokio::net::TcpStream;

use crate::sync::lock;

/// The ports of a connection: the client's, and ysql's.
type Ports = (u16, u16);

/// The open connections to one database that have named a test.
#[derive(Clone, Default)]
pub(crate) struct Namers(Arc<Mutex<HashMap<Ports, Naming>>>);

struct Naming {
    test: String,
    /// Looked up once a second connection names a test.
    process: Option<Option<u32>>,
}

/// One connection among them. Dropping it takes it off the list.
pub(crate) struct Namer {
    all: Namers,
    ports: Ports,
}

impl Namers {
    pub(crate) fn of(&self, socket: &TcpStream) -> Namer {
        let [client, own] = [socket.peer_addr(), socket.local_addr()]
            .map(|address| address.map_or(0, |address| address.port()));
        Namer {
            all: self.clone(),
            ports: (client, own),
        }
    }
}

impl Namer {
    /// Fails if another process is in the middle of another test.
    pub(crate) fn name(&self, test: &str) -> Result<(), String> {
        let mut all = lock(&self.all.0);
        let mut process = all.remove(&self.ports).and_then(|own| own.process);
        for (ports, other) in all.iter_mut().filter(|(_, other)| other.test != test) {
            let ours = *process.get_or_insert_with(|| owner(self.ports));
            let theirs = *other.process.get_or_insert_with(|| owner(*ports));
            // A parent may run its tests as children. A socket may be closed before ysql has seen that.
            if let Some((ours, theirs)) = ours.zip(theirs)
                && !descends_from(ours, theirs)
                && !descends_from(theirs, ours)
                && owner(*ports).is_some()
            {
                return Err(format!(
                    "two processes run tests on one database at once, {:?} and {test:?}, so their statements would land in \
                     each other's fixtures: connect each process to a database ysql-NAME of its own, or run one at a time",
                    other.test
                ));
            }
        }
        all.insert(
            self.ports,
            Naming {
                test: test.into(),
                process,
            },
        );
        Ok(())
    }
}

impl Drop for Namer {
    fn drop(&mut self) {
        lock(&self.all.0).remove(&self.ports);
    }
}

/// The process that holds the client's end of a connection.
fn owner((client, own): Ports) -> Option<u32> {
    let tables = ["tcp", "tcp6"]
        .map(|table| fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default());
    let (client, own) = (format!(":{client:04X}"), format!(":{own:04X}"));
    let socket = tables
        .iter()
        .flat_map(|table| table.lines())
        .find_map(|line| {
            let fields: Vec<&str> = line.split_whitespace().collect();
            let [_, local, remote, _, _, _, _, _, _, inode, ..] = fields[..] else {
                return None;
            };
            (local.ends_with(&client) && remote.ends_with(&own) && inode != "0")
                .then(|| format!("socket:[{inode}]"))
        })?;
    let holds_it = |process: &u32| {
        let descriptors = fs::read_dir(format!("/proc/{process}/fd"))
            .into_iter()
            .flatten()
            .flatten();
        descriptors
            .filter_map(|entry| fs::read_link(entry.path()).ok())
            .any(|target| target.as_os_str() == &*socket)
    };
    let entries = fs::read_dir("/proc").ok()?.flatten();
    entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .find(holds_it)
}

/// A process counts as its own descendant.
fn descends_from(process: u32, ancestor: u32) -> bool {
    let parent = |process: &u32| {
        let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        status
            .lines()
            .find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok())
    };
    std::iter::successors(Some(process), parent).any(|each| each == ancestor)
}
