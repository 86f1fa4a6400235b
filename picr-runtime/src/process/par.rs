//! `P | Q`: branches that run concurrently in one task, each with its own waker.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::Pair;
use super::spawn::{Process, process};
use super::wakeups::{Wakers, Wakeups};
use crate::error::set_failing_closed;
use crate::wake::PAGE_SIZE;

/// The value of a branch that ran to its end. A `return` that a macro hides cannot make one, and
/// rustc's error shows this name. If the field were public, rustc would suggest wrapping the value.
pub struct CannotReturnFromABranch<V>(V);

impl<V> CannotReturnFromABranch<V> {
    /// The value that it ended with.
    #[inline]
    pub fn into_value(self) -> V {
        self.0
    }
}

/// What a branch or an unfolding ends in.
pub type EndOfProcess<V> = CannotReturnFromABranch<V>;

/// Ends a branch or an unfolding with this value.
#[inline]
#[allow(non_snake_case, reason = "it stands for the constructor")]
pub fn EndOfProcess<V>(value: V) -> EndOfProcess<V> {
    CannotReturnFromABranch(value)
}

pin_project! {
    #[project = BranchState]
    #[project_replace = OldBranch]
    pub enum Branch<F, V> {
        Running { #[pin] future: F },
        Finished { value: V },
        Empty,
    }
}

/// A leaf of the tree given to `par`.
#[inline]
pub fn branch<F: Future<Output = Result<EndOfProcess<V>, E>>, V, E>(future: F) -> Branch<Process<F>, V> {
    Branch::Running { future: process(future) }
}

/// How far a `|` has got.
pub struct Progress<E> {
    running: usize,
    error: Option<E>,
    /// That error began as a `Closed`, so it may be only the effect of one that is still to come.
    is_closed: bool,
}

/// A tree of branches that fail with `E`.
pub trait Branches<E> {
    type Values;

    const LEAVES: usize;

    /// The tree's leaves are numbered from `first`. That is a constant once this is inlined, so a
    /// leaf's waker does not have to wait for `index` to be worked out.
    fn poll_leaf(self: Pin<&mut Self>, index: usize, first: usize, progress: &mut Progress<E>, wakers: Wakers);
    fn drop_values(self: Pin<&mut Self>);
    fn cancel(self: Pin<&mut Self>);
    fn take_values(self: Pin<&mut Self>) -> Self::Values;
}

impl<F, V> Branch<F, V> {
    /// A function of its own, or an unoptimised build would keep its copies of the branch on the stack during each poll.
    #[inline]
    fn finish<E>(mut self: Pin<&mut Self>, outcome: Result<EndOfProcess<V>, E>, progress: &mut Progress<E>) {
        progress.running -= 1;
        match outcome {
            Ok(CannotReturnFromABranch(value)) if progress.error.is_none() => self.set(Self::Finished { value }),
            outcome => {
                self.set(Self::Empty);
                let is_closed = set_failing_closed(false);
                if outcome.is_err() && (progress.error.is_none() || progress.is_closed && !is_closed) {
                    (progress.error, progress.is_closed) = (outcome.err(), is_closed);
                }
            }
        }
    }
}

impl<F: Future<Output = Result<EndOfProcess<V>, E>>, V, E> Branches<E> for Branch<F, V> {
    type Values = V;

    const LEAVES: usize = 1;

    #[inline]
    fn poll_leaf(mut self: Pin<&mut Self>, _: usize, first: usize, progress: &mut Progress<E>, wakers: Wakers) {
        let BranchState::Running { future } = self.as_mut().project() else { return };
        set_failing_closed(false);
        if let Poll::Ready(outcome) = wakers.with(first, |cx| future.poll(cx)) {
            self.finish(outcome, progress);
        }
    }

    fn drop_values(mut self: Pin<&mut Self>) {
        if let BranchState::Finished { .. } = self.as_mut().project() {
            self.set(Self::Empty);
        }
    }

    fn cancel(mut self: Pin<&mut Self>) {
        self.set(Self::Empty);
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> V {
        match self.project_replace(Self::Empty) {
            OldBranch::Finished { value } => value,
            _ => panic!("a `|` was polled after it had finished"),
        }
    }
}

impl<A: Branches<E>, B: Branches<E>, E> Branches<E> for Pair<A, B> {
    type Values = (A::Values, B::Values);

    const LEAVES: usize = A::LEAVES + B::LEAVES;

    #[inline]
    fn poll_leaf(self: Pin<&mut Self>, index: usize, first: usize, progress: &mut Progress<E>, wakers: Wakers) {
        let (left, right) = self.project();
        if index < first + A::LEAVES {
            left.poll_leaf(index, first, progress, wakers);
        } else {
            right.poll_leaf(index, first + A::LEAVES, progress, wakers);
        }
    }

    fn drop_values(self: Pin<&mut Self>) {
        let (left, right) = self.project();
        left.drop_values();
        right.drop_values();
    }

    fn cancel(self: Pin<&mut Self>) {
        let (left, right) = self.project();
        left.cancel();
        right.cancel();
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> Self::Values {
        let (left, right) = self.project();
        (left.take_values(), right.take_values())
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub struct Par<T, E> {
        #[pin]
        tree: T,
        progress: Progress<E>,
        wakeups: Wakeups,
    }
}

/// Rule tPar. Runs every branch to its end, and gives their values, or the first error that was no `Closed`, or the first.
#[inline]
pub fn par<T: Branches<E>, E>(tree: T) -> Par<T, E> {
    Par {
        tree,
        progress: Progress { running: T::LEAVES, error: None, is_closed: false },
        wakeups: Wakeups::new(T::LEAVES),
    }
}

impl<T: Branches<E>, E> Future for Par<T, E> {
    type Output = Result<T::Values, E>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.poll_branches::<false>(cx)
    }
}

pin_project! {
    #[must_use = "futures do nothing unless awaited"]
    pub struct TryPar<T, E> {
        #[pin]
        par: Par<T, E>,
    }
}

/// Like `par`, but the first error cancels the other branches.
#[inline]
pub fn try_par<T: Branches<E>, E>(tree: T) -> TryPar<T, E> {
    TryPar { par: par(tree) }
}

impl<T: Branches<E>, E> Future for TryPar<T, E> {
    type Output = Result<T::Values, E>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().par.poll_branches::<true>(cx)
    }
}

impl<T: Branches<E>, E> Par<T, E> {
    #[inline]
    fn poll_branches<const CANCELS: bool>(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<T::Values, E>> {
        let mut this = self.project();
        let mut turn = this.wakeups.turn();
        loop {
            let had_failed = this.progress.error.is_some();
            let poll = |index: usize, wakers: Wakers| {
                if index < T::LEAVES && !(CANCELS && this.progress.error.is_some()) {
                    this.tree.as_mut().poll_leaf(index, 0, this.progress, wakers);
                }
            };
            if T::LEAVES <= PAGE_SIZE {
                turn.pass_one_page(poll)
            } else {
                turn.pass(poll)
            }
            if CANCELS && let Some(error) = this.progress.error.take() {
                this.tree.as_mut().cancel();
                this.progress.running = 0;
                set_failing_closed(this.progress.is_closed);
                return Poll::Ready(Err(error));
            }
            if !had_failed && this.progress.error.is_some() {
                // A value may hold a channel that a running branch is waiting on.
                this.tree.as_mut().drop_values();
            }
            if this.progress.error.is_some() {
                crate::instrument::values_dropped();
            }
            if this.progress.running == 0 {
                set_failing_closed(this.progress.is_closed);
                return Poll::Ready(this.progress.error.take().map_or_else(|| Ok(this.tree.take_values()), Err));
            }
            if !turn.carries_on(cx) {
                return Poll::Pending;
            }
        }
    }
}
