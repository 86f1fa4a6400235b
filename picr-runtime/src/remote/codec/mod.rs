//! Serde values as CBOR (RFC 8949). docs/wire-format.md gives the mapping.
//!
//! The format describes itself, so a wrong type is an error, and `flatten` and `untagged` work. The
//! usual CBOR and MessagePack crates turn `Some(None)` and `Some(())` into `None`; this keeps them.

mod decode;
mod encode;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display, Formatter};

pub(super) use decode::Decoder;
pub(super) use encode::{Encoder, push_number};

mod major {
    pub(super) const UNSIGNED: u8 = 0;
    pub(super) const NEGATIVE: u8 = 1;
    pub(super) const BYTES: u8 = 2;
    pub(super) const TEXT: u8 = 3;
    pub(super) const ARRAY: u8 = 4;
    pub(super) const MAP: u8 = 5;
    pub(super) const TAG: u8 = 6;
}

/// In the low bits of an array's or a map's first byte: it runs until `BREAK`.
const INDEFINITE: u8 = 31;
const FALSE: u8 = 0xf4;
const TRUE: u8 = 0xf5;
const NULL: u8 = 0xf6;
const FLOAT_32: u8 = 0xfa;
const FLOAT_64: u8 = 0xfb;
const BREAK: u8 = 0xff;
const BIG_UNSIGNED: u64 = 2;
const BIG_NEGATIVE: u64 = 3;
/// The tag before a `Some` that would otherwise read as `None`.
const SOME: [u8; 3] = [0xd9, 0x70, 0x69];

/// Why a value could not be encoded or decoded.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fault {
    TooLarge,
    TooDeep,
    Other(String),
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooLarge => "the value is too large",
            Self::TooDeep => "the value is nested too deeply",
            Self::Other(text) => text,
        })
    }
}

impl std::error::Error for Fault {}

impl serde::ser::Error for Fault {
    fn custom<T: Display>(text: T) -> Self {
        Self::Other(text.to_string())
    }
}

impl serde::de::Error for Fault {
    fn custom<T: Display>(text: T) -> Self {
        Self::Other(text.to_string())
    }
}
