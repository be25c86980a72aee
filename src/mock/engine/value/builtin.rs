//! The names and sizes of built-in types.

use std::sync::LazyLock;

use foldhash::HashMap;
use tokio_postgres::types::{Kind, Type};

/// OIDs from here up are not the same on every server.
const FIRST_UNSTABLE_OID: u32 = 10_000;

/// What SQL calls a type, and what `pg_type` calls it.
const ALIASES: &[(&str, &str)] = &[
    ("\"any\"", "any"),
    ("\"char\"", "char"),
    ("bigint", "int8"),
    ("bigserial", "int8"),
    ("bit varying", "varbit"),
    ("boolean", "bool"),
    ("char varying", "varchar"),
    ("character", "bpchar"),
    ("character varying", "varchar"),
    ("dec", "numeric"),
    ("decimal", "numeric"),
    ("double precision", "float8"),
    ("float", "float8"),
    ("int", "int4"),
    ("integer", "int4"),
    ("real", "float4"),
    ("serial", "int4"),
    ("serial2", "int2"),
    ("serial4", "int4"),
    ("serial8", "int8"),
    ("smallint", "int2"),
    ("smallserial", "int2"),
    ("time with time zone", "timetz"),
    ("time without time zone", "time"),
    ("timestamp with time zone", "timestamptz"),
    ("timestamp without time zone", "timestamp"),
];

static BY_NAME: LazyLock<HashMap<String, Type>> = LazyLock::new(|| {
    let mut types = HashMap::default();
    for ty in (0..FIRST_UNSTABLE_OID).filter_map(Type::from_oid) {
        types.insert(builtin_name(&ty), ty.clone());
        types.insert(ty.name().to_owned(), ty);
    }
    for (alias, name) in ALIASES {
        for suffix in ["", "[]"] {
            if let Some(ty) = types.get(&format!("{name}{suffix}")).cloned() {
                types.insert(format!("{alias}{suffix}"), ty);
            }
        }
    }
    types
});

/// Finds a built-in type by its `pg_type` name or an SQL alias, in any case.
///
/// `char` is the one-byte type, as in `pg_type`; `character` and `char(3)` are `bpchar`.
pub(crate) fn builtin_type(name: &str) -> Option<Type> {
    BY_NAME
        .get(name)
        .or_else(|| BY_NAME.get(&plain_name(name)?))
        .cloned()
}

/// The name in lower case, with single spaces, no modifier and at most one `[]`.
fn plain_name(name: &str) -> Option<String> {
    let lower = name.trim().to_ascii_lowercase();
    let element = lower.trim_end_matches("[]");
    let suffix = if element.len() < lower.len() {
        "[]"
    } else {
        ""
    };
    let element = element.strip_prefix("pg_catalog.").unwrap_or(element);
    let (before, after) = match element.split_once('(') {
        None => (element, ""),
        Some((before, rest)) => {
            let (modifier, after) = rest.split_once(')')?;
            let numbers: Vec<i32> = modifier
                .split(',')
                .map(|number| number.trim().parse().ok())
                .collect::<Option<_>>()?;
            match (before.trim(), numbers.as_slice()) {
                ("char", _) => ("bpchar", after),
                ("float", [..=24]) => ("float4", after),
                _ => (before, after),
            }
        }
    };
    let words: Vec<&str> = before
        .split_whitespace()
        .chain(after.split_whitespace())
        .collect();
    Some(words.join(" ") + suffix)
}

/// The name of a type in a fixture: `int4`, `text[]`.
pub(crate) fn builtin_name(ty: &Type) -> String {
    match (ty, ty.kind()) {
        (&Type::INT2_VECTOR | &Type::OID_VECTOR, _) => ty.name().to_owned(),
        (&Type::RECORD_ARRAY, _) => "record[]".to_owned(),
        (_, Kind::Array(element)) => format!("{}[]", element.name()),
        _ => ty.name().to_owned(),
    }
}

/// `pg_type.typlen`: the size in bytes, -1 if it varies, -2 for a C string.
pub(crate) fn type_size(ty: &Type) -> i16 {
    let ty = super::codec::base_type(ty);
    match *ty {
        Type::BOOL | Type::CHAR => 1,
        Type::INT2 => 2,
        Type::INT4 | Type::OID | Type::XID | Type::CID | Type::FLOAT4 | Type::DATE => 4,
        Type::REGCLASS
        | Type::REGCOLLATION
        | Type::REGCONFIG
        | Type::REGDICTIONARY
        | Type::REGNAMESPACE
        | Type::REGOPER
        | Type::REGOPERATOR
        | Type::REGPROC
        | Type::REGPROCEDURE
        | Type::REGROLE
        | Type::REGTYPE => 4,
        Type::ANY
        | Type::ANYCOMPATIBLE
        | Type::ANYCOMPATIBLENONARRAY
        | Type::ANYELEMENT
        | Type::ANYENUM
        | Type::ANYNONARRAY
        | Type::EVENT_TRIGGER
        | Type::FDW_HANDLER
        | Type::INDEX_AM_HANDLER
        | Type::LANGUAGE_HANDLER
        | Type::TABLE_AM_HANDLER
        | Type::TRIGGER
        | Type::TSM_HANDLER
        | Type::VOID => 4,
        Type::TID | Type::MACADDR => 6,
        Type::INT8 | Type::XID8 | Type::FLOAT8 | Type::MONEY | Type::MACADDR8 | Type::PG_LSN => 8,
        Type::TIME | Type::TIMESTAMP | Type::TIMESTAMPTZ => 8,
        Type::INTERNAL | Type::PG_DDL_COMMAND => 8,
        Type::TIMETZ | Type::ACLITEM => 12,
        Type::POINT | Type::INTERVAL | Type::UUID => 16,
        Type::LINE | Type::CIRCLE => 24,
        Type::LSEG | Type::BOX => 32,
        Type::NAME => 64,
        Type::UNKNOWN | Type::CSTRING => -2,
        _ if matches!(ty.kind(), Kind::Enum(_)) => 4,
        _ => -1,
    }
}
