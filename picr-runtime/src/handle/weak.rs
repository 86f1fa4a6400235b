//! The handle that keeps nothing open.

use std::fmt::{self, Debug, Formatter};
use std::marker::PhantomData;

use super::permission::grant;
use super::{Both, Direction, Shared};
use crate::chan::Weak;
use crate::instrument::Envelope;

/// A reference to a channel that does not keep it open, from [`Shared::downgrade`].
///
/// An actor can keep one of its own inbox, and still end when its last client goes. It holds no
/// place in a [`Heap`](crate::Heap), and never reaches a channel that has taken its own one's memory.
pub struct WeakShared<T, D = Both> {
    weak: Weak<Envelope<T>>,
    marker: PhantomData<D>,
}

impl<T, D: Direction> Shared<T, D> {
    /// A handle that keeps nothing open, and can be upgraded while other handles do.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::<u32>::new().split();
    /// let weak = tx.downgrade();
    /// assert!(weak.upgrade().is_some());
    /// drop(tx);
    /// assert!(rx.is_closed());
    /// assert!(weak.upgrade().is_none());
    /// ```
    #[must_use]
    pub fn downgrade(&self) -> WeakShared<T, D> {
        WeakShared { weak: self.raw.downgrade(), marker: PhantomData }
    }
}

impl<T, D: Direction> WeakShared<T, D> {
    /// A handle like the one that this came from. It is `None`, for good, once no handle is left in its
    /// direction; for [`Both`], in either of them.
    ///
    /// ```
    /// # use picr_runtime as picr;
    /// let (tx, rx) = picr::Shared::new().split();
    /// let weak = tx.downgrade();
    /// if let Some(tx) = weak.upgrade() {
    ///     tx.post("tick");
    /// }
    /// assert_eq!(rx.try_recv(), Ok("tick"));
    /// ```
    #[must_use]
    pub fn upgrade(&self) -> Option<Shared<T, D>> {
        self.weak.upgrade().map(grant)
    }
}

impl<T, D> Clone for WeakShared<T, D> {
    fn clone(&self) -> Self {
        Self { weak: self.weak.clone(), marker: PhantomData }
    }
}

impl<T, D> Debug for WeakShared<T, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakShared").finish_non_exhaustive()
    }
}
