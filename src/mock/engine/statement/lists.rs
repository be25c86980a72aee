//! The lists of values after `IN`. Their order means nothing, and clients often make them from a hash set.

use tokio_postgres::types::Type;

use super::Statement;
use crate::mock::engine::value::Value;

/// The positions of the values in each list whose items are one token each, all with the same cast or none.
pub(crate) fn in_lists(tokens: &[&str], is_value: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let list_at = |start: usize| {
        let rest = tokens.get(start + 1..)?;
        let is_cast =
            |token: &&&str| token.starts_with(|c: char| c.is_alphabetic() || ":\"._".contains(c));
        let cast = &rest[..rest.iter().take_while(is_cast).count()];
        (cast.is_empty() || cast[0] == "::").then_some(())?;
        let mut list = Vec::new();
        for at in (start..tokens.len()).step_by(cast.len() + 2) {
            (is_value(at) && tokens[at + 1..].starts_with(cast)).then_some(())?;
            list.push(at);
            match *tokens.get(at + cast.len() + 1)? {
                "," => {}
                ")" => return (list.len() > 1).then_some(list),
                _ => return None,
            }
        }
        None
    };
    let starts = (2..tokens.len()).filter(|&at| tokens[at - 1] == "(" && tokens[at - 2] == "in");
    starts.filter_map(list_at).collect()
}

/// The indexes of the parameters in each such list, if nothing else uses them.
pub(super) fn listed_params(tokens: &[&str]) -> Vec<Vec<usize>> {
    let index = |at: usize| super::param_index(tokens[at]);
    let lists = in_lists(tokens, |at| index(at).is_some());
    let mut all: Vec<usize> = (0..tokens.len())
        .filter(|_| !lists.is_empty())
        .filter_map(index)
        .collect();
    all.sort_unstable();
    let is_used_once =
        |param: &usize| all.get(all.partition_point(|other| other < param) + 1) != Some(param);
    let params = lists
        .into_iter()
        .map(|list| list.into_iter().filter_map(index).collect::<Vec<_>>());
    params
        .filter(|params| params.iter().all(is_used_once))
        .collect()
}

impl Statement {
    /// Puts the listed parameters in one order, where they are texts of one type.
    pub(crate) fn sort_listed(&self, params: &mut [Value], types: &[Type]) {
        for list in &self.listed_params {
            let text = |&at: &usize| match params.get(at)? {
                Value::Text(text) if types.get(at) == types.get(list[0]) => Some(text.clone()),
                _ => None,
            };
            if let Some(mut texts) = list.iter().map(text).collect::<Option<Vec<_>>>() {
                texts.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
                list.iter()
                    .zip(texts)
                    .for_each(|(&at, text)| params[at] = Value::Text(text));
            }
        }
    }
}
