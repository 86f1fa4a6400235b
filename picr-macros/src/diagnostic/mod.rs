//! The wording of every error and warning that follows parsing. The passes say what is wrong, and
//! these functions say it in words. Nothing reads a message back.

pub mod deadlock;
pub mod forms;
pub mod imports;
pub mod payloads;
pub mod permissions;
pub mod protocols;
pub mod types;
pub mod warnings;

pub use picr_syntax::{Code, Diagnostic};

pub use self::warnings::{Lint, Warning};

/// The way out for a type whose definition the block does not see.
fn bring_in(ty: Option<&str>) -> String {
    let ty = ty.map_or("a type".to_owned(), |ty| format!("`{ty}`"));
    format!("if {ty} is declared outside this block, move it in, or import it from a block with `#![picr(export)]`")
}

/// "1 value", "2 values".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
