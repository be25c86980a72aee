//! The elements of a tuple: values, derived structs, and `Option`s of either.
//!
//! Any `FromSql` type is an element, and so is its `Option`. Rust then allows no second implementation
//! for an `Option` of a struct. So a derived struct implements `FromSql` too, though for no real SQL
//! type, and `Option<Post>` follows from the driver's own implementation. That trait is only a channel:
//!
//! 1. Planning calls `from_sql` with `MARKER` and `DESCRIBE`. The struct answers with an error
//!    that holds its `StructScan`.
//! 2. For each row, that scans the struct into a thread-local cell, and a second call takes it out.
//!
//! A generic struct can have no such cell. It implements [`TupleElement`] itself.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::sync::LazyLock;
use std::thread::LocalKey;

use tokio_postgres::types::{FromSqlOwned, Kind, Type};

use super::plan::{PlanFn, Slot};
use super::{ColumnPlan, FromRow, RowReader, explain};
use crate::Result;
use crate::error::Cause;

/// No type of a server has the OID 0.
static MARKER: LazyLock<Type> =
    LazyLock::new(|| Type::new("struct".into(), 0, Kind::Pseudo, "ysql".into()));
const DESCRIBE: &[u8] = b"describe";

/// A `FromSql` type, which takes the next column, or a derived struct, which takes its own.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be scanned as part of a tuple",
    note = "a tuple holds `FromSql` types and derived structs; for anything else, such as an `Option` of a generic struct, derive `FromRow` on a struct with a `#[ysql(flatten)]` field"
)]
pub trait TupleElement: Sized {
    fn plan_element(columns: &mut ColumnPlan<'_>) -> Result<()>;
    fn read_element(row: &mut RowReader<'_>) -> Result<Self>;
}

#[derive(Debug, Clone, Copy)]
struct StructScan {
    plan: PlanFn,
    read_into_cell: fn(&mut RowReader<'_>) -> Result<()>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct StructSlot {
    read_into_cell: fn(&mut RowReader<'_>) -> Result<()>,
    /// How many slots follow for its fields.
    length: u32,
    is_optional: bool,
}

#[diagnostic::do_not_recommend]
impl<T: FromSqlOwned> TupleElement for T {
    fn plan_element(columns: &mut ColumnPlan<'_>) -> Result<()> {
        // A type that accepts everything is never asked.
        let is_struct = T::accepts(&MARKER) && !T::accepts(&Type::VOID);
        let answer = is_struct.then(|| T::from_sql(&MARKER, DESCRIBE).err());
        let Some(Ok(scan)) = answer
            .flatten()
            .map(|answer| answer.downcast::<StructScan>())
        else {
            return columns.take_next::<T>();
        };
        let head = |length| {
            Slot::Struct(StructSlot {
                read_into_cell: scan.read_into_cell,
                length: length as u32,
                is_optional: T::from_sql_null(&MARKER).is_ok(),
            })
        };
        columns.group(head, |columns| columns.nest("", scan.plan))
    }

    #[inline]
    fn read_element(row: &mut RowReader<'_>) -> Result<Self> {
        let Some(slot) = row.next_struct() else {
            return row.read();
        };
        let value = if slot.is_optional && row.skip_if_null(slot.length as usize)? {
            T::from_sql_null(&MARKER)
        } else {
            (slot.read_into_cell)(row)?;
            T::from_sql(&MARKER, &[])
        };
        value.map_err(|_| explain::unplanned())
    }
}

/// A derived struct with no generics.
#[doc(hidden)]
pub trait RowStruct: FromRow + 'static {
    fn cell() -> &'static LocalKey<Cell<Option<Self>>>;
}

/// `FromSql::accepts` of a [`RowStruct`].
#[doc(hidden)]
pub fn is_struct_marker(sql_type: &Type) -> bool {
    *sql_type == *MARKER
}

/// `FromSql::from_sql` of a [`RowStruct`].
#[doc(hidden)]
pub fn struct_from_sql<T: RowStruct>(request: &[u8]) -> Result<T, Cause> {
    let scanned = (request != DESCRIBE).then(|| T::cell().take());
    scanned.flatten().ok_or_else(|| {
        Box::new(StructScan {
            plan: T::plan,
            read_into_cell: |row| T::read(row).map(|value| T::cell().set(Some(value))),
        }) as Cause
    })
}

impl fmt::Display for StructScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a struct with `#[derive(FromRow)]` takes columns, and not one value")
    }
}

impl std::error::Error for StructScan {}

/// Keeps it a compile error for a field to be a derived struct without `flatten`.
///
/// `FieldOf::<T>::KIND` is the inherent constant if `T` is such a struct, and else the trait's.
#[doc(hidden)]
pub struct FieldOf<T>(PhantomData<T>);

#[doc(hidden)]
pub struct SeveralColumns;

impl<T: RowStruct> FieldOf<T> {
    pub const KIND: SeveralColumns = SeveralColumns;
}

#[doc(hidden)]
pub trait AnyField {
    const KIND: () = ();
}

impl<T> AnyField for FieldOf<T> {}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this field is a struct with `#[derive(FromRow)]`, and not one column",
    label = "add `#[ysql(flatten)]`, or `#[ysql(json)]`"
)]
pub trait OneColumn: Sized {
    fn check(self) {}
}

#[diagnostic::do_not_recommend]
impl OneColumn for () {}
