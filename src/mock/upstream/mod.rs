//! The real server behind a recording.
