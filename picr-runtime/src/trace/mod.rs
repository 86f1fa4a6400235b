//! The hooks of the `trace` feature. Without it they are empty functions and types of no size.
//!
//! A message travels as a `Letter`, which says who sent it. So a receiver is paired with its very
//! sender however threads race, and `cell` need not know. Handles reach cells through the aliases here.

#[cfg(not(feature = "trace"))]
mod off;
#[cfg(feature = "trace")]
mod on;

#[cfg(not(feature = "trace"))]
pub(crate) use off::*;
#[cfg(feature = "trace")]
pub(crate) use on::*;
#[cfg(feature = "trace")]
pub use on::{Trace, Wait};

use crate::cell;

pub(crate) type Arrival<'a, T> = cell::Arrival<'a, Letter<T>>;
pub(crate) type Exchange<M, R> = cell::Exchange<Letter<M>, Letter<R>>;
pub(crate) type Holder<T> = cell::Holder<Letter<T>>;
pub(crate) type Receiving<T> = cell::Receiving<Letter<T>>;
pub(crate) type Sending<T> = cell::Sending<Letter<T>>;
