//! Cutting a byte stream into messages, and reading and writing their fields.

use bytes::{Buf, Bytes, BytesMut};

/// PostgreSQL's own limit for a message that carries SQL or values.
const SERVER_MAX_DATA_MESSAGE: usize = (1 << 30) - 2;
/// PostgreSQL's own limit for every other message.
pub(super) const MAX_CONTROL_MESSAGE: usize = 10_000;

/// The most that ysql lets a client send in one message that carries SQL or values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MessageLimit {
    bytes: usize,
    /// The environment variable that raises it.
    variable: &'static str,
}

impl MessageLimit {
    #[cfg(any(test, fuzzing))]
    pub(crate) const SERVER: Self = Self {
        bytes: SERVER_MAX_DATA_MESSAGE,
        variable: "",
    };

    pub(crate) fn new(mebibytes: u32, variable: &'static str) -> Self {
        let bytes = (mebibytes as usize).saturating_mul(1 << 20);
        Self { bytes, variable }
    }

    /// Whether a client's next message is one that ysql refuses and PostgreSQL would take.
    pub(crate) fn refuses(self, input: &[u8]) -> bool {
        let Some(&[tag, ref length @ ..]) = input.first_chunk::<5>() else {
            return false;
        };
        let length = u32::from_be_bytes(*length) as usize;
        carries_data(tag) && length > self.bytes && length <= SERVER_MAX_DATA_MESSAGE
    }
}

/// Why some bytes are not a message.
#[derive(Debug, PartialEq)]
pub(crate) struct Malformed(pub String);

impl Malformed {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

/// One whole message, with its tag and length.
#[derive(Debug, Clone)]
pub(crate) struct Frame(Bytes);

impl Frame {
    /// Takes a client's next message, if all of it has come.
    pub(crate) fn from_client(
        input: &mut BytesMut,
        own_limit: MessageLimit,
    ) -> Result<Option<Self>, Malformed> {
        if own_limit.refuses(input) {
            return Err(Malformed(format!(
                "a client sent a message larger than {} MiB: send less at a time, or raise {}",
                own_limit.bytes >> 20,
                own_limit.variable
            )));
        }
        let limit = match input.first() {
            None => return Ok(None),
            Some(tag) if carries_data(*tag) => SERVER_MAX_DATA_MESSAGE,
            Some(b'D' | b'E' | b'C' | b'H' | b'S' | b'X' | b'c' | b'f' | b'p') => {
                MAX_CONTROL_MESSAGE
            }
            Some(tag) => return Err(Malformed(format!("invalid frontend message type {tag}"))),
        };
        Self::take(input, limit)
    }

    /// [`Self::from_client`] for a client that has not shown its password, and may send little.
    pub(crate) fn before_login(input: &mut BytesMut) -> Result<Option<Self>, Malformed> {
        Self::take(input, MAX_CONTROL_MESSAGE)
    }

    /// Takes a server's next message, if all of it has come.
    pub(crate) fn from_server(input: &mut BytesMut) -> Result<Option<Self>, Malformed> {
        Self::take(input, i32::MAX as usize)
    }

    fn take(input: &mut BytesMut, limit: usize) -> Result<Option<Self>, Malformed> {
        let Some(mut header) = input.get(1..5) else {
            return Ok(None);
        };
        let length = header.get_u32() as usize;
        if !(4..=limit).contains(&length) {
            let cause = format!("invalid message length {length}: it must be 4 to {limit} bytes");
            return Err(Malformed(cause));
        }
        Ok((input.len() > length).then(|| Self(input.split_to(length + 1).freeze())))
    }

    pub(crate) fn tag(&self) -> u8 {
        self.0[0]
    }

    pub(crate) fn body(&self) -> Reader {
        Reader(self.0.slice(5..))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

fn carries_data(tag: u8) -> bool {
    matches!(tag, b'Q' | b'P' | b'B' | b'F' | b'd')
}

/// Reads the fields of a message in turn.
#[derive(Debug, Clone)]
pub(crate) struct Reader(pub Bytes);

impl Reader {
    pub(crate) fn take(&mut self, length: usize) -> Result<Bytes, Malformed> {
        if length > self.0.len() {
            return Err(too_short(()));
        }
        Ok(self.0.split_to(length))
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Malformed> {
        self.0.try_get_u8().map_err(too_short)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Malformed> {
        self.0.try_get_u16().map_err(too_short)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Malformed> {
        self.0.try_get_u32().map_err(too_short)
    }

    pub(crate) fn i32(&mut self) -> Result<i32, Malformed> {
        self.0.try_get_i32().map_err(too_short)
    }

    /// A string that ends in a zero byte, without that byte.
    pub(crate) fn str(&mut self) -> Result<Bytes, Malformed> {
        let Ok(text) = std::ffi::CStr::from_bytes_until_nul(&self.0) else {
            return Err(Malformed::new("invalid string in message"));
        };
        let text = self.0.split_to(text.count_bytes());
        self.0.advance(1);
        Ok(text)
    }

    /// A value after its length; `None` is NULL.
    pub(crate) fn value(&mut self) -> Result<Option<Bytes>, Malformed> {
        match self.i32()? {
            -1 => Ok(None),
            length => self.take(length as u32 as usize).map(Some),
        }
    }

    /// Items after their 16-bit count.
    pub(crate) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        (0..self.u16()?).map(|_| item(self)).collect()
    }

    pub(crate) fn end(&self) -> Result<(), Malformed> {
        if self.0.is_empty() {
            return Ok(());
        }
        Err(Malformed::new("invalid message format: bytes left over"))
    }
}

fn too_short<T>(_: T) -> Malformed {
    Malformed::new("insufficient data left in message")
}

/// Appends a message whose body `fill` writes.
pub(crate) fn put_message<T>(
    out: &mut Vec<u8>,
    tag: u8,
    fill: impl FnOnce(&mut Vec<u8>) -> T,
) -> T {
    let start = out.len() + 1;
    out.extend_from_slice(&[tag, 0, 0, 0, 0]);
    let filled = fill(out);
    let length = (out.len() - start) as u32;
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    filled
}

/// Appends a string and its final zero byte. A zero byte inside would end it early, so it is cut there.
pub(crate) fn put_str(out: &mut Vec<u8>, text: &[u8]) {
    out.extend_from_slice(text.split(|&byte| byte == 0).next().unwrap_or_default());
    out.push(0);
}
