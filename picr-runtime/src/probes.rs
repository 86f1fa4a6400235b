//! Questions that generated code asks of rustc, where "no" must not be an error about the runtime.
//!
//! Each probe has a method that exists only if the answer is yes. Otherwise method lookup goes on
//! through `Deref`, and finds the method of the same name on `Otherwise`.

use std::future::{Pending, pending};
use std::marker::PhantomData;
use std::ops::Deref;

/// Where method lookup ends if the answer is no.
pub struct Otherwise;

/// Whether a handle from Rust has a subtype of `Wanted`.
pub struct Conversion<Given, Wanted>(PhantomData<fn(Given) -> Wanted>);

/// Asks about this handle.
#[inline]
pub fn conversion<Wanted, Given>(_handle: &Given) -> Conversion<Given, Wanted> {
    Conversion(PhantomData)
}

impl<Given: Into<Wanted>, Wanted> Conversion<Given, Wanted> {
    /// Rule tSub.
    #[inline]
    pub fn apply(&self, handle: Given) -> Wanted {
        handle.into()
    }
}

/// Whether a value can be awaited.
pub struct Awaitable<F>(pub F);

impl<F: IntoFuture> Awaitable<F> {
    /// The future for an arm of a `select`.
    #[inline]
    pub fn for_select(self) -> F {
        self.0
    }
}

/// Whether a slot's new type may still be its old one.
pub struct Unchanged<Old, New>(pub Old, pub New);

impl<T> Unchanged<T, T> {
    /// Finding this method unifies the two types.
    pub fn if_possible(&self) {}
}

impl Otherwise {
    /// The handle keeps its type, so the error is a plain mismatch of the user's two types.
    pub fn apply<H>(&self, handle: H) -> H {
        handle
    }

    /// The error has been reported, and this stands in for the future.
    pub fn for_select<T>(&self) -> Pending<T> {
        pending()
    }

    /// The slot has changed its type.
    pub fn if_possible(&self) {}
}

macro_rules! otherwise {
    ($($probe:ident<$($parameter:ident),*>),*) => {$(
        impl<$($parameter),*> Deref for $probe<$($parameter),*> {
            type Target = Otherwise;

            fn deref(&self) -> &Otherwise {
                &Otherwise
            }
        }
    )*};
}

otherwise!(Conversion<Given, Wanted>, Awaitable<F>, Unchanged<Old, New>);
