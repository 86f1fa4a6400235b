//! First-in, first-out queues of waiters, and the lists that find a closed waiter without a search.
//!
//! A queue is doubly linked through its waiters' headers. The waiters at its front share one
//! `Condition`, so they are closed together. From the first waiter that has another, each is also in
//! the list for its own condition. So if any waiter is closed, the first of some queue or list is.
//!
//! Only this file follows links. A `Guard` proves that the lock is held, so a method
//! that names its waiter by `Position` is safe. One that takes a `WaiterPtr` is not.

use std::hint::cold_path;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::task::Waker;

use super::lock::Guard;
use super::state::{Header, Links, Queue, Status, WaiterPtr};
use super::wait_spec::{Condition, QueueId, WaitSpec, WaiterKind};
use crate::loom::Release;

/// Where a waiter can be found without a search.
#[derive(Clone, Copy)]
pub(super) enum Position {
    Front(QueueId),
    LastReceiver,
    /// The head of the list for the condition with this index.
    Listed(usize),
}

impl Queue {
    #[inline]
    pub(super) fn front(&self) -> Option<(WaiterPtr, WaitSpec)> {
        // SAFETY: the waiter is in this queue, which is borrowed from the guard.
        self.front.map(|waiter| (waiter, unsafe { waiter.spec() }))
    }

    #[inline]
    fn back(&self) -> Option<(WaiterPtr, WaitSpec)> {
        // SAFETY: a queue with a front has a back.
        self.front.map(|_| unsafe { (self.back.assume_init(), self.back.assume_init().spec()) })
    }

    #[inline]
    pub(super) fn has_several(&self) -> bool {
        // SAFETY: a queue with a front has a back.
        self.front.is_some_and(|front| front != unsafe { self.back.assume_init() })
    }

    /// It visits each waiter, so it is only for rare steps.
    #[cfg(any(feature = "remote", feature = "trace"))]
    pub(super) fn iter(&self) -> impl Iterator<Item = WaiterPtr> {
        // SAFETY: each waiter is in this queue, which stays borrowed.
        std::iter::successors(self.front, |waiter| unsafe { waiter.links().next })
    }
}

impl Guard {
    fn at(&self, position: Position) -> Option<WaiterPtr> {
        match position {
            Position::Front(QueueId::Senders) => self.senders.front,
            Position::Front(QueueId::Receivers) => self.receivers.front,
            Position::Front(QueueId::Capacity) => self.extended.as_ref()?.slot_waiters.front,
            Position::Front(QueueId::Nowhere) => None,
            Position::LastReceiver => Some(self.receivers.back()?.0),
            Position::Listed(index) => self.extended.as_ref()?.lists[index],
        }
    }

    /// The first of these positions that has a `chosen` waiter.
    #[inline]
    pub(super) fn find(
        &self,
        positions: impl IntoIterator<Item = Position>,
        chosen: impl Fn(WaitSpec) -> bool,
    ) -> Option<Position> {
        // SAFETY: `at` gives only waiters of this channel.
        positions.into_iter().find(|&position| self.at(position).is_some_and(|waiter| chosen(unsafe { waiter.spec() })))
    }

    /// The first waiter of any queue or list, if it is `chosen`.
    pub(super) fn find_front(&self, chosen: impl Fn(WaitSpec) -> bool) -> Option<Position> {
        let lists =
            if self.extended.as_ref().is_some_and(|extended| extended.listed > 0) { Condition::COUNT } else { 0 };
        let queues = [QueueId::Senders, QueueId::Receivers, QueueId::Capacity].map(Position::Front);
        self.find(queues, &chosen).or_else(|| self.find((0..lists).map(Position::Listed), &chosen))
    }

    /// The address and the queue of each waiter. One that is also listed comes twice.
    #[cfg(feature = "trace")]
    pub(super) fn waiters(&self) -> impl Iterator<Item = (usize, QueueId)> {
        let extended = self.extended.as_deref();
        let queues = [&self.senders, &self.receivers].into_iter().chain(extended.map(|it| &it.slot_waiters));
        let listed = extended.into_iter().flat_map(|extended| extended.lists).flat_map(|head| {
            // SAFETY: each waiter is in this list, so its list links are initialised.
            std::iter::successors(head, |waiter| unsafe { waiter.list_links().assume_init_ref().next })
        });
        // SAFETY: each waits in this channel, whose state stays borrowed.
        queues
            .flat_map(Queue::iter)
            .chain(listed)
            .map(|waiter| (waiter.0.addr().get(), unsafe { waiter.spec() }.queue_id))
    }

    /// Takes a waiter out in order to try again.
    #[must_use]
    pub(super) fn notify(&mut self, position: Position) -> Option<Waker> {
        // SAFETY: `at` gives only waiters of this channel.
        self.at(position).map(|waiter| unsafe { self.dismiss(waiter, Status::Notified) })
    }

    /// `notify` for the first receiver. It touches no other waiter.
    #[inline(always)]
    #[must_use]
    pub(super) fn notify_receiver(&mut self) -> Option<Waker> {
        // SAFETY: this is the first receiver, and the status promises no message.
        self.receivers.front.map(|front| unsafe { self.release_receiver(front, Status::Notified) })
    }

    /// Gives a slot to the first who waits for one. A request needs no waking: it joins the senders.
    #[must_use]
    pub(super) fn grant_slot(&mut self) -> Option<Waker> {
        let (waiter, spec) = self.extended.as_ref()?.slot_waiters.front()?;
        // SAFETY: the waiter is queued here. A request still has its message, and stays `Waiting` as it moves.
        unsafe {
            self.unlink(waiter);
            if spec.kind == WaiterKind::Reserver {
                self.extended_mut().permits += 1;
                return Some(waiter.finish(Status::Granted));
            }
            self.add_request();
            let spec = spec.in_queue(QueueId::Senders);
            waiter.set_spec(spec);
            self.link(waiter, spec);
        }
        self.follow_buffer();
        None
    }

    /// Puts the last sender behind the messages that are buffered now.
    #[inline]
    pub(super) fn follow_buffer(&mut self) {
        if let Some(extended) = self.extended.as_ref().filter(|extended| !extended.buffer.is_empty())
            && let Some((sender, _)) = self.senders.back()
        {
            // SAFETY: the sender is queued here.
            unsafe { sender.set_buffered_before(extended.buffer.pushed()) };
        }
    }

    /// Puts every sender behind a message that has been put back, when `popped` had been removed.
    #[cfg(feature = "remote")]
    pub(super) fn follow_returned_message(&mut self, popped: u64) {
        for sender in self.senders.iter() {
            // SAFETY: the sender is queued here.
            unsafe { sender.set_buffered_before(sender.buffered_before().unwrap_or(0).max(popped) + 1) };
        }
    }

    /// Given that messages are buffered, whether the first of them came before the first sender.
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
        let Some((_, spec)) = self.receivers.front() else { return true };
        if spec.kind == WaiterKind::Watcher {
            return true;
        }
        cold_path();
        spec.kind == WaiterKind::Stream && !self.receivers.has_several()
    }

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
    /// The waiter has this `spec`, is in no queue and has no `next`. It stays valid until it is removed.
    #[inline(always)]
    pub(super) unsafe fn link(&mut self, waiter: WaiterPtr, spec: WaitSpec) {
        // SAFETY: the new waiter is valid, and the back of a queue is queued.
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

    /// # Safety
    /// The waiter waits in this channel, and is in no list.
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

    /// # Safety
    /// The waiter is listed in this channel.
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
    /// `front` is the first receiver. If the status is `Done`, it has been given a message.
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
    /// `front` is the first sender, and its slot has been emptied.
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

    /// Takes a waiter out of its queue and its list, wherever it is in them.
    ///
    /// # Safety
    /// The waiter waits in this channel.
    unsafe fn unlink(&mut self, waiter: WaiterPtr) {
        // SAFETY: a waiter is in the queue that its spec names, and has a `previous` unless it is the front.
        unsafe {
            let spec = waiter.spec();
            if spec.has(WaitSpec::LISTED) {
                self.unlist(waiter);
            }
            if spec.queue_id == QueueId::Senders {
                self.free_request_slot();
            }
            if let Some(extended) =
                self.extended.as_mut().filter(|extended| extended.slot_waiters.front == Some(waiter))
            {
                extended.late_posts = 0;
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
        // SAFETY: the waiter waits here, and is finished once it is unlinked.
        unsafe {
            self.unlink(waiter);
            waiter.finish(status)
        }
    }
}

/// # Safety
/// Each method requires that the caller has the guard of the waiter's channel, and that the waiter is `Waiting`.
impl WaiterPtr {
    #[inline]
    unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: a waiter that is `Waiting` is pinned, and its header is initialised.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(super) unsafe fn spec(self) -> WaitSpec {
        // SAFETY: by invariant 2 the field belongs to the guard. Only bits from `WaitSpec::to_bits` are stored.
        unsafe { WaitSpec::from_bits(self.header().spec.with(|bits| *bits)) }
    }

    /// The spec must also say where the waiter is.
    #[inline]
    unsafe fn set_spec(self, spec: WaitSpec) {
        // SAFETY: by invariant 2 the field belongs to the guard.
        unsafe { self.header().spec.with_mut(|bits| *bits = spec.to_bits()) };
    }

    /// For a sender that found buffered messages ahead of it, how many had ever been buffered.
    #[inline]
    unsafe fn buffered_before(self) -> Option<u64> {
        // SAFETY: by invariant 2 the field belongs to the guard. It is initialised where the flag is set.
        unsafe {
            let read = || self.header().buffered_before.with(|pushed| (*pushed).assume_init());
            self.spec().has(WaitSpec::FOLLOWS_BUFFER).then(read)
        }
    }

    #[inline]
    unsafe fn set_buffered_before(self, pushed: u64) {
        // SAFETY: by invariant 2 the field belongs to the guard.
        unsafe {
            self.header().buffered_before.with_mut(|field| *field = MaybeUninit::new(pushed));
            self.set_spec(self.spec().with(WaitSpec::FOLLOWS_BUFFER));
        }
    }

    /// No other reference to them may be in use.
    #[inline]
    unsafe fn links<'a>(self) -> &'a mut Links {
        // SAFETY: by invariant 2 the links belong to the guard.
        unsafe { self.header().links.with_mut(|links| &mut *links) }
    }

    /// No other reference to them may be in use.
    unsafe fn list_links<'a>(self) -> &'a mut MaybeUninit<Links> {
        // SAFETY: by invariant 2 the links belong to the guard.
        unsafe { self.header().list_links.with_mut(|links| &mut *links) }
    }

    /// Starts to fetch the waiter, so that a server need not wait for memory at each of a long queue.
    #[inline]
    fn prefetch(self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
        for offset in [0, size_of::<Header>()] {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: SSE is enabled, and a prefetch accesses nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(self.0.as_ptr().wrapping_byte_add(offset).cast()) };
        }
    }

    /// Gives the waiter back to its future, which may drop it at once. It must have just been unlinked.
    #[inline]
    unsafe fn finish(self, status: Status) -> Waker {
        // SAFETY: the waiter is still ours until the store, and is finished only once.
        unsafe {
            let waker = self.header().waker.with(|waker| ManuallyDrop::into_inner(waker.read()));
            // ORDERING: Release publishes the waiter to `Waiter::status`.
            (*self.0.as_ptr()).status.store(status as u32, Release);
            waker
        }
    }
}
