//! Only its dependencies are measured.
