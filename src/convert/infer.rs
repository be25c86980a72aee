//! The SQL type of a Rust type, for where no server says which one it wants.

use std::sync::LazyLock;

use tokio_postgres::types::Type;

/// Of the types that one Rust type may accept, these are the usual ones.
const PREFERRED: [Type; 10] = [
    Type::INT8,
    Type::FLOAT8,
    Type::JSONB,
    Type::TEXT,
    Type::TIMESTAMPTZ,
    Type::BYTEA,
    Type::INT8_ARRAY,
    Type::JSONB_ARRAY,
    Type::TEXT_ARRAY,
    Type::TIMESTAMPTZ_ARRAY,
];

/// The first built-in type that `accepts` takes. `None` if it takes none, or all.
pub(crate) fn infer(accepts: &dyn Fn(&Type) -> bool) -> Option<Type> {
    // PostgreSQL keeps the OIDs below 10,000 for what is built in.
    static BUILT_IN: LazyLock<Vec<Type>> =
        LazyLock::new(|| (0..10_000).filter_map(Type::from_oid).collect());
    if accepts(&Type::VOID) {
        return None;
    }
    Some(
        match PREFERRED.iter().chain(&*BUILT_IN).find(|ty| accepts(ty))? {
            // `i8` and `u32` are numbers to their users, and convert to these.
            &Type::CHAR => Type::INT2,
            &Type::OID => Type::INT8,
            other => other.clone(),
        },
    )
}
