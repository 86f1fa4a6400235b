//! A borrowed channel in the result of a function that the macro cannot see.
//!
//! After `let x = helper(&c);`, a future `x` may need `c` for as long as it lives, and a `JoinHandle`
//! must not keep it open. So the type of `x` chooses what `helper` is given: a clone that stays in a
//! [`Loan`], or `c` itself.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::OnceLock;

/// The result borrows the loan's clone.
pub struct Kept;
/// The result borrows nothing.
pub struct Unneeded;

/// Which of two borrows has to last for `'r`.
pub trait Source<'loan, 'own, 'r> {
    fn choose<H: Clone>(clone: &'loan OnceLock<H>, own: &'own H) -> &'r H;
}

impl<'loan: 'r, 'r> Source<'loan, '_, 'r> for Kept {
    fn choose<H: Clone>(clone: &'loan OnceLock<H>, own: &H) -> &'r H {
        clone.get_or_init(|| own.clone())
    }
}

impl<'own: 'r, 'r> Source<'_, 'own, 'r> for Unneeded {
    #[inline]
    fn choose<H: Clone>(_: &OnceLock<H>, own: &'own H) -> &'r H {
        own
    }
}

pub struct Loan<H, S>(OnceLock<H>, PhantomData<S>);

impl<H, S> Loan<H, S> {
    #[allow(clippy::new_without_default, reason = "only generated code makes one")]
    #[must_use]
    pub fn new() -> Self {
        Self(OnceLock::new(), PhantomData)
    }
}

/// What the function is given.
#[inline]
pub fn lend<'loan, 'own, 'r, H: Clone, S: Source<'loan, 'own, 'r>>(loan: &'loan Loan<H, S>, own: &'own H) -> &'r H {
    S::choose(&loan.0, own)
}

/// Method lookup tries `IfUnpin`, then `IfFuture`, then `OtherResult`. An `async fn`'s future is not
/// `Unpin`, while a `JoinHandle` or a channel's receiver is.
pub fn borrower<R>(_result: &R) -> IfUnpin<R> {
    IfUnpin(IfFuture(PhantomData))
}

pub struct IfUnpin<R>(IfFuture<R>);
pub struct IfFuture<R>(PhantomData<fn(R)>);
pub struct OtherResult;

impl<R: Unpin> IfUnpin<R> {
    pub fn picr_settle<H>(&self, _: &Loan<H, Unneeded>) {}
}

impl<R: Future> IfFuture<R> {
    pub fn picr_settle<H>(&self, _: &Loan<H, Kept>) {}
}

impl OtherResult {
    pub fn picr_settle<H>(&self, _: &Loan<H, Unneeded>) {}
}

impl<R> Deref for IfUnpin<R> {
    type Target = IfFuture<R>;

    fn deref(&self) -> &IfFuture<R> {
        &self.0
    }
}

impl<R> Deref for IfFuture<R> {
    type Target = OtherResult;

    fn deref(&self) -> &OtherResult {
        &OtherResult
    }
}
