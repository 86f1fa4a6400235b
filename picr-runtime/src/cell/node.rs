//! A waiting action. It lives in its pinned future, and is linked into a cell's queue.

use std::marker::PhantomPinned;
use std::pin::Pin;
use std::ptr::{self, NonNull};
use std::task::Waker;

use super::state::{Cell, Guard};
use super::{Holder, Rights};
use crate::sync::{Acquire, AtomicU8, Release, UnsafeCell};

/// When an action gives up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    /// When no other holder may do the opposite action.
    WhileMatchable,
    /// When there is no other holder, so that the channel is unique again.
    UntilAlone,
}

/// How a queued node takes part in a rendezvous.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// A sender that is woken when its message has been taken.
    Sender,
    /// A sender with no waker, because its process is already waiting for the reply.
    Request,
    /// A receiver that is only told of a message, and takes it when it is next polled. So no send
    /// succeeds on account of a receive that is then cancelled.
    Watcher,
    /// A watcher that is handed requests directly. Their senders are not told, so it can put one back.
    Server,
    /// A receiver that is handed any message directly, since to cancel it is to give up the channel.
    Owner,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Status {
    /// Not yet started, or finished and reported.
    Idle,
    Waiting,
    /// Taken out of the queue in order to try again.
    Notified,
    /// The message has been taken from this sender, or given to this receiver.
    Done,
    /// A request that was closed, and whose message has been dropped.
    Discarded,
}

/// The part of a node that does not depend on the payload.
pub(super) struct Header {
    status: AtomicU8,
    entry: UnsafeCell<Entry>,
}

/// Belongs to the cell's guard while the status is `Waiting`.
pub(super) struct Entry {
    pub(super) previous: NonNull<Header>,
    pub(super) next: NonNull<Header>,
    pub(super) waker: Option<Waker>,
    pub(super) terms: Terms,
    /// For a sender, how many posts came before it.
    pub(super) posts_before: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) role: Role,
    pub(super) patience: Patience,
    /// Of the acting holder, which cannot match itself.
    pub(super) rights: Rights,
}

/// Belongs to the cell's guard while the status is `Waiting`.
pub(super) struct Cargo<T> {
    pub(super) message: Option<T>,
    /// A holder whose last use this is. It is released in the same step as the message is taken.
    pub(super) last_use: Option<Holder<T>>,
}

/// `repr(C)` makes a pointer to the node a pointer to its header.
#[repr(C)]
pub(super) struct Node<T> {
    header: Header,
    cargo: UnsafeCell<Cargo<T>>,
    /// Where, and with which waker, the node was last queued. Only its future uses this.
    parked: std::cell::Cell<Option<(&'static Cell, WakerId)>>,
    _pinned: PhantomPinned,
}

// SAFETY: the links are used only under the cell's guard, and the cargo holds only `T`.
unsafe impl<T: Send> Send for Node<T> {}
// SAFETY: the owners of nodes do nothing with them through a shared reference.
unsafe impl<T: Send> Sync for Node<T> {}

/// Identifies a waker for as long as a clone of it is queued.
#[derive(Clone, Copy, PartialEq, Eq)]
struct WakerId(usize, usize);

impl WakerId {
    #[inline]
    fn of(waker: &Waker) -> Self {
        Self(waker.data().addr(), ptr::from_ref(waker.vtable()).addr())
    }
}

impl<T> Node<T> {
    #[inline]
    pub(super) fn new(cargo: Cargo<T>) -> Self {
        let terms = Terms { role: Role::Sender, patience: Patience::WhileMatchable, rights: Rights::BOTH };
        let entry =
            Entry { previous: NonNull::dangling(), next: NonNull::dangling(), waker: None, terms, posts_before: 0 };
        Self {
            header: Header { status: AtomicU8::new(Status::Idle as u8), entry: UnsafeCell::new(entry) },
            cargo: UnsafeCell::new(cargo),
            parked: std::cell::Cell::new(None),
            _pinned: PhantomPinned,
        }
    }

    #[inline]
    pub(super) fn status(&self) -> Status {
        // ORDERING: Acquire pairs with the Release in `Queued::finish`, which returns the contents.
        let status = self.header.status.load(Acquire);
        // SAFETY: only values of `Status` are stored.
        unsafe { std::mem::transmute::<u8, Status>(status) }
    }

    /// Marks an outcome as reported.
    ///
    /// # Safety
    /// The node is not queued.
    #[inline]
    pub(super) unsafe fn reset(&self) {
        // ORDERING: nobody else is looking.
        self.header.status.store(Status::Idle as u8, Release);
    }

    /// # Safety
    /// The node is not queued, and no other reference to its cargo is in use.
    #[inline]
    #[allow(clippy::mut_from_ref)]
    pub(super) unsafe fn cargo(&self) -> &mut Cargo<T> {
        // SAFETY: by invariant 2 the cargo belongs to the caller.
        self.cargo.with_mut(|cargo| unsafe { &mut *cargo })
    }

    /// Links the node into the queue for its role.
    ///
    /// # Safety
    /// The node is not queued, and the cell's payload type is `T`.
    #[inline]
    pub(super) unsafe fn park(self: Pin<&Self>, state: &mut Guard, terms: Terms, waker: Option<Waker>) {
        self.parked.set(Some((state.cell(), waker.as_ref().map_or(WakerId(0, 0), WakerId::of))));
        let posts_before = state.posts.as_ref().map_or(0, |posts| posts.pushed());
        let header = NonNull::from(self.get_ref()).cast::<Header>();
        let entry = Entry { previous: header, next: header, waker, terms, posts_before };
        // SAFETY: the entry is the caller's. The old one has no waker: that left with the queue.
        self.header.entry.with_mut(|slot| unsafe { slot.write(entry) });
        // ORDERING: others reach the node only through the guard.
        self.header.status.store(Status::Waiting as u8, Release);
        // SAFETY: the node is pinned, and its destructor takes it out of the queue.
        unsafe { state.queue_for(terms.role).push_back(Queued(header)) };
    }

    /// The node's place in its queue, if it is still waiting.
    fn lock_if_waiting(&self) -> Option<(Guard, Queued)> {
        let (cell, _) = self.parked.get()?;
        // SAFETY: a waiting node is queued in the cell where it was last parked.
        let state = unsafe { cell.lock_if(|| self.status() == Status::Waiting) }?;
        Some((state, Queued(NonNull::from(self).cast())))
    }

    /// The status, having made sure that `waker` is the one to be woken if it is `Waiting`.
    #[inline]
    pub(super) fn status_for(&self, waker: &Waker) -> Status {
        let status = self.status();
        if status == Status::Waiting && self.parked.get().is_some_and(|(_, id)| id != WakerId::of(waker)) {
            return self.replace_waker(waker);
        }
        status
    }

    #[cold]
    fn replace_waker(&self, waker: &Waker) -> Status {
        let id = WakerId::of(waker);
        let mut waker = Some(waker.clone());
        let Some((state, queued)) = self.lock_if_waiting() else { return self.status() };
        self.parked.set(Some((state.cell(), id)));
        // SAFETY: the node is queued, and its cell is locked.
        std::mem::swap(unsafe { &mut queued.entry().waker }, &mut waker);
        Status::Waiting
    }

    /// Takes the node out of its queue. The status that it returns is not `Waiting`.
    #[inline]
    pub(super) fn withdraw(&self) -> Status {
        match self.status() {
            Status::Waiting => self.withdraw_waiting(),
            status => status,
        }
    }

    fn withdraw_waiting(&self) -> Status {
        if let Some((mut state, queued)) = self.lock_if_waiting() {
            // SAFETY: the node is queued in this cell, which is locked.
            let waker = unsafe { state.dismiss(queued, Status::Idle) };
            drop(state);
            drop(waker);
        }
        self.status()
    }
}

impl<T> Drop for Node<T> {
    #[inline]
    fn drop(&mut self) {
        self.withdraw();
    }
}

/// A node in a queue. Every use needs the guard of its cell, and that the node is still `Waiting`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Queued(pub(super) NonNull<Header>);

impl Queued {
    /// # Safety
    /// As for the type, and no other reference to the entry is in use.
    #[inline]
    pub(super) unsafe fn entry<'a>(self) -> &'a mut Entry {
        // SAFETY: by invariant 2 the entry belongs to the guard.
        unsafe { (*self.0.as_ptr()).entry.with_mut(|entry| &mut *entry) }
    }

    /// # Safety
    /// As for `entry`, and the cell's payload type is `T`.
    #[inline]
    pub(super) unsafe fn cargo<'a, T>(self) -> &'a mut Cargo<T> {
        // SAFETY: the pointer was made from a whole `Node<T>`, whose cargo belongs to the guard.
        unsafe { (*self.0.cast::<Node<T>>().as_ptr()).cargo.with_mut(|cargo| &mut *cargo) }
    }

    /// Gives the node back to its future, which may drop it at once.
    ///
    /// # Safety
    /// As for the type, and the node has just been unlinked.
    #[inline]
    pub(super) unsafe fn finish(self, status: Status) -> Option<Waker> {
        // SAFETY: the node is still ours, until the store.
        unsafe {
            let waker = self.entry().waker.take();
            // ORDERING: Release publishes the contents to `Node::status`.
            (*self.0.as_ptr()).status.store(status as u8, Release);
            waker
        }
    }
}
