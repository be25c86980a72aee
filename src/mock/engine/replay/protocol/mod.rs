//! One connection: the messages that it reads and writes.

pub(crate) mod answer;
pub(crate) mod cancel;
pub(crate) mod channels;
pub(crate) mod connection;
pub(crate) mod cursors;
pub(crate) mod execute;
pub(crate) mod extended;
pub(crate) mod grouping;
pub(crate) mod output;
pub(crate) mod pool;
pub(crate) mod reports;
pub(crate) mod simple;
pub(crate) mod startup;
