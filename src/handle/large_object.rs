//! Large objects, through the server's `lo_*` functions.

use std::io::SeekFrom;

use crate::{Connection, Error, ErrorKind, FromRow, Handle, Params, Result};

/// The most that one statement reads or writes.
const PIECE: usize = 1 << 20;
/// `INV_READ` and `INV_WRITE`.
const READ: i32 = 0x40000;
const WRITE: i32 = 0x20000;

/// An open large object, with a position as a file has. The end of its transaction closes it.
///
/// ```
/// use ysql::{Handle, LargeObject};
///
/// async fn store(h: &impl Handle, image: &[u8]) -> ysql::Result<u32> {
///     let tx = h.begin().await?;
///     let oid = LargeObject::create(&tx).await?;
///     LargeObject::open(&tx, oid).await?.write(image).await?;
///     tx.commit().await?;
///     Ok(oid)
/// }
/// ```
#[derive(Debug)]
pub struct LargeObject<'a> {
    connection: Connection<'a>,
    descriptor: i32,
}

impl<'a> LargeObject<'a> {
    /// Makes an empty object, and gives its OID.
    pub async fn create(handle: &(impl Handle + ?Sized)) -> Result<u32> {
        Self::create_as(handle, 0).await
    }

    /// [`Self::create`] with an OID of your choice; 0 is any free one.
    pub async fn create_as(handle: &(impl Handle + ?Sized), oid: u32) -> Result<u32> {
        call(handle, "SELECT lo_create($1)", &(oid,)).await
    }

    /// Deletes an object.
    pub async fn unlink(handle: &(impl Handle + ?Sized), oid: u32) -> Result<()> {
        handle.exec("SELECT lo_unlink($1)", &(oid,)).await.map(drop)
    }

    /// Opens an object for reading and writing, at its start.
    pub async fn open(transaction: &'a (impl Handle + ?Sized), oid: u32) -> Result<Self> {
        Self::open_in(transaction.acquire().await?, oid, READ | WRITE).await
    }

    /// Opens an object for reading. It shows what it held at this moment, whatever is written later.
    pub async fn open_read_only(transaction: &'a (impl Handle + ?Sized), oid: u32) -> Result<Self> {
        Self::open_in(transaction.acquire().await?, oid, READ).await
    }

    /// The next `length` bytes; fewer only at the end of the object.
    pub async fn read(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        while all.len() < length {
            let wanted = PIECE.min(length - all.len());
            let params = (self.descriptor, wanted as i32);
            let piece: Vec<u8> = call(&self.connection, "SELECT loread($1, $2)", &params).await?;
            all.extend_from_slice(&piece);
            if piece.len() < wanted {
                break;
            }
        }
        Ok(all)
    }

    /// All from the position on.
    pub async fn read_to_end(&mut self) -> Result<Vec<u8>> {
        self.read(usize::MAX).await
    }

    /// Writes all of `bytes` at the position.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(PIECE) {
            self.run("SELECT lowrite($1, $2)", &(self.descriptor, piece))
                .await?;
        }
        Ok(())
    }

    /// Moves the position, and gives it as counted from the start.
    pub async fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let (offset, whence) = match to {
            SeekFrom::Start(offset) => (signed(offset)?, 0_i32),
            SeekFrom::Current(offset) => (offset, 1),
            SeekFrom::End(offset) => (offset, 2),
        };
        let params = (self.descriptor, offset, whence);
        let position = call(&self.connection, "SELECT lo_lseek64($1, $2, $3)", &params);
        position.await.map(i64::unsigned_abs)
    }

    /// Cuts the object to `length` bytes, or fills it up with zeros. The position stays.
    pub async fn truncate(&mut self, length: u64) -> Result<()> {
        let params = (self.descriptor, signed(length)?);
        self.run("SELECT lo_truncate64($1, $2)", &params).await
    }

    /// Frees the server's descriptor before the transaction ends.
    pub async fn close(self) -> Result<()> {
        self.run("SELECT lo_close($1)", &(self.descriptor,)).await
    }

    async fn open_in(connection: Connection<'a>, oid: u32, mode: i32) -> Result<Self> {
        if connection.depth.is_none() {
            let message =
                "a large object stays open only inside a transaction: pass the result of `begin()`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        Ok(Self {
            descriptor: call(&connection, "SELECT lo_open($1, $2)", &(oid, mode)).await?,
            connection,
        })
    }

    async fn run(&self, sql: &str, params: &dyn Params) -> Result<()> {
        self.connection.exec(sql, params).await.map(drop)
    }
}

async fn call<T: FromRow>(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &dyn Params,
) -> Result<T> {
    handle.query_row(sql, params).await?.scan_into()
}

fn signed(offset: u64) -> Result<i64> {
    i64::try_from(offset).map_err(|_| {
        let message = format!("offset {offset} is too large: a large object holds at most 4 TB");
        Error::new(ErrorKind::Params, message)
    })
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/large-objects.md")]
struct Guide;
