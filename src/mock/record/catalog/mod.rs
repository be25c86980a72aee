//! Asking the upstream about custom types, and turning its answers into a fixture's `"types"`.

pub(super) mod columns;
pub(super) mod oids;

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;
use indexmap::IndexMap;
use serde::Deserialize;
use tokio_postgres::types::Type;

use crate::mock::engine::fixture::{Definition, FieldDefinition, Types};
use crate::mock::engine::value::{builtin_name, builtin_type, from_hex};
use crate::mock::engine::wire::{Bind, Malformed, Message, Reader, Target};

/// The answer is hex, so that the client's encoding does not matter. `to_jsonb` reads a column that servers before 14 lack.
const QUERY: &str = "\
select pg_catalog.encode(pg_catalog.convert_to(pg_catalog.json_build_object(
    'oid', t.oid::int8, 'name', t.typname, 'schema', n.nspname, 'kind', t.typtype,
    'array', t.typarray::int8, 'relation', t.typrelid::int8, 'base', t.typbasetype::int8,
    'element', (select e.oid::int8 from pg_catalog.pg_type e where e.oid = t.typelem and e.typarray = t.oid),
    'subtype', (select r.rngsubtype::int8 from pg_catalog.pg_range r
        where t.oid in (r.rngtypid, (pg_catalog.to_jsonb(r) ->> 'rngmultitypid')::oid)),
    'labels', array(select enumlabel from pg_catalog.pg_enum where enumtypid = t.oid order by enumsortorder),
    'fields', array(select pg_catalog.json_build_array(attname, atttypid::int8) from pg_catalog.pg_attribute
        where attrelid = t.typrelid and attnum > 0 and not attisdropped order by attnum)
)::text, 'UTF8'), 'hex')
from pg_catalog.pg_type t join pg_catalog.pg_namespace n on n.oid = t.typnamespace
where t.oid = any($1::oid[])";

#[derive(Debug, Clone, Deserialize)]
pub(super) struct CatalogType {
    pub oid: u32,
    name: String,
    schema: String,
    kind: char,
    pub array: u32,
    pub relation: u32,
    base: u32,
    element: Option<u32>,
    subtype: Option<u32>,
    labels: Vec<String>,
    fields: Vec<(String, u32)>,
    #[serde(skip)]
    pub may_have_changed: bool,
}

impl CatalogType {
    /// The types that it is made of.
    pub(super) fn parts(&self) -> Vec<u32> {
        let fields = self.fields.iter().map(|(_, oid)| *oid);
        fields
            .chain(self.element)
            .chain(self.subtype)
            .chain([self.base])
            .collect()
    }
}

/// Appends the look-up.
pub(super) fn ask(oids: &BTreeSet<u32>, out: &mut Vec<u8>) {
    let oids: Vec<String> = oids.iter().map(u32::to_string).collect();
    let params = vec![Some(format!("{{{}}}", oids.join(",")).into())];
    send(QUERY, params, out);
}

/// Appends a query of the recorder's own. It has a name, since the client may still need its unnamed statement.
pub(super) fn send(sql: impl Into<Bytes>, params: Vec<Option<Bytes>>, out: &mut Vec<u8>) {
    let name = Bytes::from_static(b"ysql look-up");
    let messages = [
        // An earlier one that failed has left its statement behind.
        Message::Close(Target::Statement, name.clone()),
        Message::Parse {
            name: name.clone(),
            sql: sql.into(),
            types: Vec::new(),
        },
        Message::Bind(Bind {
            portal: name.clone(),
            statement: name.clone(),
            params,
            ..Bind::default()
        }),
        Message::Execute {
            portal: name.clone(),
            limit: 0,
        },
        Message::Close(Target::Portal, name.clone()),
        Message::Close(Target::Statement, name),
        Message::Sync,
    ];
    messages.iter().for_each(|message| message.encode(out));
}

pub(super) fn read(mut row: Reader) -> Result<CatalogType, Malformed> {
    let cells = row.list(Reader::value)?;
    let json = cells
        .first()
        .and_then(|cell| from_hex(std::str::from_utf8(cell.as_deref()?).ok()?));
    serde_json::from_slice(&json.unwrap_or_default())
        .map_err(|cause| Malformed(format!("unreadable type description: {cause}")))
}

/// The types of a fixture. Those in `used` that could not be looked up keep only their OID.
pub(super) fn types(
    known: &HashMap<u32, CatalogType>,
    used: impl Iterator<Item = u32>,
) -> Result<Types, String> {
    let mut elements: Vec<&CatalogType> =
        known.values().filter(|ty| ty.element.is_none()).collect();
    elements.sort_by_key(|ty| (&ty.schema, &ty.name, ty.oid));
    let mut names: HashMap<u32, String> = HashMap::new();
    let mut definitions: IndexMap<String, Definition> = IndexMap::new();
    for ty in &elements {
        let qualified = format!("{}.{}", ty.schema, ty.name);
        let plain = if ty.schema == "public" && builtin_type(&ty.name).is_none() {
            &ty.name
        } else {
            &qualified
        };
        // A type that was dropped and made again is another type of the same name.
        let candidates = (1..).map(|count| {
            if count == 1 {
                plain.replace('[', "(")
            } else {
                format!("{plain}#{count}")
            }
        });
        let key = candidates
            .into_iter()
            .find(|key| !definitions.contains_key(key))
            .unwrap_or_default();
        let (schema, name) = key.split_once('.').unwrap_or(("public", &key));
        let definition = Definition {
            name: (name != ty.name).then(|| ty.name.clone()),
            schema: (schema != ty.schema).then(|| ty.schema.clone()),
            oid: Some(ty.oid),
            array_oid: (ty.array != 0).then_some(ty.array),
            ..Definition::default()
        };
        names.extend([(ty.oid, key.clone()), (ty.array, format!("{key}[]"))]);
        definitions.insert(key, definition);
    }
    let all: BTreeSet<u32> = used
        .chain(known.values().flat_map(CatalogType::parts))
        .collect();
    for oid in all
        .into_iter()
        .filter(|&oid| oid != 0 && Type::from_oid(oid).is_none())
    {
        names.entry(oid).or_insert_with(|| {
            definitions.insert(
                format!("oid_{oid}"),
                Definition {
                    oid: Some(oid),
                    ..Definition::default()
                },
            );
            format!("oid_{oid}")
        });
    }
    let name = |oid: u32| {
        Type::from_oid(oid)
            .map(|ty| builtin_name(&ty))
            .or_else(|| names.get(&oid).cloned())
    };
    for (ty, definition) in elements.iter().zip(definitions.values_mut()) {
        let field = |(field, oid): &(String, u32)| {
            Some(FieldDefinition {
                name: field.clone(),
                ty: name(*oid)?,
            })
        };
        match ty.kind {
            'e' => definition.labels = Some(ty.labels.clone()),
            'd' => definition.domain = name(ty.base),
            'r' => definition.range = ty.subtype.and_then(name),
            'm' => definition.multirange = ty.subtype.and_then(name),
            'c' => definition.composite = ty.fields.iter().map(field).collect(),
            _ => {}
        }
    }
    Types::new(definitions)
}
