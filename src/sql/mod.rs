//! The PostgreSQL lexer and placeholder expansion. Knows no database.
