//! CBOR's numbers, and what can go wrong in either direction.

use std::fmt::{self, Display, Formatter};

pub(super) mod major {
    pub(in crate::remote::codec) const UNSIGNED: u8 = 0;
    pub(in crate::remote::codec) const NEGATIVE: u8 = 1;
    pub(in crate::remote::codec) const BYTES: u8 = 2;
    pub(in crate::remote::codec) const TEXT: u8 = 3;
    pub(in crate::remote::codec) const ARRAY: u8 = 4;
    pub(in crate::remote::codec) const MAP: u8 = 5;
    pub(in crate::remote::codec) const TAG: u8 = 6;
}

/// In the low bits of the first byte of a string, an array or a map: it runs until `BREAK`.
pub(super) const INDEFINITE: u8 = 31;
pub(super) const FALSE: u8 = 0xf4;
pub(super) const TRUE: u8 = 0xf5;
pub(super) const NULL: u8 = 0xf6;
pub(super) const UNDEFINED: u8 = 0xf7;
/// Before the number of a simple value from 32 on.
pub(super) const LONG_SIMPLE: u8 = 0xf8;
pub(super) const FLOAT_16: u8 = 0xf9;
pub(super) const FLOAT_32: u8 = 0xfa;
pub(super) const FLOAT_64: u8 = 0xfb;
pub(super) const BREAK: u8 = 0xff;
pub(super) const BIG_UNSIGNED: u64 = 2;
pub(super) const BIG_NEGATIVE: u64 = 3;
/// The tag before a `Some` that would otherwise read as `None`.
pub(super) const SOME_TAG: u64 = 0x7069;
pub(super) const SOME: [u8; 3] = [0xd9, 0x70, 0x69];

/// Why a value could not be encoded or decoded.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::remote) enum Fault {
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
