//! Values in the text, binary and fixture spellings.
