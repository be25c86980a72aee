//! Winding sequences back between the tests of a suite, so that no test's ids depend on the tests before it.
//!
//! A sequence only ever goes down here, and only where that cannot give out a number that is in use:
//!
//! - to where it stood before the last test, if all that the test wrote was rolled back;
//! - to the highest number in its column, if no open transaction has written to that table.
//!
//! It never goes below its *floor*: where the set-ups that are still in use left it.

use std::collections::BTreeMap;

use crate::mock::record::log::{Log, Observed};

/// By the OID of each sequence, the last number that it has given.
type Positions = BTreeMap<u32, i64>;

#[derive(Default)]
pub(in crate::mock::record) struct Sequences {
    /// For each set-up that is in use, by its name.
    floors: Vec<(String, Positions)>,
    latest: Positions,
    /// How long the log was at that time.
    observed: usize,
    /// Whether a floor has gone since.
    may_sink: bool,
}

/// Gives each sequence with its position. Only `query_to_xml` runs SQL that is built in a query and needs no language.
const QUERY: &str = "\
with locks as materialized (
  select relation, mode from pg_catalog.pg_locks
  where database = (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database())
), sequences as materialized (
  select seqrelid, seqmin, seqincrement, coalesce(floor, seqstart - seqincrement) as floor, undone_to,
    coalesce(pg_catalog.pg_sequence_last_value(seqrelid), substring(pg_catalog.query_to_xml(
      pg_catalog.format('select last_value as n from %s', seqrelid::regclass), false, false, '')::text from '<n>(.*)</n>')::int8 - seqincrement) as last
  from pg_catalog.pg_sequence join pg_catalog.pg_class c on c.oid = seqrelid
    left join (values {known}) known (id, floor, undone_to) on id = seqrelid
  where relpersistence <> 't' and seqincrement > 0 and seqcache = 1
    and pg_catalog.has_table_privilege(seqrelid, 'select') and pg_catalog.has_table_privilege(seqrelid, 'update')
    and not exists (select from locks where relation = seqrelid and mode not in ('AccessShareLock', 'RowExclusiveLock'))
), targets as materialized (
  select *, least(last, undone_to, case when {lowers} and last > floor then (
    select greatest(floor, substring(pg_catalog.query_to_xml(
      pg_catalog.format('select max(%I) as n from %s', attname, attrelid::regclass), false, false, '')::text from '<n>(.*)</n>')::int8)
    from pg_catalog.pg_depend join pg_catalog.pg_attribute on (attrelid, attnum) = (refobjid, refobjsubid)
      join pg_catalog.pg_class t on t.oid = attrelid
    where classid = 'pg_catalog.pg_class'::regclass and objid = seqrelid and atttypid in (20, 21, 23)
      and not relrowsecurity and pg_catalog.has_table_privilege(attrelid, 'select')
      and not exists (select from locks where relation = attrelid and mode not in ('AccessShareLock', 'RowShareLock'))
      and (select count(*) from pg_catalog.pg_depend where refobjid = seqrelid and deptype = 'n') <= 1
  ) end) as target from sequences
)
select seqrelid::text, target::text, case when target < last then
  pg_catalog.setval(seqrelid, case when target < seqmin then target + seqincrement else target end, target >= seqmin) end
from targets";

impl Sequences {
    /// The query that reads the positions, and winds them back first if it `lowers`. `None` if nothing can have changed.
    pub(super) fn query(&self, log: &Log, lowers: bool) -> Option<String> {
        let mut writes = log.observed[self.observed..]
            .iter()
            .filter(|each| each.step.statement.may_run_code())
            .peekable();
        if writes.peek().is_none() && !self.may_sink && !self.floors.is_empty() {
            return None;
        }
        let is_undone =
            lowers && writes.all(|each: &Observed| each.is_undone || !each.step.succeeds());
        let number = |number: Option<&i64>| number.map_or("null".into(), i64::to_string);
        let mut known = vec!["(0::oid, 0::int8, 0::int8)".to_owned()];
        for (oid, latest) in &self.latest {
            let floor = self
                .floors
                .iter()
                .filter_map(|(_, floor)| floor.get(oid))
                .max();
            known.push(format!(
                "({oid}, {}, {})",
                number(floor),
                number(is_undone.then_some(latest))
            ));
        }
        Some(
            QUERY
                .replace("{known}", &known.join(", "))
                .replace("{lowers}", &lowers.to_string()),
        )
    }

    /// Takes the answer to [`Self::query`], for which the log had `observed` entries.
    pub(super) fn note(&mut self, rows: Vec<[String; 2]>, observed: usize, has_lowered: bool) {
        let position = |[oid, last]: [String; 2]| oid.parse().ok().zip(last.parse().ok());
        self.latest = rows.into_iter().filter_map(position).collect();
        self.observed = observed;
        self.may_sink = !has_lowered && self.may_sink;
    }

    pub(super) fn has_floor(&self) -> bool {
        !self.floors.is_empty()
    }

    pub(super) fn add_floor(&mut self, set_up: &str) {
        self.floors.push((set_up.into(), self.latest.clone()));
    }

    pub(super) fn remove_floor(&mut self, set_up: &str) {
        self.floors.retain(|(name, _)| name != set_up);
        self.may_sink = true;
    }
}
