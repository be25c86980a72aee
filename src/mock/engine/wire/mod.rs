//! The server's half of the PostgreSQL wire protocol, version 3.0.

pub(crate) mod backend;
mod frame;
mod frontend;
mod notice;

pub(crate) use frame::{Frame, Malformed, MessageLimit, Reader, put_message, put_str};
pub(crate) use frontend::{Bind, Formats, Message, Opening, Startup, Target};
pub(crate) use notice::Notice;
