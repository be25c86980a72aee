//! Answering a driver's look-up of one type from the fixture's `"types"`, however it is worded.

use tokio_postgres::types::{Field, Kind, Type};

use super::fixture::{Column, Description, Types};
use super::statement::{Word, Words};
use super::value::Value;

/// The catalog columns that can be asked for, with their types.
const COLUMNS: [(&str, Type); 12] = [
    ("oid", Type::OID),
    ("typname", Type::NAME),
    ("typtype", Type::CHAR),
    ("typcategory", Type::CHAR),
    ("typelem", Type::OID),
    ("typbasetype", Type::OID),
    ("typrelid", Type::OID),
    ("rngsubtype", Type::OID),
    ("nspname", Type::NAME),
    ("enumlabel", Type::NAME),
    ("attname", Type::NAME),
    ("atttypid", Type::OID),
];

/// All else that such a look-up may say after its columns. Anything more could filter in a way unknown here.
const CLAUSES: &str = "from left outer inner join on as where and not order by asc operator ( ) . :: = > 0 $1 \
    pg_catalog pg_type pg_range pg_namespace pg_enum pg_attribute oid rngtypid typnamespace enumtypid \
    enumsortorder attrelid attisdropped attnum";

/// A plain `SELECT` of catalog columns for the type whose OID is `$1`.
pub(crate) struct TypeLookup {
    source: CatalogSource,
    /// The catalog's name for each, and the column that it makes.
    columns: Vec<(&'static str, Column)>,
}

#[derive(Clone, Copy, PartialEq)]
enum CatalogSource {
    Type,
    Range,
    Labels,
    Fields,
}

impl TypeLookup {
    pub(crate) fn parse(sql: &str) -> Option<Self> {
        let words = Words::of(sql);
        let from = words
            .iter()
            .position(|word| word.is("from"))
            .filter(|_| words.at(0) == "select")?;
        let is_table = |at: usize| words.at(at).starts_with("pg_") && words.at(at) != "pg_catalog";
        let is_alias = |at: usize| {
            words.at(at + 1) == "."
                || is_table(at - 1)
                || (words.at(at - 1) == "as" && is_table(at - 2))
        };
        let is_known = |at: usize| {
            CLAUSES.split(' ').any(|known| known == words.at(at))
                || (is_alias(at) && words[at].is_name())
        };
        let says = |text: &str| words[from..].iter().any(|word| word.is(text));
        if !(from..words.len()).all(is_known) || !says("$1") {
            return None;
        }
        // The column that `$1` is compared with.
        let parameter = words.iter().position(|word| word.is("$1"))?;
        let keys = ["oid", "rngtypid", "enumtypid", "attrelid"];
        let source = match &*words[..parameter]
            .iter()
            .rfind(|word| word.is_any(&keys))?
            .text
        {
            "oid" if says("pg_type") && !says("pg_enum") && !says("pg_attribute") => {
                CatalogSource::Type
            }
            "rngtypid" if !says("pg_type") => CatalogSource::Range,
            "enumtypid" if !says("pg_type") => CatalogSource::Labels,
            "attrelid" if !says("pg_type") && says("attisdropped") && says(">") => {
                CatalogSource::Fields
            }
            _ => return None,
        };
        let columns = words[1..from]
            .split(|word| word.is(","))
            .map(column)
            .collect::<Option<_>>()?;
        Some(Self { source, columns })
    }

    pub(crate) fn description(&self) -> Description {
        Description {
            param_types: vec![Type::OID],
            columns: Some(
                self.columns
                    .iter()
                    .map(|(_, column)| column.clone())
                    .collect(),
            ),
        }
    }

    /// The answer, if `types` holds it. A composite's relation has the OID of the type itself.
    pub(crate) fn rows(&self, types: &Types, params: &[Value]) -> Option<Vec<Vec<Value>>> {
        let [Value::Text(oid)] = params else {
            return None;
        };
        let ty = types.custom(oid.parse().ok()?)?;
        let row = |cell: &dyn Fn(&str) -> Option<Value>| {
            self.columns.iter().map(|(name, _)| cell(name)).collect()
        };
        match (self.source, ty.kind()) {
            (CatalogSource::Type, _) | (CatalogSource::Range, Kind::Range(_)) => {
                Some(vec![row(&|name| type_cell(ty, name))?])
            }
            (CatalogSource::Labels, Kind::Enum(labels)) => labels
                .iter()
                .map(|label| row(&|name| (name == "enumlabel").then(|| text(label))))
                .collect(),
            (CatalogSource::Fields, Kind::Composite(fields)) => fields
                .iter()
                .map(|field| row(&|name| field_cell(field, name)))
                .collect(),
            _ => None,
        }
    }
}

fn column(item: &[Word<'_>]) -> Option<(&'static str, Column)> {
    let item = match item {
        [_, dot, rest @ ..] if dot.is(".") => rest,
        _ => item,
    };
    let (source, label) = match item {
        [source] => (source, source),
        [source, keyword, label] if keyword.is("as") => (source, label),
        _ => return None,
    };
    let (name, ty) = COLUMNS.into_iter().find(|(name, _)| source.is(name))?;
    Some((name, Column::new(label.content(), ty)))
}

fn text(value: impl ToString) -> Value {
    Value::Text(value.to_string())
}

fn field_cell(field: &Field, column: &str) -> Option<Value> {
    match column {
        "attname" => Some(text(field.name())),
        "atttypid" => Some(text(field.type_().oid())),
        _ => None,
    }
}

fn type_cell(ty: &Type, column: &str) -> Option<Value> {
    Some(match (column, ty.kind()) {
        ("oid", _) | ("typrelid", Kind::Composite(_)) => text(ty.oid()),
        ("typname", _) => text(ty.name()),
        ("nspname", _) => text(ty.schema()),
        ("typelem", Kind::Array(inner))
        | ("typbasetype", Kind::Domain(inner))
        | ("rngsubtype", Kind::Range(inner)) => text(inner.oid()),
        ("typelem" | "typbasetype" | "typrelid", _) => text(0),
        ("rngsubtype", _) => Value::Null,
        ("typtype", Kind::Enum(_)) => text('e'),
        ("typtype", Kind::Domain(_)) => text('d'),
        ("typtype", Kind::Composite(_)) => text('c'),
        ("typtype", Kind::Range(_)) => text('r'),
        ("typtype", Kind::Multirange(_)) => text('m'),
        ("typtype", _) => text('b'),
        ("typcategory", Kind::Enum(_)) => text('E'),
        ("typcategory", Kind::Array(_)) => text('A'),
        ("typcategory", Kind::Composite(_)) => text('C'),
        ("typcategory", Kind::Range(_) | Kind::Multirange(_)) => text('R'),
        ("typcategory", _) => text('U'),
        _ => return None,
    })
}
