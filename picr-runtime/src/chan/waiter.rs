//! A waiting action. It lives in its pinned future, and is linked into a channel's queue.
//!
//! `park` lends the waiter to the channel. Whoever unlinks it sets its `Status`, which gives it back,
//! and wakes its future. A future that goes first calls `withdraw`. Most actions never wait, so a
//! waiter is not initialised until it is parked.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Poll, Waker, ready};

use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::state::{Chan, Header, Links, Status, WaiterPtr};
use super::wait_spec::{QueueId, WaitSpec, WaiterKind};
use super::wake_batch::WakeBatch;
use crate::loom::{Acquire, AtomicU32, UnsafeCell};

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
    // SAFETY: the pointers are valid for a `T`. A `Word` keeps padding and provenance, and `T` is aligned for it.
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
    /// Stands for the slot under loom.
    accesses: UnsafeCell<()>,
    _pinned: PhantomPinned,
}

// SAFETY: the links are used only under the channel's guard, and the slot holds only `T`.
unsafe impl<T: Send> Send for Waiter<T> {}

impl<T> Waiter<T> {
    /// The constants spare an unoptimised build a copy of the slot on the stack for each wrapper.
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
    fn pointer(&self) -> WaiterPtr {
        WaiterPtr(NonNull::from(self).cast())
    }

    /// # Safety
    /// The waiter has been parked.
    #[inline]
    unsafe fn header(&self) -> &Header {
        // SAFETY: `park` has initialised it, and what may change since is atomic or in cells.
        unsafe { (*self.header.get()).assume_init_ref() }
    }

    /// Links the waiter into the queue that its spec names.
    ///
    /// # Safety
    /// The waiter is not queued. It is pinned, and will be withdrawn before it goes. For a sender or a
    /// receiver the channel's payload type is `T`; a sender's slot is initialised, and a receiver's is not.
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
        // SAFETY: the waiter is not queued, so its header is ours. From here on others reach it only under the guard.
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
        unsafe { std::mem::transmute::<u32, Status>(self.header().status.load(Acquire)) }
    }

    /// The guard of the waiter's channel, if the waiter is still waiting.
    ///
    /// # Safety
    /// The waiter has been parked.
    pub(super) unsafe fn lock_if_waiting(&self) -> Option<Guard> {
        // SAFETY: the waiter has been parked.
        unsafe { self.header().chan.lock_without_handle().filter(|_| self.status() == Status::Waiting) }
    }

    /// Whether it is in the queue of senders, or has left that with its message taken.
    ///
    /// # Safety
    /// The waiter has been parked.
    #[cfg(feature = "remote")]
    pub(super) unsafe fn is_offered(&self) -> bool {
        // SAFETY: the waiter has been parked, and by invariant 2 its spec is read under its channel's guard.
        unsafe {
            match self.lock_if_waiting() {
                Some(_state) => self.pointer().spec().queue_id == QueueId::Senders,
                None => self.status() == Status::Done,
            }
        }
    }

    /// The status once the waiter has left its queue. Until then, `waker` is the one that will be woken.
    ///
    /// # Safety
    /// The waiter has been parked, and has not been seen to leave since.
    pub(super) unsafe fn poll_status(&self, waker: &Waker) -> Poll<Status> {
        // SAFETY: the waiter has been parked, and its waker is renewed only once it has been seen `Waiting`.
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
            let slot = &self.header().waker;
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
        // SAFETY: the waiter has been parked, and by invariant 2 one that is `Waiting` is queued in the locked channel.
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
            let granted = (status == Status::Granted).then(|| self.header().chan);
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

impl WaiterPtr {
    /// # Safety
    /// The caller has the guard of the waiter's channel, whose payload type is `T`. The waiter is a sender or an owner.
    #[inline]
    pub(super) unsafe fn slot<T>(self) -> *mut MessageSlot<T> {
        // SAFETY: by invariant 1 the pointer was made from a whole `Waiter<T>`.
        unsafe { self.0.cast::<Waiter<T>>().as_ref().slot() }
    }
}

/// A safe waiter for whatever moves no message: a slot, a closing or news. It is withdrawn when it is dropped.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct WaitGuard {
    waiter: Waiter<()>,
    is_parked: Cell<bool>,
}

// SAFETY: outside `chan` it is reached only through `&mut`.
unsafe impl Sync for WaitGuard {}

impl WaitGuard {
    pub(crate) fn new() -> Self {
        Self { waiter: Waiter::new(), is_parked: Cell::new(false) }
    }

    pub(super) fn is_parked(&self) -> bool {
        self.is_parked.get()
    }

    pub(super) fn park(self: Pin<&Self>, state: &mut Guard, spec: WaitSpec, waker: Waker) {
        assert!(matches!(spec.kind, WaiterKind::Watcher | WaiterKind::Reserver | WaiterKind::Observer));
        assert!(!self.is_parked.replace(true));
        // SAFETY: the waiter is pinned and not queued, `drop` withdraws it, and nobody touches the slot of these kinds.
        unsafe { self.waiter.park(state, spec, waker) };
    }

    /// Why it has left its queue, or `None` if it was not parked. It can then be parked again.
    pub(super) fn poll_status(&self, waker: &Waker) -> Poll<Option<Status>> {
        if !self.is_parked() {
            return Poll::Ready(None);
        }
        // SAFETY: the flag says that the waiter has been parked, and has not been seen to leave.
        let status = ready!(unsafe { self.waiter.poll_status(waker) });
        self.is_parked.set(false);
        Poll::Ready(Some(status))
    }

    /// Passes on a slot that it has been granted. Gives whether it had been told to try again.
    pub(super) fn withdraw(&self) -> bool {
        // SAFETY: the flag said that the waiter had been parked, and now says that it has been withdrawn.
        self.is_parked.take() && unsafe { self.waiter.withdraw() }.status == Status::Notified
    }
}

impl Drop for WaitGuard {
    fn drop(&mut self) {
        self.withdraw();
    }
}
