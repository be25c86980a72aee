//! `require_auth`: refuses a server that asks for another kind of login, before any password is sent.

use std::io;

use super::{Frames, Watcher};

/// libpq's names, each with the code of the request that begins it. `none` is a welcome with no request.
const METHODS: [(&str, u8); 7] = [
    ("none", 0),
    ("password", 3),
    ("md5", 5),
    ("gss", 7),
    ("sspi", 9),
    ("scram-sha-256", 10),
    // It has the code of SCRAM, and ysql cannot answer it.
    ("oauth", u8::MAX),
];

/// The codes of the methods that are allowed.
#[derive(Clone)]
pub(crate) struct AuthMethods(Vec<u8>);

struct Guard {
    allowed: AuthMethods,
    frames: Frames,
    has_begun: bool,
}

impl AuthMethods {
    /// Reads a list of the methods to allow, or of `!method`s to refuse.
    pub(crate) fn parse(list: &str) -> Option<Self> {
        let sign = if list.starts_with('!') { "!" } else { "" };
        let code = |item: &str| {
            let name = item.strip_prefix(sign)?;
            METHODS
                .iter()
                .find(|method| method.0 == name)
                .map(|method| method.1)
        };
        let listed = list.split(',').map(code).collect::<Option<Vec<_>>>()?;
        let all = METHODS.iter().map(|method| method.1);
        Some(Self(
            all.filter(|code| listed.contains(code) == sign.is_empty())
                .collect(),
        ))
    }

    pub(crate) fn watcher(&self) -> impl Watcher + use<> {
        Guard {
            allowed: self.clone(),
            frames: Frames::default(),
            has_begun: false,
        }
    }
}

impl Watcher for Guard {
    fn received(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut refused = None;
        self.frames.follow(bytes, b"R", |_, body| match *body {
            // The welcome, and SCRAM's later rounds, belong to the method that has begun.
            [0, 0, 0, 0 | 11 | 12, ..] if self.has_begun => {}
            [0, 0, 0, code, ..] if self.allowed.0.contains(&code) => self.has_begun = true,
            _ => {
                refused = Some(
                    METHODS
                        .iter()
                        .find(|method| body.starts_with(&[0, 0, 0, method.1])),
                )
            }
        });
        refused.map_or(Ok(()), |method| {
            let name = method.map_or("unknown", |method| method.0);
            Err(io::Error::other(format!(
                "its method of authentication is `{name}`, which `require_auth` does not allow"
            )))
        })
    }
}
