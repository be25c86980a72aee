//! Recording and replay.

mod background;
mod upstream;
mod value;
