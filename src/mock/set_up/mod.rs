//! The set-up of a scratch database.

mod read;
