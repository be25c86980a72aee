//! The names and sizes of types.

use super::*;
use crate::mock::engine::value::{builtin_name, type_size};

#[test]
fn every_builtin_is_found_by_both_its_names() {
    let types: Vec<Type> = (0..20_000).filter_map(Type::from_oid).collect();
    assert!(types.len() > 150);
    for ty in types {
        for name in [builtin_name(&ty), ty.name().to_uppercase()] {
            assert_eq!(builtin_type(&name).as_ref(), Some(&ty), "{name}");
        }
    }
}

#[test]
fn sql_spellings_of_a_type_are_understood() {
    for (spelling, name) in [
        ("Integer", "int4"),
        ("_int4", "int4[]"),
        ("integer[][]", "int4[]"),
        ("TIMESTAMP(3)  WITH TIME ZONE", "timestamptz"),
        ("numeric(10, 2)[]", "numeric[]"),
        ("pg_catalog.text", "text"),
        ("\"char\"", "char"),
        ("char(3)", "bpchar"),
        ("character", "bpchar"),
        ("float(10)", "float4"),
        ("_int2vector", "int2vector[]"),
    ] {
        assert_eq!(
            builtin_type(spelling)
                .map(|ty| builtin_name(&ty))
                .as_deref(),
            Some(name)
        );
    }
    for unknown in ["", "mood", "void[]", "int4(", "varchar(x)", "[]"] {
        assert_eq!(builtin_type(unknown), None, "{unknown}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn names_and_sizes_are_the_servers() {
    let client = server::connect(None).await;
    let sql = "select oid, typlen, format_type(oid, null) from pg_type where oid < 10000";
    let mut checked = 0;
    for row in client.query(sql, &[]).await.unwrap() {
        let Some(ty) = Type::from_oid(row.get(0)) else {
            continue;
        };
        // aclitem grew in PostgreSQL 16.
        let size = if ty == Type::ACLITEM { 12 } else { row.get(1) };
        assert_eq!(type_size(&ty), size, "{ty}");
        assert_eq!(builtin_type(row.get(2)), Some(ty));
        checked += 1;
    }
    assert!(checked > 150);
    assert_eq!(
        ["mood", "frame", "pair"].map(|name| type_size(&named(name))),
        [4, 32, -1]
    );
}
