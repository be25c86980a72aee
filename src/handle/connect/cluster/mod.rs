//! Opens each connection on the least loaded node of a YugabyteDB cluster.
//!
//! *Discovery* asks any reachable node for `yb_servers()`. The answer is the *topology*, which is
//! refreshed when a connection is needed and the list is older than `yb_servers_refresh_interval`.
//!
//! Each node has a *rank*, which says how well its role and placement suit the options, and a *load*,
//! which counts the connections opened to it from here. A connection holds a [`Lease`] to be counted.
//! The best rank wins, then the lowest load, and ties are broken at random. A node that has failed
//! is tried only when all else has, until a refresh after `failed_host_reconnect_delay_secs` still lists it.

mod discovery;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use super::config::{Balance, Config, Rank};
use super::endpoint::Endpoint;
use super::hooks::ConnectOptions;
use super::login::{
    ConnectErrors, Connected, Lease, connect_to, connect_to_first, with_connect_timeout,
};
use super::target::Target;
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};
use discovery::ListedNode;

pub(super) struct Cluster {
    config: Config,
    balance: Balance,
    options: ConnectOptions,
    topology: Mutex<Topology>,
    /// When the last discovery ended. It is locked during one, so that concurrent calls share it.
    last_discovery: tokio::sync::Mutex<Option<Instant>>,
}

#[derive(Default)]
struct Topology {
    nodes: Vec<Node>,
    listed_at: Option<Instant>,
    /// Whether the nodes are reached from here by their public addresses, which are then tried
    /// first.
    uses_public_addresses: bool,
}

struct Node {
    private: Endpoint,
    public: Option<Endpoint>,
    /// `None` if the options forbid connections to this node.
    rank: Option<Rank>,
    load: Lease,
    failed_at: Option<Instant>,
}

impl Cluster {
    pub fn new(config: Config, balance: Balance, options: ConnectOptions) -> Self {
        Self {
            config,
            balance,
            options,
            topology: Mutex::default(),
            last_discovery: tokio::sync::Mutex::default(),
        }
    }

    pub async fn connect(&self) -> Result<Connected> {
        self.refresh().await?;
        let (mut tried, mut errors) = (Vec::new(), ConnectErrors::default());
        if let Some(connected) = self.try_nodes(false, &mut tried, &mut errors).await {
            return Ok(connected);
        }
        // The string may name a load balancer in front of nodes that cannot be reached from here.
        if self.balance.allows_any_node()
            && let Some(connected) =
                connect_to_first(&self.config, &self.options, &mut errors).await
        {
            return Ok(connected);
        }
        // Last, try the nodes that failed recently. Waiting for their delay would prolong an
        // outage.
        let connected = self.try_nodes(true, &mut tried, &mut errors).await;
        connected.ok_or_else(|| match tried.is_empty() && !self.balance.allows_any_node() {
            true => Error::new(
                ErrorKind::Connect,
                "no node in `yb_servers()` fits: check `load_balance`, `topology_keys` and `fallback_to_topology_keys_only`",
            ),
            false => errors.into(),
        })
    }

    async fn try_nodes(
        &self,
        includes_failed: bool,
        tried: &mut Vec<String>,
        errors: &mut ConnectErrors,
    ) -> Option<Connected> {
        loop {
            let (lease, endpoints) = self.choose(includes_failed, tried)?;
            let mut is_node_at_fault = true;
            for endpoint in endpoints {
                match connect_to(&endpoint, self.config.target, &self.options).await {
                    Ok(mut connected) => {
                        self.topology().record_attempt(&lease, Some(&endpoint));
                        connected.lease = Some(lease);
                        return Some(connected);
                    }
                    Err(error) => {
                        // Otherwise one expired token would keep every node out until the next refresh.
                        is_node_at_fault &=
                            !error.is_wrong_login() && error.kind() != ErrorKind::Config;
                        errors.add(&endpoint, error);
                    }
                }
            }
            if is_node_at_fault {
                self.topology().record_attempt(&lease, None);
            }
        }
    }

    /// Picks the best node that has not been tried. Its lease is taken before connecting, so that
    /// connections which open at the same time go to different nodes.
    fn choose(
        &self,
        includes_failed: bool,
        tried: &mut Vec<String>,
    ) -> Option<(Lease, Vec<Endpoint>)> {
        let (topology, random) = (self.topology(), RandomState::new());
        let node = (topology.nodes.iter())
            .filter(|node| node.rank.is_some() && (includes_failed || node.failed_at.is_none()))
            .filter(|node| !tried.contains(&node.name()))
            .min_by_key(|node| {
                (
                    node.rank,
                    Arc::strong_count(&node.load),
                    random.hash_one(node.name()),
                )
            })?;
        tried.push(node.name());
        Some((
            node.load.clone(),
            node.endpoints(topology.uses_public_addresses),
        ))
    }

    /// Lists the nodes again if that is due. It fails only if there is no older list.
    async fn refresh(&self) -> Result<()> {
        let arrived = Instant::now();
        let mut last_discovery = self.last_discovery.lock().await;
        let listed_at = self.topology().listed_at;
        if listed_at.is_some_and(|at| at.elapsed() < self.balance.refresh_interval)
            || listed_at.is_some() && *last_discovery > Some(arrived)
        {
            return Ok(());
        }
        let outcome = self.discover_nodes().await;
        *last_discovery = Some(Instant::now());
        outcome.or_else(|error| listed_at.map(drop).ok_or(error))
    }

    async fn discover_nodes(&self) -> Result<()> {
        let mut errors = ConnectErrors::default();
        for endpoint in self.discovery_endpoints() {
            let ask = async {
                let connected = connect_to(&endpoint, Target::Any, &self.options).await?;
                with_connect_timeout(&endpoint, discovery::list(&connected.driver)).await
            };
            match ask.await {
                Ok(listed) => {
                    self.topology().replace(listed, &endpoint, &self.balance);
                    return Ok(());
                }
                Err(error) => errors.add(&endpoint, error),
            }
        }
        Err(errors.into())
    }

    /// Whom to ask for the list, in order: nodes in use, the string's hosts, and the other nodes.
    fn discovery_endpoints(&self) -> Vec<Endpoint> {
        let topology = self.topology();
        let (in_use, others): (Vec<_>, Vec<_>) = (topology.nodes.iter())
            .partition(|node| node.failed_at.is_none() && Arc::strong_count(&node.load) > 1);
        let first = |node: &Node| {
            node.endpoints(topology.uses_public_addresses)
                .swap_remove(0)
        };
        let hosts = self.config.endpoints.iter().cloned();
        let all = in_use.into_iter().map(first).chain(hosts);
        all.chain(others.into_iter().map(first)).collect()
    }

    fn topology(&self) -> MutexGuard<'_, Topology> {
        lock(&self.topology)
    }
}

impl Topology {
    /// Replaces the nodes with those `listed` by `source`, whose password and settings they
    /// inherit. A node that was already known keeps its load and a failure that is more recent than the delay.
    fn replace(&mut self, listed: Vec<ListedNode>, source: &Endpoint, balance: &Balance) {
        let is_source = |host: &String| *host == source.host;
        self.uses_public_addresses |= listed
            .iter()
            .any(|node| node.public_host.iter().any(is_source))
            && !listed.iter().any(|node| is_source(&node.host));
        let node = |listed: ListedNode| {
            let at = |host| Endpoint {
                host,
                address: None,
                cluster_name: Some(source.cluster_name.as_ref().unwrap_or(&source.host).clone()),
                port: listed.port,
                ..source.clone()
            };
            let public = listed.public_host.filter(|host| *host != listed.host);
            let private = at(listed.host);
            let known = self
                .nodes
                .iter()
                .find(|node| node.name() == private.to_string());
            Node {
                private,
                public: public.map(at),
                rank: balance.rank(listed.role, &listed.placement),
                load: known.map(|node| node.load.clone()).unwrap_or_default(),
                failed_at: known
                    .and_then(|node| node.failed_at)
                    .filter(|at| at.elapsed() < balance.reconnect_delay),
            }
        };
        self.nodes = listed.into_iter().map(node).collect();
        self.listed_at = Some(Instant::now());
    }

    /// Records at which endpoint the node of `lease` was reached, or with `None` that it failed.
    fn record_attempt(&mut self, lease: &Lease, reached: Option<&Endpoint>) {
        let Some(node) = (self.nodes.iter_mut()).find(|node| Arc::ptr_eq(&node.load, lease)) else {
            return;
        };
        node.failed_at = reached.is_none().then(Instant::now);
        if let (Some(reached), Some(public)) = (reached, &node.public) {
            self.uses_public_addresses = reached.host == public.host;
        }
    }
}

impl Node {
    fn name(&self) -> String {
        self.private.to_string()
    }

    /// The node's private and public endpoints, with the one more likely to work first.
    fn endpoints(&self, uses_public_addresses: bool) -> Vec<Endpoint> {
        let mut endpoints = vec![self.private.clone()];
        endpoints.extend(self.public.clone());
        if uses_public_addresses {
            endpoints.reverse();
        }
        endpoints
    }
}
