//! What a client asks to run, and when that equals a step.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use tokio_postgres::types::{Kind, Type};

use crate::mock::engine::fixture::{CopyData, Phase, Step};
use crate::mock::engine::statement::Statement;
use crate::mock::engine::value::Value;

index_vec::define_index_type! { pub(crate) struct StatementId = usize; }

/// A hash that only finds candidates: equality is always checked after it.
pub(crate) type Digest = u64;

/// A statement's text, analysed and looked up.
#[derive(Debug, Clone)]
pub(crate) struct Sql {
    pub text: Arc<str>,
    pub statement: Arc<Statement>,
    /// `None` if the fixture does not have the statement.
    pub statement_id: Option<StatementId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub sql: &'a Sql,
    pub types: &'a [Type],
    /// The values are in canonical form, so that equal values are equal texts.
    pub params: &'a [Value],
    /// The data of a COPY, once the client has sent all of it.
    pub copied: Option<&'a CopyData>,
}

impl<'a> Request<'a> {
    pub(crate) fn bare(sql: &'a Sql) -> Self {
        Self {
            sql,
            types: &[],
            params: &[],
            copied: None,
        }
    }

    /// Whether `step`, of the same statement, was sent the same values.
    pub(crate) fn has_values_of(&self, step: &Step) -> bool {
        if step.fails_at(Phase::Parse) {
            return true;
        }
        let recorded = self
            .params
            .iter()
            .zip(self.types)
            .zip(&step.description.param_types);
        self.params == step.params
            && recorded
                .into_iter()
                .all(|((value, ty), recorded)| *value == Value::Null || are_alike(ty, recorded))
            && self
                .copied
                .is_none_or(|data| step.copy_in().is_some_and(|copy| copy.data == *data))
    }
}

/// Whether equal values of two parameter types mean the same. Drivers pick among these by value or by habit.
pub(crate) fn are_alike(left: &Type, right: &Type) -> bool {
    fn family(ty: &Type) -> u32 {
        match *ty {
            Type::INT2 | Type::INT8 => Type::INT4.oid(),
            Type::VARCHAR => Type::TEXT.oid(),
            _ => ty.oid(),
        }
    }
    match (left.kind(), right.kind()) {
        _ if left.oid() == right.oid() => true,
        (Kind::Array(left), Kind::Array(right)) => family(left) == family(right),
        _ => family(left) == family(right),
    }
}

pub(crate) fn digest(value: impl Hash) -> Digest {
    foldhash::quality::FixedState::default().hash_one(value)
}
