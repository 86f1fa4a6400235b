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

const ALIASES: &str = "`picr!` sees into an alias, a struct or an enum of another block only if you `import` it: `import protocol::Reply;`";

/// "1 value", "2 values".
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
