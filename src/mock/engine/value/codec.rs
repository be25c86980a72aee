//! Which conversion each type gets.

use tokio_postgres::types::{Field, Kind, Type};

use super::scalar::{Scalar, Spelling};
use super::scalar::{bytes, datetime, float, geometry, integer, interval, network, numeric};

#[derive(Clone, Copy)]
pub(super) enum Codec<'a> {
    Scalar(&'static Scalar),
    /// The binary form is the text.
    Text,
    /// The binary form is a version byte and the text.
    VersionedText,
    Json,
    Jsonb,
    Hstore,
    Enum(&'a [String]),
    Array(&'a Type),
    Range(&'a Type),
    Multirange(&'a Type),
    Composite(&'a [Field]),
    /// Neither form can be made from the other.
    Opaque,
}

impl<'a> Codec<'a> {
    pub fn of(ty: &'a Type) -> Codec<'a> {
        let ty = base_type(ty);
        Codec::Scalar(match *ty {
            Type::TEXT
            | Type::VARCHAR
            | Type::BPCHAR
            | Type::NAME
            | Type::UNKNOWN
            | Type::XML
            | Type::REFCURSOR
            | Type::CSTRING
            | Type::PG_NODE_TREE => return Codec::Text,
            Type::JSON => return Codec::Json,
            Type::JSONB => return Codec::Jsonb,
            Type::JSONPATH => return Codec::VersionedText,
            Type::BOOL => &integer::BOOL,
            Type::INT2 => &integer::INT2,
            Type::INT4 => &integer::INT4,
            Type::INT8 => &integer::INT8,
            Type::OID | Type::XID | Type::CID => &integer::UINT4,
            Type::XID8 => &integer::UINT8,
            Type::INT2_VECTOR => &integer::INT2_VECTOR,
            Type::OID_VECTOR => &integer::OID_VECTOR,
            Type::TID => &integer::TID,
            Type::PG_LSN => &integer::PG_LSN,
            Type::FLOAT4 => &float::FLOAT4,
            Type::FLOAT8 => &float::FLOAT8,
            Type::NUMERIC => &numeric::NUMERIC,
            Type::CHAR => &bytes::CHAR,
            Type::BYTEA => &bytes::BYTEA,
            Type::UUID => &bytes::UUID,
            Type::BIT | Type::VARBIT => &bytes::BITS,
            Type::VOID => &bytes::VOID,
            Type::DATE => &datetime::DATE,
            Type::TIME => &datetime::TIME,
            Type::TIMETZ => &datetime::TIMETZ,
            Type::TIMESTAMP => &datetime::TIMESTAMP,
            Type::TIMESTAMPTZ => &datetime::TIMESTAMPTZ,
            Type::INTERVAL => &interval::INTERVAL,
            Type::INET => &network::INET,
            Type::CIDR => &network::CIDR,
            Type::MACADDR => &network::MACADDR,
            Type::MACADDR8 => &network::MACADDR8,
            Type::POINT => &geometry::POINT,
            Type::LINE => &geometry::LINE,
            Type::LSEG => &geometry::LSEG,
            Type::BOX => &geometry::BOX,
            Type::PATH => &geometry::PATH,
            Type::POLYGON => &geometry::POLYGON,
            Type::CIRCLE => &geometry::CIRCLE,
            _ => return Codec::by_kind(ty),
        })
    }

    fn by_kind(ty: &'a Type) -> Codec<'a> {
        match (ty.kind(), ty.name()) {
            (Kind::Enum(labels), _) => Codec::Enum(labels),
            (Kind::Array(element), _) => Codec::Array(element),
            (Kind::Range(bound), _) => Codec::Range(bound),
            (Kind::Multirange(bound), _) => Codec::Multirange(bound),
            (Kind::Composite(fields), _) => Codec::Composite(fields),
            (Kind::Simple, "citext") => Codec::Text,
            (Kind::Simple, "ltree" | "lquery" | "ltxtquery") => Codec::VersionedText,
            (Kind::Simple, "hstore") => Codec::Hstore,
            _ => Codec::Opaque,
        }
    }

    pub fn spelling(self) -> Spelling {
        match self {
            Codec::Scalar(scalar) => scalar.spelling,
            _ => Spelling::String,
        }
    }

    /// Whether whatever decodes is sure to encode back to the same bytes.
    pub fn is_lossless(self) -> bool {
        match self {
            Codec::Scalar(scalar) => matches!(scalar.spelling, Spelling::Integer { .. }),
            Codec::Text | Codec::VersionedText | Codec::Json | Codec::Jsonb | Codec::Enum(_) => {
                true
            }
            _ => false,
        }
    }

    /// A cheap test that `text` is valid and as the server prints it. `false` proves nothing.
    pub fn is_plainly_canonical(self, text: &str) -> bool {
        match self {
            Codec::Text | Codec::VersionedText | Codec::Opaque => true,
            Codec::Scalar(scalar) => match scalar.spelling {
                Spelling::Bool => matches!(text.as_bytes(), [b't' | b'f']),
                Spelling::Integer { safe_digits } => integer::is_plain(text, safe_digits),
                _ => false,
            },
            _ => false,
        }
    }
}

/// The type under any domains.
pub(super) fn base_type(mut ty: &Type) -> &Type {
    while let Kind::Domain(base) = ty.kind() {
        ty = base;
    }
    ty
}
