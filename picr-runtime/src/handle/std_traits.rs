//! Comparison and formatting by the channel's identity, and subtyping as `From`.

use std::fmt::{self, Debug, Formatter};
use std::hash::{Hash, Hasher};

use super::permission::{same, weaken};
use super::{Affine, Direction, Handle, In, Out, Shared, Shares, Unique};

macro_rules! by_identity {
    ($name:literal, [$($generics:tt)*] $handle:ty) => {
        /// Handles are equal when they refer to one channel, whatever their types.
        #[diagnostic::do_not_recommend]
        impl<Other: Handle, $($generics)*> PartialEq<Other> for $handle {
            #[inline]
            fn eq(&self, other: &Other) -> bool {
                same(self, other)
            }
        }

        impl<$($generics)*> Eq for $handle {}

        impl<$($generics)*> Hash for $handle {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.raw.id().hash(state);
            }
        }

        impl<$($generics)*> Debug for $handle {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                write!(f, concat!($name, "({:#x})"), self.raw.id())
            }
        }

    };
}

by_identity!("Unique", [T, const N: usize] Unique<T, N>);
by_identity!("Shared", [T, D: Direction] Shared<T, D>);
by_identity!("Affine", [T, D: Direction] Affine<T, D>);
by_identity!("Shares", [T, D: Direction, const K: usize] Shares<T, D, K>);

macro_rules! subtypes {
    ($([$($generics:tt)*] $from:ty => $to:ty;)*) => {$(
        impl<$($generics)*> From<$from> for $to {
            #[inline]
            fn from(handle: $from) -> Self {
                weaken(handle)
            }
        }
    )*};
}

subtypes! {
    [T, D: Direction, const N: usize] Unique<T, N> => Shared<T, D>;
    [T, D: Direction, const N: usize] Unique<T, N> => Affine<T, D>;
    [T, D: Direction] Shared<T, D> => Affine<T, D>;
    [T] Shared<T> => Shared<T, In>;
    [T] Shared<T> => Shared<T, Out>;
    [T] Shared<T> => Affine<T, In>;
    [T] Shared<T> => Affine<T, Out>;
    [T] Affine<T> => Affine<T, In>;
    [T] Affine<T> => Affine<T, Out>;
}
