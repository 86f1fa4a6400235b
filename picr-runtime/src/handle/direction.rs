//! The input and output modalities.

use crate::chan::Directions;

mod sealed {
    pub trait Sealed {
        const DIRECTIONS: super::Directions;
    }
}

/// Which actions a handle allows: [`Both`], [`In`] or [`Out`].
///
/// A handle keeps its channel open only for actions that it could match. So servers that hold
/// `Shared<T, In>` all end when the last sender goes, however many servers there are.
pub trait Direction: sealed::Sealed {}

/// The directions that allow sending: [`Both`] and [`Out`].
#[diagnostic::on_unimplemented(message = "cannot send on a handle of direction `{Self}`", label = "may only receive")]
pub trait MaySend: Direction {}

/// The directions that allow receiving: [`Both`] and [`In`].
#[diagnostic::on_unimplemented(message = "cannot receive on a handle of direction `{Self}`", label = "may only send")]
pub trait MayReceive: Direction {}

macro_rules! directions {
    ($($(#[$doc:meta])* $name:ident = $directions:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {}

        impl sealed::Sealed for $name {
            const DIRECTIONS: Directions = Directions::$directions;
        }

        impl Direction for $name {}
    )*};
}

directions! {
    /// A handle that may send and receive. It is the default, and converts into the others.
    Both = BOTH;
    /// A handle that may only receive.
    In = RECEIVE;
    /// A handle that may only send.
    Out = SEND;
    /// A holder that is kept only to be compared.
    #[doc(hidden)]
    Neither = NONE;
}

impl MaySend for Both {}
impl MaySend for Out {}
impl MayReceive for Both {}
impl MayReceive for In {}

pub(crate) const fn directions<D: Direction>() -> Directions {
    D::DIRECTIONS
}
