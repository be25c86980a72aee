//! Client encodings.

use std::borrow::Cow;

use encoding_rs as rs;

/// A value of `client_encoding`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Encoding {
    name: &'static str,
    charset: Charset,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Charset {
    Utf8,
    /// ISO 8859-1, but for the listed bytes. encoding_rs has only the Windows variants of these.
    Latin(&'static [(u8, char)]),
    Table(&'static rs::Encoding),
    /// The table of encoding_rs has two Belarusian letters where the server has box drawings.
    Koi8U,
    /// No table is at hand: ASCII is readable, and other bytes are kept as escapes.
    Ascii,
}

/// Byte `b` (0x80 and up) that is no part of a character stands as the private-use character
/// `ESCAPE_BASE + b`. A real character of that block stands as the escapes of its bytes.
const ESCAPE_BASE: u32 = 0x10_FE00;
/// In UTF-8 every escape starts with this byte.
const ESCAPE_LEAD: u8 = 0xF4;

const TURKISH: &[(u8, char)] = &[
    (0xD0, 'Ğ'),
    (0xDD, 'İ'),
    (0xDE, 'Ş'),
    (0xF0, 'ğ'),
    (0xFD, 'ı'),
    (0xFE, 'ş'),
];

/// The server's name, the aliases that it accepts, and the characters.
#[rustfmt::skip]
static ENCODINGS: &[(&str, &str, Charset)] = &[
    ("UTF8", "unicode", Charset::Utf8),
    ("SQL_ASCII", "", Charset::Utf8),
    ("LATIN1", "iso88591", Charset::Latin(&[])),
    ("LATIN2", "iso88592", Charset::Table(rs::ISO_8859_2)),
    ("LATIN3", "iso88593", Charset::Table(rs::ISO_8859_3)),
    ("LATIN4", "iso88594", Charset::Table(rs::ISO_8859_4)),
    ("LATIN5", "iso88599", Charset::Latin(TURKISH)),
    ("LATIN6", "iso885910", Charset::Table(rs::ISO_8859_10)),
    ("LATIN7", "iso885913", Charset::Table(rs::ISO_8859_13)),
    ("LATIN8", "iso885914", Charset::Table(rs::ISO_8859_14)),
    ("LATIN9", "iso885915", Charset::Table(rs::ISO_8859_15)),
    ("LATIN10", "iso885916", Charset::Table(rs::ISO_8859_16)),
    ("ISO_8859_5", "", Charset::Table(rs::ISO_8859_5)),
    ("ISO_8859_6", "", Charset::Table(rs::ISO_8859_6)),
    ("ISO_8859_7", "", Charset::Table(rs::ISO_8859_7)),
    ("ISO_8859_8", "", Charset::Table(rs::ISO_8859_8)),
    ("WIN866", "windows866 alt", Charset::Table(rs::IBM866)),
    ("WIN874", "windows874", Charset::Table(rs::WINDOWS_874)),
    ("WIN1250", "windows1250", Charset::Table(rs::WINDOWS_1250)),
    ("WIN1251", "windows1251 win", Charset::Table(rs::WINDOWS_1251)),
    ("WIN1252", "windows1252", Charset::Table(rs::WINDOWS_1252)),
    ("WIN1253", "windows1253", Charset::Table(rs::WINDOWS_1253)),
    ("WIN1254", "windows1254", Charset::Table(rs::WINDOWS_1254)),
    ("WIN1255", "windows1255", Charset::Table(rs::WINDOWS_1255)),
    ("WIN1256", "windows1256", Charset::Table(rs::WINDOWS_1256)),
    ("WIN1257", "windows1257", Charset::Table(rs::WINDOWS_1257)),
    ("WIN1258", "windows1258 abc tcvn tcvn5712 vscii", Charset::Table(rs::WINDOWS_1258)),
    ("KOI8R", "koi8", Charset::Table(rs::KOI8_R)),
    ("KOI8U", "", Charset::Koi8U),
    ("EUC_JP", "", Charset::Table(rs::EUC_JP)),
    ("EUC_CN", "", Charset::Table(rs::GBK)),
    ("EUC_KR", "", Charset::Table(rs::EUC_KR)),
    ("SJIS", "shiftjis mskanji win932 windows932", Charset::Table(rs::SHIFT_JIS)),
    ("BIG5", "win950 windows950", Charset::Table(rs::BIG5)),
    ("GBK", "win936 windows936", Charset::Table(rs::GBK)),
    ("UHC", "win949 windows949", Charset::Table(rs::EUC_KR)),
    ("GB18030", "", Charset::Table(rs::GB18030)),
    ("EUC_TW", "", Charset::Ascii),
    ("EUC_JIS_2004", "", Charset::Ascii),
    ("SHIFT_JIS_2004", "", Charset::Ascii),
    ("JOHAB", "", Charset::Ascii),
    ("MULE_INTERNAL", "", Charset::Ascii),
];

impl Encoding {
    pub(crate) const UTF8: Encoding = Encoding {
        name: "UTF8",
        charset: Charset::Utf8,
    };

    /// Finds an encoding as the server does, ignoring case and punctuation.
    pub(crate) fn from_name(name: &str) -> Option<Encoding> {
        fn key(name: &str) -> impl Iterator<Item = u8> {
            name.bytes()
                .filter(u8::is_ascii_alphanumeric)
                .map(|byte| byte.to_ascii_lowercase())
        }
        ENCODINGS
            .iter()
            .find(|(own, aliases, _)| {
                aliases
                    .split_whitespace()
                    .chain([*own])
                    .any(|known| key(known).eq(key(name)))
            })
            .map(|&(name, _, charset)| Encoding { name, charset })
    }

    /// The name that the server reports.
    pub(crate) fn name(self) -> &'static str {
        self.name
    }

    /// Decodes any bytes, so that [`Encoding::encode`] gives the very same ones back.
    pub(crate) fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        if let Some(text) = self.charset.decode_exactly(bytes) {
            return text;
        }
        let mut text = String::with_capacity(bytes.len());
        let mut rest = bytes;
        while let Some(&first) = rest.first() {
            let character = (1..=rest.len().min(4))
                .find_map(|length| Some((self.charset.decode_exactly(&rest[..length])?, length)));
            let length = match character {
                Some((character, length)) => {
                    text.push_str(&character);
                    length
                }
                None => {
                    text.extend(char::from_u32(ESCAPE_BASE + u32::from(first)));
                    1
                }
            };
            rest = &rest[length..];
        }
        Cow::Owned(text)
    }

    /// Encodes text; `None` if a character has no equivalent.
    pub(crate) fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        if !has_escapes(text) {
            return self.charset.encode(text);
        }
        let mut bytes = Vec::with_capacity(text.len());
        let mut start = 0;
        for (at, c) in text.char_indices() {
            if let Some(byte) = escaped_byte(c) {
                bytes.extend_from_slice(&self.charset.encode(&text[start..at])?);
                bytes.push(byte);
                start = at + c.len_utf8();
            }
        }
        bytes.extend_from_slice(&self.charset.encode(&text[start..])?);
        Some(Cow::Owned(bytes))
    }

    pub(super) fn append(self, text: &str, out: &mut Vec<u8>) -> Result<(), String> {
        let Some(bytes) = self.encode(text) else {
            let lacking = text
                .chars()
                .find(|c| self.encode(c.encode_utf8(&mut [0; 4])).is_none());
            let lacking = lacking.unwrap_or(char::REPLACEMENT_CHARACTER);
            return Err(format!(
                "the client encoding {} has no {lacking:?}",
                self.name
            ));
        };
        out.extend_from_slice(&bytes);
        Ok(())
    }
}

impl Charset {
    /// The text of `bytes`, if it encodes back to them and cannot be taken for escapes.
    fn decode_exactly(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let text = match self {
            Charset::Utf8 => Cow::Borrowed(str::from_utf8(bytes).ok()?),
            _ if bytes.is_ascii() => Cow::Borrowed(str::from_utf8(bytes).ok()?),
            Charset::Ascii => return None,
            Charset::Latin(changes) => bytes
                .iter()
                .map(|&byte| latin_char(changes, byte))
                .collect(),
            Charset::Koi8U => {
                let text = Charset::Table(rs::KOI8_U).decode_exactly(bytes)?;
                Cow::Owned(text.replace('ў', "╝").replace('Ў', "╬"))
            }
            Charset::Table(table) => table
                .decode_without_bom_handling_and_without_replacement(bytes)
                .filter(|text| self.encode(text).as_deref() == Some(bytes))?,
        };
        (!has_escapes(&text)).then_some(text)
    }

    fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        match self {
            Charset::Utf8 => Some(Cow::Borrowed(text.as_bytes())),
            _ if text.is_ascii() => Some(Cow::Borrowed(text.as_bytes())),
            Charset::Ascii => None,
            Charset::Latin(changes) => text.chars().map(|c| latin_byte(changes, c)).collect(),
            Charset::Koi8U if text.contains(['ў', 'Ў']) => None,
            Charset::Koi8U => {
                let text = text.replace('╝', "ў").replace('╬', "Ў");
                Some(Cow::Owned(
                    Charset::Table(rs::KOI8_U).encode(&text)?.into_owned(),
                ))
            }
            Charset::Table(table) => {
                let (bytes, _, lossy) = table.encode(text);
                (!lossy).then_some(bytes)
            }
        }
    }
}

fn latin_char(changes: &[(u8, char)], byte: u8) -> char {
    changes
        .iter()
        .find(|change| change.0 == byte)
        .map_or(char::from(byte), |change| change.1)
}

fn latin_byte(changes: &[(u8, char)], c: char) -> Option<u8> {
    match changes.iter().find(|change| change.1 == c) {
        Some(change) => Some(change.0),
        None => u8::try_from(c)
            .ok()
            .filter(|&byte| latin_char(changes, byte) == c),
    }
}

fn has_escapes(text: &str) -> bool {
    text.as_bytes().contains(&ESCAPE_LEAD) && text.chars().any(|c| escaped_byte(c).is_some())
}

fn escaped_byte(c: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(c).checked_sub(ESCAPE_BASE)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}
