//! Reading a recording while it runs, for a client of ysql's own.

use super::assemble::decode;
use super::log::Observed;
use super::{Recording, catalog};
use crate::mock::engine::fixture::{Step, Types};

impl Recording {
    /// How many executions and descriptions there have been.
    pub(crate) fn len(&self) -> usize {
        self.log().observed.len()
    }

    /// This moves the rows out of the observations from `start` on, so no fixture can be made afterwards.
    pub(crate) fn take_since(&self, start: usize) -> Result<(Vec<Step>, Types), String> {
        let log = &mut *self.log();
        if let Some(problem) = log.problem.take() {
            return Err(problem);
        }
        let latest = &mut log.observed[start..];
        let types = catalog::types(
            &log.types,
            latest.iter().flat_map(|each| each.raw.type_oids()),
        )?;
        let take = |each: &mut Observed| {
            decode(each, &types);
            let rows = std::mem::take(&mut each.step.answer.rows);
            let mut step = each.step.clone();
            step.answer.rows = rows;
            step
        };
        Ok((latest.iter_mut().map(take).collect(), types))
    }
}
