//! Rewrites an archive's header and table of contents as version 1.14, which pg_restore 12 to 15 read.
//!
//! | Version | pg_dump | Change |
//! |---|---|---|
//! | 1.15 | 16 | The header has a byte for the compression method, in place of a level. |
//! | 1.16 | 17 | Each entry has a `relkind`. One entry can create many large objects. |
//!
//! The data is the same in all three.

use crate::sql::quote_identifier;

pub(super) const MAGIC: &[u8] = b"PGDMP";

const DAMAGED: &str = "it is damaged";

const CUSTOM_FORMAT: u8 = 1;
/// The state of an entry's offset in the custom format. With no offset, pg_restore searches for the data.
const OFFSET_NOT_SET: u8 = 1;
const OFFSET_SET: u8 = 2;

pub(super) fn version(archive: &[u8]) -> Option<(u8, u8)> {
    match archive.strip_prefix(MAGIC)? {
        [major, minor, ..] => Some((*major, *minor)),
        _ => None,
    }
}

/// The new header and table of contents, and the length of the old ones.
pub(super) fn downgrade(archive: &[u8]) -> Result<(Vec<u8>, usize), String> {
    let mut toc = Rewriter {
        rest: archive,
        written: MAGIC.into(),
    };
    toc.take(MAGIC.len())?;
    let [major, minor, _, int_size, offset_size, format, compression] = *toc.take(7)? else {
        return Err(DAMAGED.into());
    };
    if !matches!((major, minor, int_size), (1, 15 | 16, 4)) {
        return Err(format!("it does not know archive version {major}.{minor}"));
    }
    toc.written
        .extend([1, 14, 0, int_size, offset_size, format]);
    toc.write_int(match compression {
        0 => 0,
        // This is zlib's default level.
        1 => -1,
        2 => return Err("it is compressed with lz4".into()),
        3 => return Err("it is compressed with zstd".into()),
        _ => return Err(DAMAGED.into()),
    });
    // The time of the dump comes in seven parts. The database and two versions follow.
    (0..7).try_for_each(|_| toc.copy_int().map(drop))?;
    toc.copy_strings(3)?;
    for _ in 0..toc.copy_int()? {
        toc.copy_entry(minor, format)?;
        if format == CUSTOM_FORMAT {
            let state = toc.take(1)?[0];
            let state = if state == OFFSET_SET {
                OFFSET_NOT_SET
            } else {
                state
            };
            toc.written.push(state);
            toc.copy(offset_size.into())?;
        } else {
            // This names the file with the entry's data.
            toc.copy_strings(1)?;
        }
    }
    Ok((toc.written, archive.len() - toc.rest.len()))
}

struct Rewriter<'a> {
    rest: &'a [u8],
    written: Vec<u8>,
}

impl<'a> Rewriter<'a> {
    /// The fields that the formats share.
    fn copy_entry(&mut self, minor: u8, format: u8) -> Result<(), &'static str> {
        // The entry's number, whether it has data, two OIDs and its name come first.
        self.copy_int()?;
        self.copy_int()?;
        self.copy_strings(3)?;
        let (kind, section, definition) = (self.string()?, self.int()?, self.string()?);
        // These are the DROP, the COPY, the schema, the tablespace and the access method.
        let unchanged = (0..5)
            .map(|_| self.string())
            .collect::<Result<Vec<_>, _>>()?;
        if minor >= 16 {
            let _relkind = self.int()?;
        }
        let owner = self.string()?;
        let (kind, definition, owner) = match kind {
            Some(b"BLOB METADATA") if format != CUSTOM_FORMAT => {
                return Err("it has large objects and is not in the custom format");
            }
            // Given an owner, pg_restore would take the entry's name, `9001..9002`, for one OID.
            Some(b"BLOB METADATA") => {
                let sql = definition.map(|oids| create_large_objects(oids, owner));
                (Some(&b"BLOB"[..]), sql, Some(&b""[..]))
            }
            _ => (kind, definition.map(Vec::from), owner),
        };
        self.write_string(kind);
        self.write_int(section);
        self.write_string(definition.as_deref());
        for string in unchanged.into_iter().chain([owner]) {
            self.write_string(string);
        }
        // An unused flag comes before the dependencies, which a null ends.
        self.copy_string()?;
        while self.copy_string()?.is_some() {}
        Ok(())
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8], &'static str> {
        self.rest.split_off(..length).ok_or(DAMAGED)
    }

    fn copy(&mut self, length: usize) -> Result<(), &'static str> {
        self.take(length).map(|bytes| self.written.extend(bytes))
    }

    /// A byte for the sign, then the magnitude with its lowest byte first.
    fn int(&mut self) -> Result<i64, &'static str> {
        let [sign, a, b, c, d] = *self.take(5)? else {
            return Err(DAMAGED);
        };
        let magnitude = i64::from(u32::from_le_bytes([a, b, c, d]));
        Ok(if sign == 0 { magnitude } else { -magnitude })
    }

    fn write_int(&mut self, value: i64) {
        self.written.push(u8::from(value < 0));
        self.written
            .extend(&value.unsigned_abs().to_le_bytes()[..4]);
    }

    fn copy_int(&mut self) -> Result<i64, &'static str> {
        self.int().inspect(|value| self.write_int(*value))
    }

    /// A length and the bytes. A negative length stands for null.
    fn string(&mut self) -> Result<Option<&'a [u8]>, &'static str> {
        let length = usize::try_from(self.int()?).ok();
        length.map(|length| self.take(length)).transpose()
    }

    fn write_string(&mut self, string: Option<&[u8]>) {
        self.write_int(string.map_or(-1, |string| string.len() as i64));
        self.written.extend(string.unwrap_or_default());
    }

    fn copy_string(&mut self) -> Result<Option<&'a [u8]>, &'static str> {
        self.string().inspect(|string| self.write_string(*string))
    }

    fn copy_strings(&mut self, count: usize) -> Result<(), &'static str> {
        (0..count).try_for_each(|_| self.copy_string().map(drop))
    }
}

/// Version 1.16 lists the OIDs, where the older ones have the SQL that creates them.
fn create_large_objects(oids: &[u8], owner: Option<&[u8]>) -> Vec<u8> {
    let owner = owner.filter(|name| !name.is_empty());
    let owner = owner.map(|name| quote_identifier(&String::from_utf8_lossy(name)));
    let mut sql = String::new();
    for oid in String::from_utf8_lossy(oids).split_whitespace() {
        sql += &format!("SELECT pg_catalog.lo_create('{oid}');\n");
        if let Some(owner) = &owner {
            sql += &format!("ALTER LARGE OBJECT {oid} OWNER TO {owner};\n");
        }
    }
    sql.into()
}
