//! First-in, first-out queues of waiters, and the lists that find a closed waiter without a search.
//!
//! The waiters at the front of a queue share one `Condition`, so they are closed together. From the
//! first waiter that has another, each is also in the extended state's list for its own.

use std::hint::cold_path;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::task::Waker;

use super::state::State;
use super::wait_spec::{QueueId, WaitSpec, WaiterKind};
use super::waiter::{Links, Status, WaiterPtr};

/// A reference to a queue is proof of access to its waiters.
pub(super) struct Queue {
    front: Option<WaiterPtr>,
    /// Meaningless when there is no front.
    back: MaybeUninit<WaiterPtr>,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { front: None, back: MaybeUninit::uninit() };

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.front.is_none()
    }

    #[inline]
    pub(super) fn front(&self) -> Option<(WaiterPtr, WaitSpec)> {
        // SAFETY: the waiter is in this queue.
        self.front.map(|waiter| (waiter, unsafe { waiter.spec() }))
    }

    #[inline]
    pub(super) fn back(&self) -> Option<(WaiterPtr, WaitSpec)> {
        // SAFETY: a queue with a front has a back.
        self.front.map(|_| unsafe { (self.back.assume_init(), self.back.assume_init().spec()) })
    }
}

impl State {
    #[inline(always)]
    fn queue(&mut self, queue_id: QueueId) -> Option<&mut Queue> {
        match queue_id {
            QueueId::Senders => Some(&mut self.senders),
            QueueId::Receivers => Some(&mut self.receivers),
            QueueId::Capacity => Some(&mut self.extended_mut().slot_waiters),
            QueueId::Nowhere => None,
        }
    }

    /// Puts a waiter at the back of its queue.
    ///
    /// # Safety
    /// The waiter has these `spec`, is in no queue and has no `next`. It stays valid until it is removed.
    #[inline(always)]
    pub(super) unsafe fn link(&mut self, waiter: WaiterPtr, spec: WaitSpec) {
        // SAFETY: the caller's, and the back of a queue is queued.
        unsafe {
            let Some(queue) = self.queue(spec.queue_id) else { return self.list(waiter) };
            let back = queue.back();
            queue.back.write(waiter);
            let Some((back, back_spec)) = back else {
                queue.front = Some(waiter);
                return;
            };
            waiter.links().previous.write(back);
            back.links().next = Some(waiter);
            if back_spec.condition != spec.condition || back_spec.has(WaitSpec::LISTED) {
                self.list(waiter);
            }
        }
    }

    /// Puts a sender behind the posts that there are now.
    ///
    /// # Safety
    /// The waiter has just joined the senders.
    #[inline]
    pub(super) unsafe fn follow_buffer(&mut self, waiter: WaiterPtr) {
        if let Some(extended) = self.extended.as_ref().filter(|extended| !extended.buffer.is_empty()) {
            // SAFETY: the waiter is queued here.
            unsafe { waiter.set_buffered_before(extended.buffer.pushed()) };
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn list(&mut self, waiter: WaiterPtr) {
        let extended = self.extended_mut();
        extended.listed += 1;
        // SAFETY: both waiters wait in this channel, and the head of a list is listed.
        unsafe {
            let spec = waiter.spec();
            let next = extended.lists[spec.condition.index()].replace(waiter);
            waiter.set_spec(spec.with(WaitSpec::LISTED));
            waiter.list_links().write(Links { previous: MaybeUninit::uninit(), next });
            if let Some(next) = next {
                next.list_links().assume_init_mut().previous.write(waiter);
            }
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn unlist(&mut self, waiter: WaiterPtr) {
        let extended = self.extended_mut();
        extended.listed -= 1;
        // SAFETY: the waiter is listed here, and has a `previous` unless it is the head.
        unsafe {
            let Links { previous, next } = *waiter.list_links().assume_init_ref();
            let head = &mut extended.lists[waiter.spec().condition.index()];
            if *head == Some(waiter) {
                *head = next;
                return;
            }
            previous.assume_init().list_links().assume_init_mut().next = next;
            if let Some(next) = next {
                next.list_links().assume_init_mut().previous = previous;
            }
        }
    }

    /// Unlinks the first receiver and gives it back to its future, with `status`. It touches no other waiter.
    ///
    /// # Safety
    /// `front` is the first receiver.
    #[inline(always)]
    #[must_use]
    pub(super) unsafe fn release_receiver(&mut self, front: WaiterPtr, status: Status) -> Waker {
        // SAFETY: the waiter is queued here.
        unsafe {
            self.receivers.front = front.links().next;
            if front.spec().has(WaitSpec::LISTED) {
                self.unlist(front);
            }
            front.finish(status)
        }
    }

    /// Removes a sender whose message has been taken. Gives its waker, unless it is a request.
    /// On a bounded channel the caller frees its slot.
    ///
    /// # Safety
    /// `front` is the first sender.
    #[inline(always)]
    #[must_use]
    pub(super) unsafe fn release_sender(&mut self, front: WaiterPtr) -> Option<Waker> {
        // SAFETY: the waiter is queued here.
        unsafe {
            let spec = front.spec();
            self.senders.front = front.links().next;
            if spec.has(WaitSpec::LISTED) {
                self.unlist(front);
            }
            let waker = ManuallyDrop::new(front.finish(Status::Done));
            if let Some(next) = self.senders.front {
                next.prefetch();
            }
            (spec.kind != WaiterKind::Request).then(|| ManuallyDrop::into_inner(waker))
        }
    }

    /// Tells the first receiver, if any, to try again.
    #[inline(always)]
    #[must_use]
    pub(super) fn notify_receiver(&mut self) -> Option<Waker> {
        // SAFETY: this is the first receiver.
        self.receivers.front.map(|front| unsafe { self.release_receiver(front, Status::Notified) })
    }

    /// Given that there are posts, whether the first of them came before the first sender.
    #[inline]
    pub(super) fn buffered_is_oldest(&self) -> bool {
        let Some((sender, _)) = self.senders.front() else { return true };
        // SAFETY: the sender is queued here.
        unsafe { sender.buffered_before() }
            .zip(self.extended.as_ref())
            .is_some_and(|(pushed, extended)| extended.buffer.has_any_of_first(pushed))
    }

    /// Whether the first receiver is one that is handed messages directly.
    #[inline]
    pub(super) fn owner_waits(&self) -> bool {
        self.receivers.front().is_some_and(|(_, spec)| spec.kind == WaiterKind::Owner)
    }

    /// Whether all that a new message calls for is `notify_receiver`.
    #[inline(always)]
    pub(super) fn one_notice_will_do(&self) -> bool {
        let Some((front, spec)) = self.receivers.front() else { return true };
        if spec.kind == WaiterKind::Watcher {
            return true;
        }
        cold_path();
        // SAFETY: the waiter is queued here.
        spec.kind == WaiterKind::Stream && unsafe { front.links().next.is_none() }
    }

    /// Takes a waiter out of its queue and its list, wherever it is in them.
    ///
    /// # Safety
    /// The waiter waits in this channel.
    pub(super) unsafe fn unlink(&mut self, waiter: WaiterPtr) {
        // SAFETY: a waiter is in the queue for its queue, and has a `previous` unless it is the front.
        unsafe {
            let spec = waiter.spec();
            if spec.has(WaitSpec::LISTED) {
                self.unlist(waiter);
            }
            if spec.queue_id == QueueId::Senders {
                self.free_request_slot();
            }
            let Some(queue) = self.queue(spec.queue_id) else { return };
            let (previous, next) = (waiter.links().previous, waiter.links().next.take());
            if queue.front == Some(waiter) {
                queue.front = next;
                return;
            }
            previous.assume_init().links().next = next;
            match next {
                Some(next) => next.links().previous = previous,
                None => queue.back = previous,
            }
        }
    }

    /// Unlinks a waiter, and gives it back to its future with `status`.
    ///
    /// # Safety
    /// The waiter waits in this channel.
    #[must_use]
    pub(super) unsafe fn dismiss(&mut self, waiter: WaiterPtr, status: Status) -> Waker {
        // SAFETY: the caller's.
        unsafe {
            self.unlink(waiter);
            waiter.finish(status)
        }
    }

    /// The first waiter of each queue and list that is `chosen`. If any waiter is closed, one of these is.
    pub(super) fn find_front(&self, chosen: impl Fn(WaitSpec) -> bool) -> Option<WaiterPtr> {
        let pick = |front: Option<WaiterPtr>| {
            // SAFETY: the waiter waits here.
            front.filter(|waiter| chosen(unsafe { waiter.spec() }))
        };
        pick(self.senders.front).or_else(|| pick(self.receivers.front)).or_else(|| {
            let extended = self.extended.as_ref()?;
            pick(extended.slot_waiters.front)
                .or_else(|| extended.lists.iter().filter(|_| extended.listed > 0).find_map(|&head| pick(head)))
        })
    }
}
