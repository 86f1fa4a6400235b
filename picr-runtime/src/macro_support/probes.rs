//! Questions that generated code asks of rustc, where "no" must not be an error about the runtime.
//!
//! Each probe has a method that exists only if the answer is yes. Otherwise method lookup goes on
//! and finds another of the same name: through `Deref` on `Otherwise`, or in a trait.

use std::fmt::Debug;
use std::future::{Pending, pending};
use std::marker::PhantomData;
use std::ops::Deref;

use super::channels::narrow;
use crate::error::Closed;
use crate::handle::{Direction, Handle};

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

/// Whether a proc's error type can leave a task.
pub struct Failure<E>(PhantomData<fn() -> E>);

impl<E> Clone for Failure<E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Failure<E> {}

impl<E> Failure<E> {
    /// Asks about `E`.
    #[allow(clippy::new_without_default, reason = "only generated code makes one")]
    #[must_use]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    /// Gives a process its error type.
    #[inline]
    pub fn ok<V>(self, value: V) -> Result<V, E> {
        Ok(value)
    }
}

impl<E: Send> Failure<E> {
    /// The task fails as its proc does.
    #[must_use]
    pub fn of_task(&self) -> Self {
        *self
    }
}

/// Whether a loop that is closed has a value to give. It holds how the loop has ended.
pub struct ServerEnd<V>(pub Result<V, Closed>);

impl ServerEnd<()> {
    /// It is a server, and ends normally.
    pub fn outcome(self) -> Result<(), Closed> {
        Ok(())
    }
}

/// The other answer for [`ServerEnd`].
pub trait ValueIsDue<V> {
    /// It fails if it is closed.
    fn outcome(self) -> Result<V, Closed>;
}

impl<V> ValueIsDue<V> for ServerEnd<V> {
    fn outcome(self) -> Result<V, Closed> {
        self.0
    }
}

/// Whether the `?` in `p(…)?` applies to the value of the proc.
pub struct Tried<V>(pub V);

impl<T, E> Tried<Result<T, E>> {
    /// It does.
    pub fn for_question_mark(self) -> Result<T, E> {
        self.0
    }
}

/// The other answer for [`Tried`].
pub trait Untried<V> {
    /// The call has passed its error on already.
    fn for_question_mark(self) -> Result<V, Closed>;
}

impl<V> Untried<V> for Tried<V> {
    #[inline]
    fn for_question_mark(self) -> Result<V, Closed> {
        Ok(self.0)
    }
}

/// Whether a type that is called `Shared`, `Affine` or `Unique` is ours.
pub trait ReleaseHandle: Sized {
    /// Rule tWeak.
    #[inline]
    fn picr_release(self) {}
}

impl<H: Handle> ReleaseHandle for H {}

/// The other answer for [`ReleaseHandle`].
pub trait KeepOther {
    /// The value lives on to the end of its scope.
    fn picr_release(self);
}

impl<T> KeepOther for &T {
    fn picr_release(self) {}
}

/// The same question, before a direction is given up.
pub struct Narrowing<'a, T>(pub &'a mut T);

/// One answer for [`Narrowing`].
pub trait NarrowHandle {
    /// It is a handle.
    fn picr_narrow<D: Direction>(self);
}

impl<H: Handle> NarrowHandle for Narrowing<'_, H> {
    #[inline]
    fn picr_narrow<D: Direction>(self) {
        narrow::<D, H>(self.0);
    }
}

/// The other answer for [`Narrowing`].
pub trait LeaveOther {
    /// The value stays as it is.
    fn picr_narrow<D>(&self) {}
}

impl<T> LeaveOther for Narrowing<'_, T> {}

/// A handle for a macro that is taken only to format it.
#[inline]
pub fn only_for_formatting<H: Debug>(handle: &H) -> &(impl Debug + use<H>) {
    handle
}

impl Otherwise {
    /// The task fails with `Closed`.
    #[must_use]
    pub fn of_task(&self) -> Failure<Closed> {
        Failure::new()
    }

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

otherwise!(Conversion<Given, Wanted>, Awaitable<F>, Unchanged<Old, New>, Failure<E>);
