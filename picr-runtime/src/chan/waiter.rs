//! A waiting action. It lives in its pinned future, and is linked into a channel's queue.
//!
//! Most actions never wait, so a waiter is not initialised until it is parked.

use std::marker::PhantomPinned;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::task::{Poll, Waker};

use super::RawHandle;
use super::state::{Chan, Guard};
use super::wait_spec::{QueueId, WaitSpec};
use super::wake_batch::WakeBatch;
use crate::loom::{Acquire, AtomicU32, Release, UnsafeCell};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Status {
    Waiting,
    /// Taken out of the queue by its own future.
    Withdrawn,
    /// Taken out of the queue in order to try again.
    Notified,
    /// The message has been taken from this sender, or given to this receiver.
    Done,
    /// Taken out of the queue with a slot in the buffer, which its future has to fill or return.
    Granted,
}

/// The part of a waiter that does not depend on the payload. What a rendezvous reads comes first.
#[repr(C)]
pub(super) struct Header {
    status: AtomicU32,
    spec: UnsafeCell<u32>,
    /// Whoever unlinks the waiter copies this out, and owns it. The future may still compare with it.
    waker: UnsafeCell<ManuallyDrop<Waker>>,
    links: UnsafeCell<Links>,
    chan: &'static Chan,
    /// The value of `Buffer::pushed` when it joined the senders.
    buffered_before: UnsafeCell<MaybeUninit<u64>>,
    list_links: UnsafeCell<MaybeUninit<Links>>,
}

#[derive(Clone, Copy)]
pub(super) struct Links {
    /// Meaningless at the front.
    pub(super) previous: MaybeUninit<WaiterPtr>,
    pub(super) next: Option<WaiterPtr>,
}

/// A sender's, until its message is taken. `repr(C)` keeps `last_use` away from the header, which
/// the compiler would otherwise clear together with a `None`.
#[repr(C)]
pub(super) struct MessageSlot<T> {
    /// A receiver that is `Done` has only this field.
    pub(super) message: T,
    /// A handle whose last use this is. It is released in the same step as the message is taken.
    pub(super) last_use: Option<RawHandle<T>>,
}

/// Moves a message from one waiter to another.
///
/// A message of two words was usually written a word at a time, and a moment ago. One wide load
/// would stall until both stores had reached the cache, so volatile reads keep the words apart.
///
/// # Safety
/// As for `ptr::copy_nonoverlapping` of one `T`.
#[inline(always)]
pub(super) unsafe fn move_message<T>(from: *const T, to: *mut T) {
    type Word = MaybeUninit<usize>;
    // SAFETY: the caller's. A `Word` keeps padding and provenance, and `T` is aligned for it.
    unsafe {
        if size_of::<T>() == 2 * size_of::<Word>() && align_of::<T>() == align_of::<Word>() {
            for index in 0..2 {
                to.cast::<Word>().add(index).write(from.cast::<Word>().add(index).read_volatile());
            }
        } else {
            std::ptr::copy_nonoverlapping(from, to, 1);
        }
    }
}

/// Only storage: its future knows which parts are initialised, and withdraws it before it goes.
/// `repr(C)` makes a pointer to the waiter a pointer to its header.
#[repr(C)]
pub(super) struct Waiter<T> {
    header: std::cell::UnsafeCell<MaybeUninit<Header>>,
    slot: std::cell::UnsafeCell<MaybeUninit<MessageSlot<T>>>,
    /// Stands for the message under loom.
    accesses: UnsafeCell<()>,
    _pinned: PhantomPinned,
}

// SAFETY: the links are used only under the channel's guard, and the message holds only `T`.
unsafe impl<T: Send> Send for Waiter<T> {}

impl<T> Waiter<T> {
    /// The constants spare an unoptimised build a copy of the message on the stack for each wrapper.
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            header: const { std::cell::UnsafeCell::new(MaybeUninit::uninit()) },
            slot: const { std::cell::UnsafeCell::new(MaybeUninit::uninit()) },
            accesses: UnsafeCell::new(()),
            _pinned: PhantomPinned,
        }
    }

    /// To be used only by whoever invariant 2 allows.
    #[inline]
    pub(super) fn slot(&self) -> *mut MessageSlot<T> {
        self.accesses.with_mut(|_| self.slot.get().cast())
    }

    #[inline]
    pub(super) fn pointer(&self) -> WaiterPtr {
        WaiterPtr(NonNull::from(self).cast())
    }

    /// Links the waiter into the queue for its queue.
    ///
    /// # Safety
    /// The waiter is not queued. It is pinned, and will be withdrawn before it goes. For a sender or a
    /// receiver the channel's payload type is `T`; a sender's message is initialised, and a receiver's is not.
    #[inline(always)]
    pub(super) unsafe fn park(&self, state: &mut Guard, spec: WaitSpec, waker: Waker) {
        let header = Header {
            status: AtomicU32::new(Status::Waiting as u32),
            spec: UnsafeCell::new(spec.to_bits()),
            chan: state.chan(),
            waker: UnsafeCell::new(ManuallyDrop::new(waker)),
            links: UnsafeCell::new(Links { previous: MaybeUninit::uninit(), next: None }),
            buffered_before: UnsafeCell::new(MaybeUninit::uninit()),
            list_links: UnsafeCell::new(MaybeUninit::uninit()),
        };
        // SAFETY: the caller's. Others reach the waiter only through the guard.
        unsafe {
            self.header.get().write(MaybeUninit::new(header));
            state.link(self.pointer(), spec);
        }
    }

    /// # Safety
    /// The waiter has been parked.
    #[inline]
    pub(super) unsafe fn status(&self) -> Status {
        // ORDERING: Acquire pairs with the Release in `WaiterPtr::finish`, which returns the waiter.
        // SAFETY: the header is initialised, and only values of `Status` are stored.
        unsafe { std::mem::transmute::<u32, Status>(self.pointer().header().status.load(Acquire)) }
    }

    /// The guard of the waiter's channel, if the waiter is still waiting.
    ///
    /// # Safety
    /// The waiter has been parked.
    pub(super) unsafe fn lock_if_waiting(&self) -> Option<Guard> {
        // SAFETY: the caller's.
        unsafe { self.pointer().header().chan.lock_without_handle().filter(|_| self.status() == Status::Waiting) }
    }

    /// The status once the waiter has left its queue. Until then, `waker` is the one that will be woken.
    ///
    /// # Safety
    /// The waiter has been parked, and has not been seen to leave since.
    pub(super) unsafe fn poll_status(&self, waker: &Waker) -> Poll<Status> {
        // SAFETY: the caller's.
        unsafe {
            if self.status() == Status::Waiting && self.renew_waker(waker) {
                return Poll::Pending;
            }
            Poll::Ready(self.status())
        }
    }

    /// Has `waker` woken in place of the one that was parked. Gives false if the waiter has left its queue.
    ///
    /// # Safety
    /// The waiter has been parked, and has been seen `Waiting` since `waker` was borrowed.
    unsafe fn renew_waker(&self, waker: &Waker) -> bool {
        // SAFETY: the header is initialised. Only this function changes the waker, under the lock,
        // and the comparison does not follow the pointers of a waker that has been used up.
        unsafe {
            let slot = &self.pointer().header().waker;
            if slot.with(|parked| (*parked).will_wake(waker)) {
                return true;
            }
            let mut waker = crate::wake::clone(waker);
            let Some(_state) = self.lock_if_waiting() else { return false };
            slot.with_mut(|parked| std::mem::swap(&mut **parked, &mut waker));
        }
        true
    }

    /// Takes the waiter out of its queue if it is still there. No waker runs until the result is dropped.
    ///
    /// # Safety
    /// The waiter has been parked, and is withdrawn only once.
    pub(super) unsafe fn withdraw(&self) -> Withdrawal {
        // SAFETY: the caller's, and a waiting waiter is queued in the channel that is locked.
        unsafe {
            let waiter = self.pointer();
            let (mut waker, mut wake_batch) = (None, None);
            if self.status() == Status::Waiting
                && let Some(mut state) = self.lock_if_waiting()
            {
                let frees_slot = waiter.spec().queue_id == QueueId::Senders && state.extended.is_some();
                waker = Some(state.dismiss(waiter, Status::Withdrawn));
                wake_batch = frees_slot.then(|| state.wake_batch(false));
            }
            let status = self.status();
            let granted = (status == Status::Granted).then(|| waiter.header().chan);
            Withdrawal { status, granted, _batch: wake_batch, _waker: waker }
        }
    }
}

/// What a waiter leaves behind. Dropping it passes on the waiter's slot, if it had one.
pub(super) struct Withdrawal {
    /// It is not `Waiting`.
    pub(super) status: Status,
    granted: Option<&'static Chan>,
    _batch: Option<WakeBatch>,
    _waker: Option<Waker>,
}

impl Drop for Withdrawal {
    fn drop(&mut self) {
        if let Some(chan) = self.granted {
            chan.return_permit();
        }
    }
}

/// A waiter in a queue. Every use needs the guard of its channel, and that the waiter is still `Waiting`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct WaiterPtr(NonNull<Header>);

impl WaiterPtr {
    /// # Safety
    /// The waiter has been parked, and the reference is not used after it has been finished.
    #[inline]
    unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: the caller's.
        unsafe { self.0.as_ref() }
    }

    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn spec(self) -> WaitSpec {
        // SAFETY: the caller's, and the bits are from `WaitSpec::to_bits`.
        unsafe { WaitSpec::from_bits(self.header().spec.with(|bits| *bits)) }
    }

    /// # Safety
    /// As for the type, and the spec say where the waiter is.
    #[inline]
    pub(super) unsafe fn set_spec(self, spec: WaitSpec) {
        // SAFETY: by invariant 2 the spec belong to the guard.
        unsafe { self.header().spec.with_mut(|bits| *bits = spec.to_bits()) };
    }

    /// For a sender that found posts ahead of it, how many had ever been made.
    ///
    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn buffered_before(self) -> Option<u64> {
        // SAFETY: the caller's, and `set_buffered_before` initialises the field on these spec.
        unsafe {
            let read = || self.header().buffered_before.with(|pushed| (*pushed).assume_init());
            self.spec().has(WaitSpec::FOLLOWS_BUFFER).then(read)
        }
    }

    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn set_buffered_before(self, pushed: u64) {
        // SAFETY: by invariant 2 the field belongs to the guard.
        unsafe {
            self.header().buffered_before.with_mut(|slot| *slot = MaybeUninit::new(pushed));
            self.set_spec(self.spec().with(WaitSpec::FOLLOWS_BUFFER));
        }
    }

    /// # Safety
    /// As for `links`.
    pub(super) unsafe fn list_links<'a>(self) -> &'a mut MaybeUninit<Links> {
        // SAFETY: by invariant 2 the links belong to the guard.
        unsafe { self.header().list_links.with_mut(|links| &mut *links) }
    }

    /// # Safety
    /// As for the type, and no other reference to the links is in use.
    #[inline]
    pub(super) unsafe fn links<'a>(self) -> &'a mut Links {
        // SAFETY: by invariant 2 the links belong to the guard.
        unsafe { self.header().links.with_mut(|links| &mut *links) }
    }

    /// # Safety
    /// As for the type, and the channel's payload type is `T`.
    #[inline]
    pub(super) unsafe fn slot<T>(self) -> *mut MessageSlot<T> {
        // SAFETY: the pointer was made from a whole `Waiter<T>`.
        unsafe { self.0.cast::<Waiter<T>>().as_ref().slot() }
    }

    /// Starts to fetch the waiter, so that a server need not wait for memory at each of a long queue.
    #[inline]
    pub(super) fn prefetch(self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
        for offset in [0, size_of::<Header>()] {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: SSE is enabled, and a prefetch accesses nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(self.0.as_ptr().wrapping_byte_add(offset).cast()) };
        }
    }

    /// Gives the waiter back to its future, which may drop it at once.
    ///
    /// # Safety
    /// As for the type, and the waiter has just been unlinked.
    #[inline]
    pub(super) unsafe fn finish(self, status: Status) -> Waker {
        // SAFETY: the waiter is still ours until the store, and is finished only once.
        unsafe {
            let waker = self.header().waker.with(|waker| ManuallyDrop::into_inner(waker.read()));
            // ORDERING: Release publishes the waiter to `Waiter::status`.
            (*self.0.as_ptr()).status.store(status as u32, Release);
            waker
        }
    }
}
