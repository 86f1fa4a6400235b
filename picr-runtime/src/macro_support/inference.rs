//! Helpers that steer type inference in generated code.
//!
//! Some payloads are "whatever Rust says, or else a default". rustc has one default of its own: an
//! integer literal that nothing constrains becomes `i32` at the end of inference. The functions here
//! take such a literal as a flag. Once the type is known to differ from the default, `Known` has only
//! one impl left, and makes the flag `u8`. If that never happens the flag becomes `i32`, and `Choose`
//! applies the default.

pub use std::clone::Clone;
pub use std::marker::PhantomData;
pub use std::mem::take;
pub use std::string::String;
pub use std::vec::Vec;

use super::channels::{revise, weaken};
use crate::handle::{Affine, Both, Direction, Handle, Shared, Unique};
use crate::location::Site;

/// rustc tries no impl while `Self` is unknown.
pub trait Known<Default, Flag> {}
impl<T, Default> Known<Default, u8> for T {}
impl<Default> Known<Default, i32> for Default {}

/// Implemented by the flag.
pub trait Choose<Default, T> {}
impl<Default, T> Choose<Default, T> for u8 {}
impl<Default> Choose<Default, Default> for i32 {}

/// Revises to the inferred payload, or else to the same one.
#[inline]
pub fn revise_or_keep<T, U: Known<T, F>, F: Choose<T, U>>(channel: Unique<T>, site: &'static Site, _: F) -> Unique<U> {
    revise(channel, site)
}

/// Revises to the inferred payload, or else to `()`.
#[inline]
pub fn revise_or_unit<T, U: Known<(), F>, F: Choose<(), U>>(
    channel: Unique<T>,
    site: &'static Site,
    _: F,
) -> Unique<U> {
    revise(channel, site)
}

/// Makes `()` the default type of a slot.
pub fn or_unit<T: Known<(), F>, F: Choose<(), T>>(_slot: T, _: F) {}

/// Weakens to the inferred direction, or else keeps both.
#[inline]
pub fn direct_shared<T, D: Direction + Known<Both, F>, F: Choose<Both, D>>(channel: Shared<T>, _: F) -> Shared<T, D> {
    weaken(channel)
}

/// Like `direct_shared`.
#[inline]
pub fn direct_affine<T, D: Direction + Known<Both, F>, F: Choose<Both, D>>(channel: Affine<T>, _: F) -> Affine<T, D> {
    weaken(channel)
}

/// The parts of a `Result` that may be behind an alias.
#[diagnostic::on_unimplemented(message = "a proc returns a `Result`, not `{Self}`", label = "not a `Result`")]
pub trait IsResult {
    /// The `T`.
    type Value;
    /// The `E`.
    type Error;
}

#[diagnostic::do_not_recommend]
impl<T, E> IsResult for Result<T, E> {
    type Value = T;
    type Error = E;
}

/// Only `Wanted` itself has this. It words the mismatch when a channel goes to a place that `picr!` cannot see.
#[diagnostic::on_unimplemented(
    message = "mismatched types: expected `{Wanted}`, found `{Self}`",
    label = "`picr!` cannot see the type of this place, so it hands over the channel as it was declared",
    note = "for a proc, struct or enum of another `picr!` block, `import` it: `import protocol::Command;`",
    note = "otherwise say what to hand over, as in `reply as Affine`"
)]
pub trait IsExactly<Wanted> {
    /// Changes nothing.
    fn same(self) -> Wanted;
}

#[diagnostic::do_not_recommend]
impl<T> IsExactly<T> for T {
    #[inline]
    fn same(self) -> T {
        self
    }
}

/// Gives the handle back. The first argument makes rustc fix `Wanted` by the type that it expects, if there is one.
#[inline]
pub fn pass_to_rust<Wanted, Given>(_: PhantomData<Wanted>, handle: Given) -> Wanted
where
    Given: IsExactly<Wanted>,
{
    handle.same()
}

/// Ends code that is there only for its types.
#[cold]
pub fn never() -> ! {
    unreachable!("`picr!` generated this code only for its types")
}

/// A value of any type, in such code.
#[must_use]
pub fn unreached<T>() -> T {
    never()
}

/// Says what a future gives, where rustc would learn it too late to choose a method.
#[inline]
pub fn giving<T, F: Future<Output = T>>(future: F) -> F {
    future
}

/// A value that generated code uses up, so that rustc refuses to run that code twice.
#[derive(Debug)]
pub struct Ticket;

/// Gives the value, once the second argument has been evaluated. Unlike a block, it ends no temporaries.
#[inline]
pub fn followed_by<T>(value: T, _steps: ()) -> T {
    value
}

/// A value of a channel's payload type, in such code.
pub fn payload<H: Handle>(_channel: &H) -> H::Payload {
    never()
}

/// Sees through any references to a shared handle.
#[inline]
pub fn borrow<T, D>(channel: &Shared<T, D>) -> &Shared<T, D> {
    channel
}

/// `T`, in the place of a generic argument.
pub type Same<T> = T;
