//! Replay: the server's half of the protocol, answered from a fixture.
//!
//! # Terms
//!
//! - A *request* is one execution that a client asks for: a statement with its values.
//! - A *step* is one recorded execution with its answer. Each step is used once.
//! - *Housekeeping* is what a driver or pool sends on its own schedule, such as a catalog look-up.
//!   It is served any number of times, or never.
//! - A *unit* is a transaction or a lone statement. A *block* is the units that may come in any order
//!   among themselves: an any-order group, adjacent reads, or else one unit. Blocks come in order.
//! - A *path* is a digest of the requests of a transaction so far. It is zero outside one.
//! - A *queue* is the steps of one block that have the same path and the same request.
//!
//! # From a message to its answer
//!
//! 1. `protocol` decodes the message, and keeps what a server keeps for one connection: prepared
//!    statements, portals, settings and channels. A Query or an Execute becomes a request.
//! 2. `matching` finds the queue by a digest of the block, the path and the request. It compares the
//!    request exactly with the unused steps there, which gives values to their variables. If no step
//!    fits it tries housekeeping, and then the answers that every server gives.
//! 3. `protocol` marks the step as used, follows its effect on the session, and sends its answer in
//!    the format that the client asked for. If nothing fits, `reporting` words the mismatch, which
//!    goes to the client as an error and fails [`Replay::check`] at the end.
//!
//! Imports point one way: `protocol` → `shared` → `reporting` → `matching`.
//!
//! # Invariants
//!
//! - A digest only finds candidates. Equality decides, and similarity only picks the step to show.
//! - No answer depends on which driver asks, or on which connection of a pool it uses, unless a step
//!   needs state that belongs to one connection.
//! - A message that has to wait is handled again from its start, so nothing may change before a wait.
//! - All connections of a replay share one lock, which [`Connection::advance`] holds while it runs.
//!
//! # Example
//!
//! Two transfers overlapped when they were recorded, so they share a block:
//!
//! ```text
//! 1 begin   2 update a set n = n - 1   3 insert into log values ('x')   4 commit
//! 5 begin   6 update a set n = n - 1   7 insert into log values ('y')   8 commit
//! ```
//!
//! Steps 2 and 6 have the same path and request, so they stand in one queue. The task that will
//! insert `'y'` comes first and gets step 2. Its path is now the digest of `begin` and the update,
//! which steps 3 and 7 both have, so its insert finds step 7. From there only step 8 has its path.
//! The other task gets 6, 3 and 4. No connection ever had to guess which transaction it was in.

mod matching;
mod protocol;
mod reporting;
mod shared;

pub(crate) use matching::housekeeping::needs_no_fixture;
pub(crate) use matching::index::ambiguous_steps;
pub(crate) use protocol::{Connection, Flow, Pool, Wanted};
pub(crate) use reporting::Labels;
pub(crate) use shared::Replay;
