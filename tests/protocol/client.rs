//! A client that sends what it is told, and notes each message that it hears.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use bytes::{Buf, Bytes};
use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};
use tokio_postgres::config::{Config, Host};

use crate::messages::*;

/// Turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(30);
const CANCEL_REQUEST: u32 = 80_877_102;
const FIRST_CUSTOM_OID: u32 = 16_384;

pub struct Server {
    way: &'static str,
    config: Config,
    heard: RefCell<Vec<String>>,
}

pub struct Client<'a> {
    server: &'a Server,
    socket: TcpStream,
    cancel_key: Bytes,
    /// What the server has reported.
    pub parameters: BTreeMap<String, String>,
    /// The notices that came at startup.
    pub greetings: Vec<String>,
}

impl Server {
    /// Gives all that the script's clients heard.
    pub fn run(way: &'static str, url: &str, script: impl Fn(&Self)) -> Vec<String> {
        let server = Self {
            way,
            config: url.parse().unwrap(),
            heard: RefCell::default(),
        };
        script(&server);
        server.heard.into_inner()
    }

    /// A socket on which nothing has been said.
    pub fn open(&self) -> Client<'_> {
        let [Host::Tcp(host)] = self.config.get_hosts() else {
            panic!("these tests need a URL with one TCP host");
        };
        let socket = TcpStream::connect((&**host, self.config.get_ports()[0])).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Client {
            server: self,
            socket,
            cancel_key: Bytes::new(),
            parameters: BTreeMap::new(),
            greetings: Vec::new(),
        }
    }

    /// A startup message for the URL's user and database, unless `more` names others.
    pub fn startup(&self, version: u32, more: &[(&str, &str)]) -> Message {
        let user = ("user", self.config.get_user().unwrap());
        let database = ("database", self.config.get_dbname().unwrap());
        startup(version, &[&[user, database], more].concat())
    }

    pub fn connect(&self) -> Client<'_> {
        self.connect_with(&[])
    }

    pub fn connect_with(&self, parameters: &[(&str, &str)]) -> Client<'_> {
        let connected = self.try_connect(parameters);
        connected.unwrap_or_else(|refusal| panic!("{}: {refusal}", self.way))
    }

    pub fn try_connect(&self, parameters: &[(&str, &str)]) -> Result<Client<'_>, String> {
        let mut client = self.open();
        client.send(&[self.startup(VERSION_3_0, parameters)]);
        client.try_log_in().map(|()| client)
    }

    /// Checks that the connection is refused with this SQLSTATE.
    #[track_caller]
    pub fn refuses(&self, parameters: &[(&str, &str)], code: &str) {
        let refusal = self.try_connect(parameters).err().unwrap_or_default();
        let is_expected = refusal.starts_with(&format!("E{code} "));
        assert!(is_expected, "{}: not {code}: {refusal:?}", self.way);
        self.heard.borrow_mut().push(refusal);
    }
}

impl Client<'_> {
    pub fn send(&mut self, messages: &[Message]) {
        self.socket.write_all(&messages.concat()).unwrap();
    }

    /// Sends `messages`, and then [`Self::hear`]s.
    #[track_caller]
    pub fn ask(&mut self, messages: &[Message], outline: &str) -> Vec<String> {
        self.send(messages);
        self.hear(outline)
    }

    #[track_caller]
    pub fn query(&mut self, sql: &str, outline: &str) -> Vec<String> {
        self.ask(&[query(sql)], outline)
    }

    /// Reads a message for each word of `outline`: its tag, with the SQLSTATE after `E` and the
    /// status after `Z`. A full stop is the end of the connection. Gives the messages in full.
    #[track_caller]
    pub fn hear(&mut self, outline: &str) -> Vec<String> {
        let mut heard = Vec::new();
        for expected in outline.split_whitespace() {
            let text = self
                .read()
                .map_or(".".into(), |(tag, body)| spell(tag, body));
            let is_expected = text.split(' ').next() == Some(expected);
            heard.push(text);
            assert!(
                is_expected,
                "{}: expected {outline}, heard {heard:#?}",
                self.server.way
            );
        }
        self.server.heard.borrow_mut().extend(heard.clone());
        heard
    }

    /// Runs SQL that must succeed.
    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        self.send(&[query(sql)]);
        loop {
            let (tag, body) = self.read().expect("the connection was closed");
            let text = spell(tag, body);
            assert_ne!(tag, b'E', "{}: {text}", self.server.way);
            self.server.heard.borrow_mut().push(text);
            if tag == b'Z' {
                return;
            }
        }
    }

    /// Sends `messages`, and notes whatever comes up to ReadyForQuery.
    pub fn exchange(&mut self, messages: &[Message]) -> Vec<String> {
        self.send(messages);
        let mut heard = Vec::new();
        while !heard
            .last()
            .is_some_and(|text: &String| text.starts_with('Z'))
        {
            let (tag, body) = self.read().expect("the connection was closed");
            heard.push(spell(tag, body));
        }
        self.server.heard.borrow_mut().extend(heard.clone());
        heard
    }

    /// Picks an outline: for PostgreSQL 14 and later, or for 13, which reports a parameter in mid-statement.
    pub fn reporting<'a>(&self, late: &'a str, early: &'a str) -> &'a str {
        if self.version() < 14 { early } else { late }
    }

    /// The server's major version.
    pub fn version(&self) -> u32 {
        let version = &self.parameters["server_version"];
        let mut numbers = version.split(|c: char| !c.is_ascii_digit());
        numbers.next().unwrap().parse().unwrap()
    }

    /// Reads to ReadyForQuery, and gives the first word of the error on the way, if any.
    pub fn until_ready(&mut self) -> Option<String> {
        let mut error = None;
        loop {
            match self.read().expect("the connection was closed") {
                (b'Z', _) => return error,
                (b'E', body) => error = spell(b'E', body).split(' ').next().map(String::from),
                _ => {}
            }
        }
    }

    /// The values of the next message, which must be a row. They are not noted.
    pub fn row(&mut self) -> Vec<Bytes> {
        let (tag, mut body) = self.read().unwrap();
        assert_eq!(tag, b'D', "{}", spell(tag, body));
        let value = |body: &mut Bytes| {
            let length = body.get_u32();
            body.split_to(length as usize)
        };
        (0..body.get_u16()).map(|_| value(&mut body)).collect()
    }

    pub fn byte(&mut self) -> u8 {
        let mut byte = [0];
        self.socket.read_exact(&mut byte).unwrap();
        byte[0]
    }

    /// Whether the server says nothing for a while.
    pub fn is_silent(&mut self) -> bool {
        self.socket
            .set_read_timeout(Some(Duration::from_millis(300)))
            .unwrap();
        let peeked = self.socket.peek(&mut [0]);
        self.socket.set_read_timeout(Some(PATIENCE)).unwrap();
        peeked
            .is_err_and(|error| matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut))
    }

    pub fn ignore_until_silent(&mut self) {
        while !self.is_silent() {
            self.read().expect("the connection was closed");
        }
    }

    /// Ends its half of the connection with no Terminate, and waits until the server has noticed.
    pub fn vanish(mut self) {
        self.socket.shutdown(Shutdown::Write).unwrap();
        while self.read().is_some() {}
    }

    pub fn cancel(&self) {
        self.cancel_with(&self.cancel_key);
    }

    pub fn cancel_with_wrong_secret(&self) {
        let mut key = self.cancel_key.to_vec();
        key[7] ^= 1;
        self.cancel_with(&key);
    }

    pub fn cancel_with_longer_secret(&self) {
        let mut canceller = self.server.open();
        let request = [&CANCEL_REQUEST.to_be_bytes(), &*self.cancel_key, &[0; 28]];
        canceller.send(&[untagged(&request.concat())]);
        while canceller.read().is_some() {}
    }

    pub fn cancel_key(&self) -> &[u8] {
        &self.cancel_key
    }

    pub fn cancel_with(&self, key: &[u8]) {
        let mut canceller = self.server.open();
        canceller.send(&[untagged(&[&CANCEL_REQUEST.to_be_bytes(), key].concat())]);
        assert_eq!(canceller.read(), None);
    }

    /// From the first authentication request to ReadyForQuery.
    pub fn log_in(&mut self) {
        let outcome = self.try_log_in();
        outcome.unwrap_or_else(|refusal| panic!("{}: {refusal}", self.server.way))
    }

    fn try_log_in(&mut self) -> Result<(), String> {
        let password = self.server.config.get_password().unwrap_or_default();
        let mut scram = ScramSha256::new(password, ChannelBinding::unsupported());
        loop {
            let (tag, mut body) = self.read().expect("the connection was closed");
            match tag {
                b'R' => match body.get_u32() {
                    0 => {}
                    3 => self.send(&[message(b'p', &[password, b"\0"])]),
                    10 => {
                        let length = (scram.message().len() as u32).to_be_bytes();
                        self.send(&[message(
                            b'p',
                            &[b"SCRAM-SHA-256\0", &length, scram.message()],
                        )]);
                    }
                    11 => {
                        scram.update(&body).unwrap();
                        self.send(&[message(b'p', &[scram.message()])]);
                    }
                    12 => scram.finish(&body).unwrap(),
                    method => panic!("unknown authentication method {method}"),
                },
                b'S' => {}
                b'N' => self.greetings.push(spell(tag, body)),
                b'K' => self.cancel_key = body,
                b'Z' => break,
                _ => return Err(spell(tag, body)),
            }
        }
        (self.server.heard.borrow_mut()).extend(self.greetings.clone());
        Ok(())
    }

    /// `None` at the end of the connection.
    #[track_caller]
    fn read(&mut self) -> Option<(u8, Bytes)> {
        loop {
            let (tag, body) = self.read_any()?;
            if tag != b'S' {
                return Some((tag, body));
            }
            let mut rest = body.clone();
            let (name, value) = (string(&mut rest), string(&mut rest));
            let is_repeated = self.parameters.insert(name, value.clone()) == Some(value);
            // PostgreSQL 13 also reports a parameter that is set to the value it has. Replay does not.
            if !(is_repeated && self.version() < 14) {
                return Some((tag, body));
            }
        }
    }

    #[track_caller]
    fn read_any(&mut self) -> Option<(u8, Bytes)> {
        let mut header = [0; 5];
        match self
            .socket
            .read_exact(&mut header)
            .map_err(|error| error.kind())
        {
            Ok(()) => {}
            Err(ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => return None,
            Err(kind) => panic!("{}: no message came: {kind}", self.server.way),
        }
        let mut body = vec![0; (&header[1..]).get_u32() as usize - 4];
        self.socket.read_exact(&mut body).unwrap();
        Some((header[0], body.into()))
    }
}

/// All of a message, but for process ids, OIDs that the server picks, and places in its source code.
fn spell(tag: u8, mut body: Bytes) -> String {
    let body = &mut body;
    let type_oid = |body: &mut Bytes| body.get_u32().min(FIRST_CUSTOM_OID);
    let details: Vec<String> = match tag {
        b'Z' => return format!("Z{}", body.escape_ascii()),
        b'E' | b'N' => {
            let mut fields = BTreeMap::new();
            while let field @ 1.. = body.get_u8() {
                fields.insert(char::from(field), string(body));
            }
            fields.retain(|field, _| !"FLR".contains(*field));
            if fields[&'C'] == "57014" {
                // Where a cancel finds the server is chance.
                fields.remove(&'W');
            }
            let code = if tag == b'E' { &*fields[&'C'] } else { "" };
            return format!("{}{code} {fields:?}", char::from(tag));
        }
        b'A' => {
            body.advance(4);
            vec![string(body), string(body)]
        }
        b'S' => vec![string(body), string(body)],
        b'C' => vec![string(body)],
        b't' => (0..body.get_u16())
            .map(|_| type_oid(body).to_string())
            .collect(),
        b'T' => {
            let column = |body: &mut Bytes| {
                let name = string(body);
                body.advance(6);
                let oid = type_oid(body);
                let (size, modifier, format) = (body.get_i16(), body.get_i32(), body.get_u16());
                format!("{name}:{oid}:{size}:{modifier}:{format}")
            };
            (0..body.get_u16()).map(|_| column(body)).collect()
        }
        b'D' => {
            let value = |body: &mut Bytes| match usize::try_from(body.get_i32()) {
                Ok(length) => format!("'{}'", body.split_to(length).escape_ascii()),
                Err(_) => "NULL".into(),
            };
            (0..body.get_u16()).map(|_| value(body)).collect()
        }
        _ => vec![body.escape_ascii().to_string()],
    };
    format!("{} {}", char::from(tag), details.join(" "))
}

fn string(body: &mut Bytes) -> String {
    let text = body.split_to(body.iter().position(|&byte| byte == 0).unwrap());
    body.advance(1);
    text.escape_ascii().to_string()
}
