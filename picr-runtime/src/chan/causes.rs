//! Why a handle was let go. A channel keeps that for the actions that it closes.

#[cfg(feature = "remote")]
use super::counts::Directions;
use super::raw_handle::RawHandle;
#[cfg(feature = "remote")]
use crate::cause::Error;
use crate::error::Cause;

impl<T> RawHandle<T> {
    /// The first cause that any handle has left.
    #[inline]
    pub(crate) fn cause(&self) -> Cause {
        Cause(
            #[cfg(feature = "remote")]
            self.lock().extended.as_ref().and_then(|extended| extended.causes.as_ref()?.first().cloned()),
        )
    }
}

#[cfg(feature = "remote")]
impl<T> RawHandle<T> {
    /// For a handle that is about to give up these directions.
    pub(crate) fn leave_cause(&self, directions: Directions, cause: &Error) {
        let directions = directions.and(self.directions()).as_pair();
        self.lock().extended_mut().causes.get_or_insert_default().add(directions, cause);
    }

    /// The first that a sender has left, or a receiver.
    pub(crate) fn cause_left_by(&self, direction: Directions) -> Option<Error> {
        self.lock().extended.as_ref()?.causes.as_ref()?.left_by(direction == Directions::SEND)
    }

    /// The same as `cause`.
    pub(crate) fn borrow_cause(&self) -> Option<&Error> {
        let cause = std::ptr::from_ref(self.lock().extended.as_ref()?.causes.as_ref()?.first()?);
        // SAFETY: it is in an `Arc` that the `Causes` never lets go. That is dropped only once the channel has no
        // handle, or through its only one by value or by `&mut`, which this borrow rules out.
        Some(unsafe { &*cause })
    }

    /// The next cause to be left counts as the first.
    pub(crate) fn set_causes_aside(&self) {
        if let Some(causes) = &mut self.lock().extended_mut().causes {
            causes.set_aside();
        }
    }
}
