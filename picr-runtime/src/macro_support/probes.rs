//! Questions that generated code asks of rustc, where "no" must not be an error about the runtime.
//!
//! Each probe has a method that exists only if the answer is yes. Otherwise method lookup goes on
//! and finds another of the same name: through `Deref` on `Otherwise`, or in a trait. The names start with
//! `picr_`, since a trait of the user's may give every type a method.

use std::future::{Pending, pending};
use std::marker::PhantomData;
use std::ops::Deref;

use super::channels::{narrow, vacant};
use crate::error::Closed;
pub use crate::error::IntoClosed;
use crate::handle::{Direction, Handle, Shared};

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
    pub fn picr_apply(&self, handle: Given) -> Wanted {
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
    pub fn picr_if_possible(&self) {}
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
    pub fn picr_of_task(&self) -> Self {
        *self
    }
}

/// Whether a loop that is closed has a value to give. It holds how the loop has ended.
pub struct ServerEnd<V>(pub Result<V, Closed>);

impl ServerEnd<()> {
    /// It is a server, and ends normally.
    pub fn picr_outcome(self) -> Result<(), Closed> {
        Ok(())
    }
}

/// The other answer for [`ServerEnd`].
pub trait ValueIsDue<V> {
    /// It fails if it is closed.
    fn picr_outcome(self) -> Result<V, Closed>;
}

impl<V> ValueIsDue<V> for ServerEnd<V> {
    fn picr_outcome(self) -> Result<V, Closed> {
        self.0
    }
}

/// Whether the `?` in `p(…)?` applies to the value of the proc.
pub struct Tried<V>(pub V);

impl<T, E> Tried<Result<T, E>> {
    /// It does.
    pub fn picr_for_question_mark(self) -> Result<T, E> {
        self.0
    }
}

/// The other answer for [`Tried`].
pub trait Untried<V> {
    /// The call has passed its error on already.
    fn picr_for_question_mark(self) -> Result<V, Closed>;
}

impl<V> Untried<V> for Tried<V> {
    #[inline]
    fn picr_for_question_mark(self) -> Result<V, Closed> {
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

/// Whether a variable that is taken to be a reference has the handle itself.
pub trait Replaceable: Sized {
    /// If so, another that can take its place.
    #[inline]
    #[must_use]
    fn other() -> Option<Self> {
        None
    }
}

impl<T> Replaceable for &T {}
impl<T> Replaceable for &mut T {}

impl<T, D: Direction> Replaceable for Shared<T, D> {
    fn other() -> Option<Self> {
        Some(vacant())
    }
}

/// The same question, before a direction is given up.
pub struct Narrowing<T>(pub T);

impl<H: Handle> Narrowing<H> {
    /// It is a handle.
    #[inline]
    pub fn picr_narrow<D: Direction>(mut self) -> H {
        narrow::<D, H>(&mut self.0);
        self.0
    }
}

/// The other answer for [`Narrowing`].
pub trait LeaveOther<T> {
    /// The value stays as it is.
    fn picr_narrow<D>(self) -> T;
}

impl<T> LeaveOther<T> for Narrowing<T> {
    #[inline]
    fn picr_narrow<D>(self) -> T {
        self.0
    }
}

/// The same question, before Rust is held to some directions.
pub struct Viewing<'a, T>(OtherValue<'a, T>);

/// The other answer for [`Viewing`].
pub struct OtherValue<'a, T>(&'a T);

/// Asks about this value.
#[inline]
pub fn viewing<T>(value: &T) -> Viewing<'_, T> {
    Viewing(OtherValue(value))
}

impl<'a, T, D: Direction> Viewing<'a, Shared<T, D>> {
    /// It is a handle.
    #[inline]
    pub fn picr_view<E: Direction>(&self) -> &'a Shared<T, E> {
        self.0.0.view()
    }
}

impl<'a, T> OtherValue<'a, T> {
    /// The value is what it is.
    pub fn picr_view<E>(&self) -> &'a T {
        self.0
    }
}

impl<'a, T> Deref for Viewing<'a, T> {
    type Target = OtherValue<'a, T>;

    fn deref(&self) -> &OtherValue<'a, T> {
        &self.0
    }
}

/// Follows Rust that may have handled an error.
#[inline]
pub fn carry_on() {
    crate::error::set_failing_closed(false);
}

/// Stands for a function `spawn` where none is in scope.
pub fn spawn_takes_a_block<F: SpawnTakesABlock>(future: F) -> F::Task {
    future.task()
}

/// Nothing has this.
#[diagnostic::on_unimplemented(
    message = "[P01] `spawn` takes a block, and there is no function of that name",
    label = "write `spawn {{ worker(jobs) }}`, or call `tokio::spawn`"
)]
pub trait SpawnTakesABlock {
    /// rustc says no more about this.
    type Task;

    /// Never runs.
    fn task(self) -> Self::Task;
}

/// Whether a value that is thrown away is a future of picr's: a proc's, or a handle's. One that is `Unpin`, such as a
/// `JoinHandle` or an `Answer`, is running already.
pub struct Discarded<V>(PhantomData<fn(V)>);

/// Asks about this value.
#[inline]
pub fn discarded<V>(_value: &V) -> Discarded<V> {
    Discarded(PhantomData)
}

/// Names the type `!`.
pub trait Function {
    /// What it gives.
    type Output;
}

impl<T> Function for fn() -> T {
    type Output = T;
}

impl Discarded<<fn() -> ! as Function>::Output> {
    /// The call does not return. rustc has left its type open, so this has to come first.
    #[inline]
    pub fn picr_never_awaited(&self) {}
}

/// The next answer for [`Discarded`].
pub struct Running<F>(PhantomData<fn(F)>);

impl<F> Deref for Discarded<F> {
    type Target = Running<F>;

    #[inline]
    fn deref(&self) -> &Running<F> {
        &Running(PhantomData)
    }
}

impl<F: Future + Unpin> Running<F> {
    /// It needs no polling.
    #[inline]
    pub fn picr_never_awaited(&self) {}
}

macro_rules! never_awaited {
    ($($before:ident => $probe:ident where $error:ty: $converts:path),*) => {$(
        /// The next answer for [`Discarded`].
        pub struct $probe<F>(PhantomData<fn(F)>);

        impl<F> Deref for $before<F> {
            type Target = $probe<F>;

            #[inline]
            fn deref(&self) -> &$probe<F> {
                &$probe(PhantomData)
            }
        }

        impl<F: Future<Output = Result<V, E>>, V, E> $probe<F> where $error: $converts {
            /// Warns.
            #[deprecated(note = "this future is thrown away, so it does nothing\n\
                help: add `.await`; to send without waiting, use `post`\n\
                help: `#[allow(picr::never_awaited)]` on the proc silences this")]
            #[inline]
            pub fn picr_never_awaited(&self) {}
        }
    )*};
}

never_awaited!(Running => ProcFuture where E: From<Closed>, ProcFuture => SendFuture where Closed: From<E>);

impl Otherwise {
    /// It is no future of picr's.
    #[inline]
    pub fn picr_never_awaited(&self) {}

    /// The task fails with `Closed`.
    #[must_use]
    pub fn picr_of_task(&self) -> Failure<Closed> {
        Failure::new()
    }

    /// The handle keeps its type, so the error is a plain mismatch of the user's two types.
    pub fn picr_apply<H>(&self, handle: H) -> H {
        handle
    }

    /// The error has been reported, and this stands in for the future.
    pub fn for_select<T>(&self) -> Pending<T> {
        pending()
    }

    /// The slot has changed its type.
    pub fn picr_if_possible(&self) {}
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

otherwise!(SendFuture<F>, Conversion<Given, Wanted>, Awaitable<F>, Unchanged<Old, New>, Failure<E>);
