//! Where an operation was written.

use std::panic::Location;

/// Where `picr!` source names a channel: the name, file, line and column, and the proc, if it is in one.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Site(pub &'static str, pub &'static str, pub u32, pub u32, pub &'static str);

/// Where an operation was written.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    Process(&'static Site),
    Rust(&'static Location<'static>),
}

impl Origin {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn caller() -> Self {
        Self::Rust(Location::caller())
    }

    pub(crate) fn channel(self) -> Option<&'static str> {
        match self {
            Self::Process(site) => Some(site.0),
            Self::Rust(_) => None,
        }
    }

    /// The file, line and column.
    pub(crate) fn place(self) -> (&'static str, u32, u32) {
        match self {
            Self::Process(site) => (site.1, site.2, site.3),
            Self::Rust(location) => (location.file(), location.line(), location.column()),
        }
    }
}
