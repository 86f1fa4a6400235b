//! rustfmt for files with [`picr!`](https://docs.rs/picr) blocks. This library only serves the
//! programs `picr-fmt` and `cargo picr-fmt`, and is not a stable interface.
//!
//! All layout is the work of the user's own rustfmt:
//!
//! 1. `file` puts a stub in the place of each block, and has rustfmt format the rest. That also
//!    tells how far each block is indented.
//! 2. `encode` writes the process forms of a block as Rust of about the same width.
//! 3. rustfmt formats that, and `patch` writes the forms back.
//! 4. `meaning` compares the parse and the comments with what they were. `block` keeps the result
//!    only if they are the same.
//! 5. `file` finds the strings that a later run of rustfmt would change.

#![forbid(unsafe_code)]

mod block;
mod cargo;
mod encode;
mod file;
mod find;
mod meaning;
mod options;
mod patch;
mod problem;
mod run;
mod rustfmt;
mod strings;
mod text;

pub use self::options::Program;
pub use self::run::run;
