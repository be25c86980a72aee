//! Rewrites a binary value of one type as the same value of another.

use tokio_postgres::types::{Oid, Type};

use crate::error::Cause;

const MALFORMED: &str = "invalid binary value for that type";

/// What to do to a value, or to each element of an array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Recode {
    conversion: Conversion,
    /// For an array, the element type that its header must name.
    element: Option<Oid>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Conversion {
    Keep,
    Integer {
        from: Integer,
        to: Integer,
    },
    WidenFloat,
    /// `jsonb` is a version byte and then text.
    DropVersion,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Integer {
    I64,
    I32,
    I16,
    U32,
    I8,
}

impl From<Conversion> for Recode {
    fn from(conversion: Conversion) -> Self {
        let element = None;
        Self {
            conversion,
            element,
        }
    }
}

impl Recode {
    pub(crate) const NONE: Self = Self {
        conversion: Conversion::Keep,
        element: None,
    };

    /// `None` if the elements are arrays that need recoding themselves.
    pub(super) fn for_elements(self, element: Oid) -> Option<Self> {
        let (conversion, element) = (self.conversion, Some(element));
        self.element.is_none().then_some(Self {
            conversion,
            element,
        })
    }

    /// Recodes a value that is no array, which needs no more room than `spare`.
    #[inline]
    pub(crate) fn scalar<'a>(
        self,
        raw: &'a [u8],
        spare: &'a mut [u8; 8],
    ) -> Result<&'a [u8], Cause> {
        match self.conversion {
            Conversion::Keep => Ok(raw),
            Conversion::Integer { from, to } => {
                let value = from.decode(raw).ok_or(MALFORMED)?;
                *spare = value.to_be_bytes();
                let bytes = &spare[8 - to.width()..];
                if to.decode(bytes) == Some(value) {
                    Ok(bytes)
                } else {
                    Err(to.out_of_range())
                }
            }
            Conversion::WidenFloat => {
                let value = f32::from_be_bytes(raw.try_into().map_err(|_| MALFORMED)?);
                *spare = f64::from(value).to_be_bytes();
                Ok(spare)
            }
            Conversion::DropVersion => Ok(raw.strip_prefix(&[1]).ok_or(MALFORMED)?),
        }
    }

    pub(crate) fn is_for_array(self) -> bool {
        self.element.is_some()
    }

    /// Replaces what `out` holds with the recoded value.
    #[inline]
    pub(crate) fn apply(self, raw: &[u8], out: &mut Vec<u8>) -> Result<(), Cause> {
        out.clear();
        let spare = &mut [0; 8];
        let Some(element) = self.element else {
            out.extend_from_slice(self.scalar(raw, spare)?);
            return Ok(());
        };
        let mut array = ArrayParts::of(raw)?;
        out.extend_from_slice(&raw[..raw.len() - array.elements.len()]);
        out[8..12].copy_from_slice(&element.to_be_bytes());
        while !array.elements.is_empty() {
            match array.next_element()? {
                None => out.extend_from_slice(&(-1_i32).to_be_bytes()),
                Some(raw) => {
                    let bytes = self.scalar(raw, spare)?;
                    out.extend_from_slice(&i32::try_from(bytes.len())?.to_be_bytes());
                    out.extend_from_slice(bytes);
                }
            }
        }
        Ok(())
    }
}

impl Integer {
    /// Widest first, so that a type which accepts several loses nothing.
    pub(super) const ALL: [Self; 5] = [Self::I64, Self::I32, Self::I16, Self::U32, Self::I8];

    /// `"char"` is left out: it stands in for `i8`, but a column of it holds letters.
    pub(super) fn of(sql_type: &Type) -> Option<Self> {
        match *sql_type {
            Type::INT8 => Some(Self::I64),
            Type::INT4 => Some(Self::I32),
            Type::INT2 => Some(Self::I16),
            Type::OID => Some(Self::U32),
            _ => None,
        }
    }

    pub(super) fn sql_type(self) -> Type {
        match self {
            Self::I64 => Type::INT8,
            Self::I32 => Type::INT4,
            Self::I16 => Type::INT2,
            Self::U32 => Type::OID,
            Self::I8 => Type::CHAR,
        }
    }

    fn width(self) -> usize {
        match self {
            Self::I64 => 8,
            Self::I32 | Self::U32 => 4,
            Self::I16 => 2,
            Self::I8 => 1,
        }
    }

    #[inline]
    fn decode(self, raw: &[u8]) -> Option<i64> {
        Some(match self {
            Self::I64 => i64::from_be_bytes(raw.try_into().ok()?),
            Self::I32 => i32::from_be_bytes(raw.try_into().ok()?).into(),
            Self::I16 => i16::from_be_bytes(raw.try_into().ok()?).into(),
            Self::U32 => u32::from_be_bytes(raw.try_into().ok()?).into(),
            Self::I8 => i8::from_be_bytes(raw.try_into().ok()?).into(),
        })
    }

    /// Leaves the value out, because errors end up in logs.
    #[cold]
    fn out_of_range(self) -> Cause {
        let half = 1_i128 << (8 * self.width() - 1);
        let (min, max) = match self {
            Self::U32 => (0, 2 * half - 1),
            _ => (-half, half - 1),
        };
        format!("the value is outside the range {min} to {max}: use a wider type").into()
    }
}

/// A binary array, split after its header.
pub(crate) struct ArrayParts<'a> {
    /// The length and the lower bound of each dimension.
    bounds: &'a [u8],
    elements: &'a [u8],
}

impl<'a> ArrayParts<'a> {
    pub(crate) fn of(raw: &'a [u8]) -> Result<Self, Cause> {
        const MAX_DIMENSIONS: u8 = 6;
        let Some((&[0, 0, 0, dimensions @ ..=MAX_DIMENSIONS, ..], rest)) =
            raw.split_first_chunk::<12>()
        else {
            return Err(MALFORMED.into());
        };
        let parts = rest.split_at_checked(8 * usize::from(dimensions));
        let (bounds, elements) = parts.ok_or(MALFORMED)?;
        Ok(Self { bounds, elements })
    }

    pub(crate) fn lengths(&self) -> Vec<u32> {
        let bounds = self.bounds.as_chunks::<4>().0.iter().step_by(2);
        bounds.map(|length| u32::from_be_bytes(*length)).collect()
    }

    /// `None` is a NULL. It is an error to ask for more than there are.
    pub(crate) fn next_element(&mut self) -> Result<Option<&'a [u8]>, Cause> {
        let (length, rest) = self.elements.split_first_chunk().ok_or(MALFORMED)?;
        self.elements = rest;
        let Ok(length) = usize::try_from(i32::from_be_bytes(*length)) else {
            return Ok(None);
        };
        let (element, rest) = rest.split_at_checked(length).ok_or(MALFORMED)?;
        self.elements = rest;
        Ok(Some(element))
    }
}
