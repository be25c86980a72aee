//! The bytes of a client's messages.

pub type Message = Vec<u8>;

pub const TEXT: u16 = 0;
pub const BINARY: u16 = 1;
pub const VERSION_3_0: u32 = 3 << 16;

pub fn message(tag: u8, parts: &[&[u8]]) -> Message {
    [vec![tag], untagged(&parts.concat())].concat()
}

pub fn untagged(body: &[u8]) -> Message {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

fn string(text: impl AsRef<[u8]>) -> Vec<u8> {
    [text.as_ref(), b"\0"].concat()
}

fn list<T>(items: &[T], bytes: impl Fn(&T) -> Vec<u8>) -> Vec<u8> {
    let count = (items.len() as u16).to_be_bytes();
    count
        .into_iter()
        .chain(items.iter().flat_map(bytes))
        .collect()
}

fn formats(formats: &[u16]) -> Vec<u8> {
    list(formats, |format| format.to_be_bytes().into())
}

pub fn values(values: &[&[u8]]) -> Vec<u8> {
    list(values, |value| {
        [&(value.len() as u32).to_be_bytes(), *value].concat()
    })
}

pub fn startup(version: u32, parameters: &[(&str, &str)]) -> Message {
    let pairs = parameters
        .iter()
        .flat_map(|(name, value)| [string(name), string(value)].concat());
    untagged(
        &[
            version.to_be_bytes().into(),
            string(pairs.collect::<Vec<_>>()),
        ]
        .concat(),
    )
}

pub fn query(sql: impl AsRef<[u8]>) -> Message {
    message(b'Q', &[&string(sql)])
}

pub fn parse(name: &str, sql: impl AsRef<[u8]>) -> Message {
    message(b'P', &[&string(name), &string(sql), &[0, 0]])
}

pub fn bind(portal: &str, statement: &str, params: &[&str]) -> Message {
    let params: Vec<&[u8]> = params.iter().map(|param| param.as_bytes()).collect();
    bind_as(portal, statement, &[], &params, &[])
}

pub fn bind_as(
    portal: &str,
    statement: &str,
    sent: &[u16],
    params: &[&[u8]],
    wanted: &[u16],
) -> Message {
    message(
        b'B',
        &[
            &string(portal),
            &string(statement),
            &formats(sent),
            &values(params),
            &formats(wanted),
        ],
    )
}

pub fn describe_statement(name: &str) -> Message {
    message(b'D', &[b"S", &string(name)])
}

pub fn describe_portal(name: &str) -> Message {
    message(b'D', &[b"P", &string(name)])
}

pub fn execute(portal: &str, limit: u32) -> Message {
    message(b'E', &[&string(portal), &limit.to_be_bytes()])
}

/// Parse, Bind and Execute, with no names.
pub fn statement(sql: &str, params: &[&str]) -> Message {
    [parse("", sql), bind("", "", params), execute("", 0)].concat()
}

pub fn close_statement(name: &str) -> Message {
    message(b'C', &[b"S", &string(name)])
}

pub fn close_portal(name: &str) -> Message {
    message(b'C', &[b"P", &string(name)])
}

pub fn function_call(oid: u32, args: &[&[u8]]) -> Message {
    message(
        b'F',
        &[
            &oid.to_be_bytes(),
            &formats(&[BINARY]),
            &values(args),
            &BINARY.to_be_bytes(),
        ],
    )
}

pub fn copy_data(data: impl AsRef<[u8]>) -> Message {
    message(b'd', &[data.as_ref()])
}

pub fn copy_done() -> Message {
    message(b'c', &[])
}

pub fn copy_fail(cause: &str) -> Message {
    message(b'f', &[&string(cause)])
}

pub fn flush() -> Message {
    message(b'H', &[])
}

pub fn sync() -> Message {
    message(b'S', &[])
}
