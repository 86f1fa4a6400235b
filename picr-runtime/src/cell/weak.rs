//! A reference to a channel that keeps nothing open.
//!
//! It knows its channel by a name that is never given twice, and that the cell loses before it is
//! revised or returned. A cell with a name is never `ALONE`, so it can be locked without a holder.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::state::Cell;
use super::{Holder, Rights};

static NEXT_NAME: AtomicU64 = AtomicU64::new(1);

pub(crate) struct Weak<T> {
    cell: &'static Cell,
    name: u64,
    rights: Rights,
    /// It crosses threads, and is invariant, as the holders that it gives.
    holder: PhantomData<Holder<T>>,
}

impl<T> UnwindSafe for Weak<T> {}
impl<T> RefUnwindSafe for Weak<T> {}

impl<T> Holder<T> {
    pub(crate) fn downgrade(&self) -> Weak<T> {
        let mut state = self.lock();
        let annex = state.annex_mut();
        if annex.name == 0 {
            annex.name = NEXT_NAME.fetch_add(1, Relaxed);
        }
        Weak { cell: self.cell(), name: annex.name, rights: self.rights(), holder: PhantomData }
    }
}

impl<T> Weak<T> {
    /// A holder like the one that it came from, unless that would reopen a direction.
    pub(crate) fn upgrade(&self) -> Option<Holder<T>> {
        let mut state = self.cell.lock_for_node()?;
        let (counts, annex) = (state.counts(), state.annex.as_ref()?);
        let is_open = (counts.may_send > annex.loans || !self.rights.contains(Rights::SEND))
            && (counts.may_receive > 0 || !self.rights.contains(Rights::RECEIVE));
        if !is_open || annex.name != self.name {
            return None;
        }
        state.counts_mut().add_holder(self.rights);
        // SAFETY: it has just been counted, and the name shows that the cell's type is still `T`.
        Some(unsafe { Holder::counted(self.cell, self.rights) })
    }
}

impl<T> Clone for Weak<T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}
