//! A reference to a channel that keeps nothing open.
//!
//! It knows its channel by a name that is never given twice, and that the channel loses before it is
//! revised or returned. A channel with a name is never `ALONE`, so it can be locked without a handle.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::counts::Directions;
use super::raw_handle::RawHandle;
use super::state::Chan;
use crate::hooks::WeakToken;

static NEXT_NAME: AtomicU64 = AtomicU64::new(1);

pub(crate) struct Weak<T> {
    chan: &'static Chan,
    name: u64,
    directions: Directions,
    token: WeakToken,
    /// It crosses threads, and is invariant, as the handles that it gives.
    handle: PhantomData<RawHandle<T>>,
}

impl<T> UnwindSafe for Weak<T> {}
impl<T> RefUnwindSafe for Weak<T> {}

impl<T> RawHandle<T> {
    pub(crate) fn downgrade(&self) -> Weak<T> {
        let token = self.chan().tag.weak_token();
        let mut state = self.lock();
        let extended = state.extended_mut();
        if extended.name == 0 {
            extended.name = NEXT_NAME.fetch_add(1, Relaxed);
        }
        Weak { chan: self.chan(), name: extended.name, directions: self.directions(), token, handle: PhantomData }
    }
}

impl<T> Weak<T> {
    /// A handle like the one that it came from, unless that would reopen a direction.
    pub(crate) fn upgrade(&self) -> Option<RawHandle<T>> {
        let mut state = self.chan.lock_without_handle()?;
        let (counts, extended) = (state.counts(), state.extended.as_ref()?);
        let is_open = (counts.may_send > extended.loans || !self.directions.contains(Directions::SEND))
            && (counts.may_receive > 0 || !self.directions.contains(Directions::RECEIVE));
        if !is_open || extended.name != self.name {
            return None;
        }
        state.counts_mut().add_handle(self.directions);
        // SAFETY: it has just been counted, and the name shows that the channel's type is still `T`.
        Some(unsafe { RawHandle::counted(self.chan, self.directions) })
    }
}

impl<T> Clone for Weak<T> {
    fn clone(&self) -> Self {
        Self { token: self.token.clone(), ..*self }
    }
}
