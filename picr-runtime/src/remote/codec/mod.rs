//! Serde values as CBOR (RFC 8949). docs/wire-format.md gives the mapping.
//!
//! The format describes itself, so a wrong type is an error, and `flatten` and `untagged` work. The
//! usual CBOR and MessagePack crates turn `Some(None)` and `Some(())` into `None`; this keeps them.

mod cbor;
mod decode;
mod encode;
#[cfg(test)]
mod tests;

pub(super) use cbor::Fault;
pub(super) use decode::Decoder;
pub(super) use encode::{Encoder, push_byte_string, push_number};
