//! YugabyteDB's client-side balancing, on PostgreSQL servers that define `yb_servers()`.

use futures_util::future::join_all;
use ysql::{Connection, ErrorKind};

use crate::certificates::Certificates;
use crate::hooks::Token;
use crate::support::assert_error;
use crate::support::server::ServerOptions;
use crate::*;

/// The role, region and zone of each node.
const NODES: [&str; 3] = [
    "'primary', 'east', 'a'",
    "'primary', 'east', 'b'",
    "'read_replica', 'west', 'a'",
];

struct Cluster([PrivateServer; 3]);

impl Cluster {
    fn start() -> Self {
        Self::start_with(PrivateServer::options)
    }

    fn start_with(options: impl Fn() -> ServerOptions) -> Self {
        let mut cluster = Self(NODES.map(|_| options().start()));
        cluster.list(3, "'127.0.0.1', ''");
        cluster
    }

    /// Makes every node list the first `count`, with this host and public address.
    fn list(&mut self, count: usize, addresses: &str) {
        let nodes = self.0.iter().zip(NODES).take(count);
        let rows = nodes.map(|(server, node)| {
            format!(
                "({addresses}, {}::int8, 0::int8, 'aws', {node})",
                server.port
            )
        });
        let function = format!(
            "create or replace function yb_servers() returns table (host text, public_ip text, port int8, \
             num_connections int8, cloud text, node_type text, region text, zone text) \
             language sql as $$ values {} $$",
            Vec::from_iter(rows).join(", ")
        );
        self.0.iter_mut().for_each(|server| server.sql(&function));
    }

    /// The string names the first node alone.
    async fn connect(&self, options: &str) -> Result<LiveHandle> {
        LiveHandle::connect(format!("{}?pool_max_conns=20&{options}", self.0[0].url())).await
    }

    /// Takes `count` connections at once, and tells how many are on each node.
    async fn take(&self, h: &LiveHandle, count: usize) -> ([usize; 3], Vec<Connection<'static>>) {
        let (mut spread, mut held) = ([0; 3], Vec::new());
        for connection in join_all((0..count).map(|_| h.acquire())).await {
            let connection = connection.unwrap();
            let port = ask(&connection, "show port").await.unwrap();
            let node = self
                .0
                .iter()
                .position(|server| server.port.to_string() == port);
            spread[node.unwrap()] += 1;
            held.push(connection);
        }
        (spread, held)
    }

    async fn assert_spreads(&self, cases: &[(&str, [usize; 3])]) {
        for (options, expected) in cases {
            let h = self
                .connect(&format!("load_balance={options}"))
                .await
                .unwrap();
            assert_eq!(self.take(&h, 6).await.0, *expected, "{options}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connections_spread_by_role_and_placement() {
    let mut cluster = Cluster::start();
    let all_up = [
        ("false", [6, 0, 0]),
        ("true", [2, 2, 2]),
        ("only-primary", [3, 3, 0]),
        ("only-rr", [0, 0, 6]),
        ("prefer-primary", [3, 3, 0]),
        ("prefer-rr&topology_keys=aws.east.a", [0, 0, 6]),
        ("any&topology_keys=aws.east.*", [3, 3, 0]),
        ("any&topology_keys=aws.east.b,AWS.West.a", [0, 3, 3]),
        ("any&topology_keys=aws.east.*:2,aws.west.a:1", [0, 0, 6]),
        ("any&topology_keys=gcp.east.*", [2, 2, 2]),
    ];
    cluster.assert_spreads(&all_up).await;
    let nowhere = cluster
        .connect("load_balance=any&topology_keys=gcp.east.*&fallback_to_topology_keys_only=true");
    assert_error(
        nowhere.await,
        ErrorKind::Connect,
        &["no node", "topology_keys"],
    );

    cluster.0[2].stop();
    let replica_down = [
        ("prefer-rr", [3, 3, 0]),
        (
            "prefer-rr&topology_keys=aws.west.a&fallback_to_topology_keys_only=true",
            [3, 3, 0],
        ),
        ("any&topology_keys=aws.west.a", [3, 3, 0]),
        (
            "any&topology_keys=aws.west.a:1,aws.east.b:2,aws.east.a:3",
            [0, 6, 0],
        ),
    ];
    cluster.assert_spreads(&replica_down).await;
    for options in [
        "only-rr",
        "any&topology_keys=aws.west.a&fallback_to_topology_keys_only=true",
    ] {
        let refused = cluster.connect(&format!("load_balance={options}")).await;
        let error = assert_error(
            refused,
            ErrorKind::Connect,
            &[&cluster.0[2].port.to_string()],
        );
        assert!(!format!("{error:?}").contains(PASSWORD));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "needs PostgreSQL"]
async fn new_connections_avoid_a_stopped_node_and_return_after_the_delay() {
    let mut cluster = Cluster::start();
    let mut pools = Vec::new();
    for delay in [1, 60] {
        let options = format!(
            "load_balance=true&yb_servers_refresh_interval=0&failed_host_reconnect_delay_secs={delay}"
        );
        let h = cluster.connect(&options).await.unwrap();
        assert_eq!(cluster.take(&h, 6).await.0, [2, 2, 2]);
        pools.push(h);
    }
    // The only node that the string names.
    cluster.0[0].stop();
    let mut held = Vec::new();
    for h in &pools {
        eventually("the loss is noticed", async || h.statistics().open == 4).await;
        let (spread, connections) = cluster.take(h, 8).await;
        assert_eq!(spread, [0, 4, 4]);
        held.push(connections);
    }
    cluster.0[0].start();
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(cluster.take(&pools[1], 2).await.0, [0, 1, 1]);
    assert_eq!(cluster.take(&pools[0], 4).await.0, [4, 0, 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_list_of_nodes_is_followed_as_it_changes() {
    let mut cluster = Cluster::start();
    cluster.list(2, "'127.0.0.1', null");
    let eager = cluster
        .connect("load_balance=true&yb_servers_refresh_interval=0")
        .await
        .unwrap();
    let slow = cluster.connect("load_balance=true").await.unwrap();
    let (before, _held) = cluster.take(&eager, 4).await;
    assert_eq!(before, [2, 2, 0]);
    cluster.list(3, "'127.0.0.1', null");
    assert_eq!(cluster.take(&eager, 2).await.0, [0, 0, 2]);
    assert_eq!(cluster.take(&slow, 4).await.0, [2, 2, 0]);

    // The servers do not listen on 127.0.0.2.
    cluster.list(3, "'127.0.0.2', '127.0.0.1'");
    cluster.assert_spreads(&[("true", [2, 2, 2])]).await;
    cluster.list(3, "'127.0.0.2', ''");
    cluster.assert_spreads(&[("true", [6, 0, 0])]).await;

    cluster.0[0].sql("drop function yb_servers");
    let plain = cluster.connect("load_balance=true").await;
    assert_error(
        plain,
        ErrorKind::Connect,
        &["no `yb_servers()`", "remove `load_balance`"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_node_that_failed_stays_out_after_the_delay_until_a_refresh() {
    let mut cluster = Cluster::start();
    cluster.0[1].stop();
    let options = "load_balance=true&failed_host_reconnect_delay_secs=1";
    let h = cluster.connect(options).await.unwrap();
    let (spread, _held) = cluster.take(&h, 4).await;
    assert_eq!(spread, [2, 0, 2]);
    // It runs again only so that a try to reach it would show.
    cluster.0[1].start();
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(cluster.take(&h, 4).await.0, [2, 0, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_wrong_or_missing_token_does_not_count_against_the_nodes() {
    let cluster = Cluster::start();
    let url = format!("{}?load_balance=true", cluster.0[0].url());
    for (password, reason) in [("expired", "28P01"), ("", "before-connect hook")] {
        let token = Token::new(PASSWORD);
        let h = token.options().connect(&url).await.unwrap();
        h.acquire().await.unwrap().close();
        token.set(password);
        assert_error(h.acquire().await, ErrorKind::Connect, &[reason]);
        token.set(PASSWORD);
        assert_eq!(cluster.take(&h, 6).await.0, [2, 2, 2], "{password:?}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn verify_full_accepts_the_clusters_name_or_the_nodes_own_and_no_other() {
    let files = Certificates::new();
    files.issue("own", "ignored.test", "subjectAltName=IP:127.0.0.1");
    files.issue("wrong", "ignored.test", "subjectAltName=DNS:wrong.test");
    let mut cluster = Cluster::start_with(|| files.server());
    let options = format!(
        "load_balance=true&yb_servers_refresh_interval=0&host=db.test&hostaddr=127.0.0.1\
         &sslmode=verify-full&sslrootcert={}",
        files.path("ca.crt")
    );
    for (name, expected) in [
        ("server", [2, 2, 2]),
        ("own", [2, 2, 2]),
        ("wrong", [3, 3, 0]),
    ] {
        files.install(name, &mut cluster.0[2]);
        let h = cluster.connect(&options).await.unwrap();
        assert_eq!(cluster.take(&h, 6).await.0, expected, "{name}");
    }
}
