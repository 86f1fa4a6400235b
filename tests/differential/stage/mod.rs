//! What the generated programs run on. It is copied into their crate.

#[macro_use]
mod macros;
mod driver;
mod values;

pub use driver::*;
pub use picr::{Affine, Closed, In, Out, ReplyChannel, Shared, picr};
pub use values::*;
