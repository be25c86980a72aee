//! Fixtures, and all that is computed from them.
//!
//! The engine does no I/O. It reads no clock, environment variable or file: its callers hand it
//! bytes, a [`Now`](environment::Now) and an [`Environment`](environment::Environment). So a test
//! can step it through midnight, or through a wait of two seconds, with no sleep.
//!
//! Each module imports only those that are listed above it.
//!
//! | Module | Job | Come here to |
//! |---|---|---|
//! | `value` | A value as text, binary and JSON | add a SQL type, in `value/scalar` and `value/codec.rs` |
//! | `text` | Finding times and UUIDs in a text; regexes; splicing | recognise another spelling of a time |
//! | `wire` | The messages of the protocol | |
//! | `environment` | What the engine is told about the world | |
//! | `statement` | Facts about one statement, from its tokens | classify a statement or a function |
//! | `session` | The state of a connection that statements change | |
//! | `template` | Variables, and texts that refer to them | add a kind of variable |
//! | `fixture` | A fixture in memory, its JSON, and its units and blocks | add a key to the file |
//! | `permutation` | Lining up requests that list the same items in another order | let another kind of list vary in order |
//! | `type_lookup` | Answers to the catalog queries that drivers send for custom types | |
//! | `editable` | A step taken apart, so that a pass can put variables in it | |
//! | `secrets` | Keeping secrets out of fixtures and messages | audit redaction |
//! | `volatile` | From one or two runs to a fixture with variables | |
//! | `rerecord` | Merging a new recording into the old fixture | |
//! | `replay` | Answering a client from a fixture | add a matching rule, in `replay/matching` |

mod editable;
pub(crate) mod environment;
pub(crate) mod fixture;
pub(crate) mod permutation;
pub(crate) mod replay;
pub(crate) mod rerecord;
pub(crate) mod secrets;
pub(crate) mod session;
pub(crate) mod statement;
pub(crate) mod template;
pub(crate) mod text;
pub(super) mod type_lookup;
pub(crate) mod value;
pub(crate) mod volatile;
pub(crate) mod wire;
