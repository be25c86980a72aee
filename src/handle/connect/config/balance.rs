//! The options of YugabyteDB's client-side balancing.

use std::time::Duration;

use super::values::Values;
use crate::Result;

const LAST_PREFERENCE: u8 = 10;
const DEPENDENTS: [&str; 4] = [
    "topology_keys",
    "yb_servers_refresh_interval",
    "fallback_to_topology_keys_only",
    "failed_host_reconnect_delay_secs",
];

/// Which nodes of a cluster get connections.
pub(crate) struct Balance {
    policy: Policy,
    keys: Vec<TopologyKey>,
    topology_keys_only: bool,
    pub refresh_interval: Duration,
    pub reconnect_delay: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Primary,
    ReadReplica,
}

#[derive(Clone, Copy)]
enum Policy {
    Any,
    Only(Role),
    Prefer(Role),
}

const POLICIES: [(&str, Option<Policy>); 7] = [
    ("false", None),
    ("true", Some(Policy::Any)),
    ("any", Some(Policy::Any)),
    ("only-primary", Some(Policy::Only(Role::Primary))),
    ("only-rr", Some(Policy::Only(Role::ReadReplica))),
    ("prefer-primary", Some(Policy::Prefer(Role::Primary))),
    ("prefer-rr", Some(Policy::Prefer(Role::ReadReplica))),
];

/// A cloud, a region and a zone.
pub(crate) type Placement = [String; 3];

/// How well a node suits the options. A lower rank is better, and the fields count in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    lacks_preferred_role: bool,
    /// The best preference among the `topology_keys` that match the node.
    preference: u8,
}

struct TopologyKey {
    placement: Placement,
    preference: u8,
}

impl Balance {
    pub(super) fn read(values: &Values) -> Result<Option<Self>> {
        let Some(policy) = values.choice("load_balance", &POLICIES)? else {
            return match DEPENDENTS.iter().find(|name| values.bytes(name).is_some()) {
                Some(name) => {
                    Err(values.wrong(name, "does nothing alone: add `load_balance=true`"))
                }
                None => Ok(None),
            };
        };
        let seconds = |name, default, most: u64| match values.text(name)?.map(str::parse) {
            None => Ok(Duration::from_secs(default)),
            Some(Ok(number)) if number <= most => Ok(Duration::from_secs(number)),
            _ => Err(values.wrong(name, &format!("must be seconds, from 0 to {most}"))),
        };
        let keys = values.text("topology_keys")?.into_iter();
        let keys: Option<Vec<_>> = keys
            .flat_map(|text| text.split(','))
            .map(TopologyKey::read)
            .collect();
        let form = "must be a list of `cloud.region.zone` or `cloud.region.*`, \
                    each with an optional preference from `:1` to `:10`";
        let keys = keys.ok_or_else(|| values.wrong("topology_keys", form))?;
        let keys_only = values.flag("fallback_to_topology_keys_only")? == Some(true);
        let refresh_interval = seconds("yb_servers_refresh_interval", 300, 600)?;
        let reconnect_delay = seconds("failed_host_reconnect_delay_secs", 5, 60)?;
        Ok(policy.map(|policy| Self {
            policy,
            topology_keys_only: keys_only
                && !keys.is_empty()
                && !matches!(policy, Policy::Prefer(_)),
            keys,
            refresh_interval,
            reconnect_delay,
        }))
    }

    /// `None` if such a node may get no connection.
    pub fn rank(&self, role: Role, placement: &Placement) -> Option<Rank> {
        let fitting = self.keys.iter().filter(|key| key.fits(placement));
        let preference = fitting.map(|key| key.preference).min();
        let preference = preference.or((!self.topology_keys_only).then_some(LAST_PREFERENCE + 1))?;
        let lacks_preferred_role = match self.policy {
            Policy::Only(wanted) if role != wanted => return None,
            Policy::Prefer(wanted) => role != wanted,
            _ => false,
        };
        Some(Rank {
            lacks_preferred_role,
            preference,
        })
    }

    /// Whether a server of unknown role and placement will do.
    pub fn allows_any_node(&self) -> bool {
        !self.topology_keys_only && !matches!(self.policy, Policy::Only(_))
    }
}

impl TopologyKey {
    fn read(text: &str) -> Option<Self> {
        let (place, preference) = text.trim().split_once(':').unwrap_or((text.trim(), "1"));
        let placement: Placement = Vec::from_iter(place.split('.').map(String::from))
            .try_into()
            .ok()?;
        let preference = preference.parse().ok()?;
        let is_name = |part: &String| !part.is_empty() && !part.contains('*');
        let [cloud, region, zone] = &placement;
        let is_sound = is_name(cloud) && is_name(region) && (is_name(zone) || zone == "*");
        (is_sound && (1..=LAST_PREFERENCE).contains(&preference)).then_some(Self {
            placement,
            preference,
        })
    }

    fn fits(&self, placement: &Placement) -> bool {
        let mut parts = self.placement.iter().zip(placement);
        parts.all(|(ours, theirs)| ours == "*" || ours.eq_ignore_ascii_case(theirs))
    }
}
