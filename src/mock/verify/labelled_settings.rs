//! Settings that `set_config` made on several connections, on the one connection that `verify` has.

use std::collections::HashMap;

use super::client::Client;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::Status;
use crate::mock::engine::session::holdings::{ABSENT, SETTING, slot_of};
use crate::mock::engine::value::Value;

/// The value that each label stands for.
#[derive(Default)]
pub(super) struct LabelledSettings(HashMap<String, String>);

impl LabelledSettings {
    /// Gives the connection the settings that `step` needs. The casts keep them out of its context.
    pub(super) async fn provide(&self, client: &mut Client, step: &Step) -> Result<(), String> {
        for label in &step.state.needs {
            let absent = label.strip_prefix(ABSENT);
            let Some(name) = slot_of(absent.unwrap_or(label)).strip_prefix(SETTING) else {
                continue;
            };
            if absent.is_some() {
                let sql = "select pg_catalog.set_config($1::text, null, false)";
                client.run(sql, &[name]).await?;
            } else if let Some(value) = self.0.get(label) {
                let sql = "select pg_catalog.set_config($1::text, $2::text, false)";
                client.run(sql, &[name, value]).await?;
            }
        }
        Ok(())
    }

    /// Reads the settings that `step` has just made.
    pub(super) async fn learn(&mut self, client: &mut Client, step: &Step) -> Result<(), String> {
        for label in &step.state.makes {
            let can_ask = !client.is_closed && client.session.status != Status::Failed;
            if let Some(name) = slot_of(label).strip_prefix(SETTING).filter(|_| can_ask) {
                let sql = "select pg_catalog.current_setting($1, true)";
                let rows = client.run(sql, &[name]).await?.answer.rows;
                if let Some(Value::Text(value)) = rows.into_iter().flatten().next() {
                    self.0.insert(label.clone(), value);
                }
            }
        }
        Ok(())
    }
}
