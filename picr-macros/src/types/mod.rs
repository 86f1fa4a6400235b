//! Types: reading the written ones, and following them through fields and methods.
//!
//! A [`Type`] has no aliases left in it. It shows the channels and tuples in a written type, and keeps
//! the rest as tokens for rustc.

mod context;
mod deduction;
mod ends;
mod model;
mod reader;
pub mod stages;
#[cfg(test)]
mod tests;
mod value;

pub use self::context::Context;
pub use self::deduction::Deduction;

pub use self::model::{ChannelType, Data, End, Home, Type};
pub use self::reader::{Types, channel_attribute};
pub use self::value::{Mode, ValueType};
