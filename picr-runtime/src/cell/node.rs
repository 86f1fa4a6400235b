//! A waiting action. It lives in its pinned future, and is linked into a cell's queue.
//!
//! Most actions never wait, so a node is not initialised until it is parked.

use std::marker::PhantomPinned;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::task::Waker;

use super::state::{Cell, Guard};
use super::{Holder, Rights};
use crate::sync::{Acquire, AtomicU32, Release, UnsafeCell};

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
    /// A sender that is woken only if it is closed, because its process is waiting for the reply.
    Request,
    /// A receiver that is only told of a message, and takes it when it is next polled. So no send
    /// succeeds on account of a receive that is then cancelled.
    Watcher,
    /// A receiver that is handed any message directly, since to cancel it is to give up the channel.
    Owner,
}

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
}

#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub(super) struct Terms {
    /// Of the acting holder, which cannot match itself.
    pub(super) rights: Rights,
    pub(super) role: Role,
    pub(super) patience: Patience,
    /// A sender that found posts ahead of it. Only then is its `posts_before` initialised.
    follows_posts: bool,
}

impl Terms {
    #[inline]
    pub(super) fn new(role: Role, patience: Patience, rights: Rights) -> Self {
        Self { role, patience, rights, follows_posts: false }
    }

    #[inline]
    fn to_bits(self) -> u32 {
        // SAFETY: four fields of one byte leave no padding.
        unsafe { std::mem::transmute(self) }
    }
}

/// The part of a node that does not depend on the payload.
pub(super) struct Header {
    status: AtomicU32,
    /// The bytes of its `Terms`, which as one number take one store.
    terms: u32,
    cell: &'static Cell,
    /// Whoever unlinks the node copies this out, and owns it. The future may still compare with it.
    waker: UnsafeCell<ManuallyDrop<Waker>>,
    links: UnsafeCell<Links>,
    /// The value of `Posts::pushed` when it was parked.
    posts_before: MaybeUninit<usize>,
}

pub(super) struct Links {
    /// Meaningless at the front of the queue.
    pub(super) previous: MaybeUninit<Queued>,
    pub(super) next: Option<Queued>,
}

/// A sender's, until its message is taken. `repr(C)` keeps `last_use` away from the header, which
/// the compiler would otherwise clear together with a `None`.
#[repr(C)]
pub(super) struct Cargo<T> {
    /// A receiver that is `Done` has only this field.
    pub(super) message: T,
    /// A holder whose last use this is. It is released in the same step as the message is taken.
    pub(super) last_use: Option<Holder<T>>,
}

/// Moves a message from one node to another.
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
/// `repr(C)` makes a pointer to the node a pointer to its header.
#[repr(C)]
pub(super) struct Node<T> {
    header: std::cell::UnsafeCell<MaybeUninit<Header>>,
    cargo: UnsafeCell<MaybeUninit<Cargo<T>>>,
    _pinned: PhantomPinned,
}

// SAFETY: the links are used only under the cell's guard, and the cargo holds only `T`.
unsafe impl<T: Send> Send for Node<T> {}

impl<T> Node<T> {
    #[inline]
    pub(super) fn new(cargo: MaybeUninit<Cargo<T>>) -> Self {
        let header = std::cell::UnsafeCell::new(MaybeUninit::uninit());
        Self { header, cargo: UnsafeCell::new(cargo), _pinned: PhantomPinned }
    }

    /// To be used only by whoever invariant 2 allows.
    #[inline]
    pub(super) fn cargo(&self) -> *mut Cargo<T> {
        self.cargo.with_mut(<*mut _>::cast)
    }

    #[inline]
    fn pointer(&self) -> Queued {
        Queued(NonNull::from(self).cast())
    }

    /// Links the node into the queue for its role.
    ///
    /// # Safety
    /// The node is not queued, and the cell's payload type is `T`. The node is pinned, and will be
    /// withdrawn before it goes. A sender's cargo is initialised, and a receiver's is not.
    #[inline(always)]
    pub(super) unsafe fn park(&self, state: &mut Guard, terms: Terms, waker: Waker) {
        let header = Header {
            status: AtomicU32::new(Status::Waiting as u32),
            terms: terms.to_bits(),
            cell: state.cell(),
            waker: UnsafeCell::new(ManuallyDrop::new(waker)),
            links: UnsafeCell::new(Links { previous: MaybeUninit::uninit(), next: None }),
            posts_before: MaybeUninit::uninit(),
        };
        // SAFETY: the caller's. Others reach the node only through the guard.
        unsafe {
            self.header.get().write(MaybeUninit::new(header));
            state.queue_for(terms.role).push_back(self.pointer());
        }
    }

    /// Puts a sender behind the posts that its cell has now.
    ///
    /// # Safety
    /// The node has just been parked under this guard.
    #[inline]
    pub(super) unsafe fn follow_posts(&self, state: &Guard) {
        let Some(posts) = &state.posts else { return };
        let header = self.header.get().cast::<Header>();
        // SAFETY: the header is initialised, and others reach the node only through the guard.
        unsafe {
            (*header).terms = Terms { follows_posts: true, ..self.pointer().terms() }.to_bits();
            (*header).posts_before = MaybeUninit::new(posts.pushed());
        }
    }

    /// # Safety
    /// The node has been parked.
    #[inline]
    pub(super) unsafe fn status(&self) -> Status {
        // ORDERING: Acquire pairs with the Release in `Queued::finish`, which returns the node.
        // SAFETY: the header is initialised, and only values of `Status` are stored.
        unsafe { std::mem::transmute::<u32, Status>(self.pointer().header().status.load(Acquire)) }
    }

    /// The guard of the node's cell, if the node is still waiting.
    ///
    /// # Safety
    /// The node has been parked.
    pub(super) unsafe fn lock_if_waiting(&self) -> Option<Guard> {
        // SAFETY: the caller's.
        unsafe { self.pointer().header().cell.lock_for_node().filter(|_| self.status() == Status::Waiting) }
    }

    /// Has `waker` woken in place of the one that was parked. Gives false if it is too late.
    ///
    /// # Safety
    /// The node has been parked, and has been seen `Waiting` since `waker` was borrowed.
    pub(super) unsafe fn renew_waker(&self, waker: &Waker) -> bool {
        // SAFETY: the header is initialised. Only this function changes the waker, under the lock,
        // and the comparison does not follow the pointers of a waker that has been used up.
        unsafe {
            let slot = &self.pointer().header().waker;
            if slot.with(|parked| (*parked).will_wake(waker)) {
                return true;
            }
            let mut waker = waker.clone();
            let Some(_state) = self.lock_if_waiting() else { return false };
            slot.with_mut(|parked| std::mem::swap(&mut **parked, &mut waker));
        }
        true
    }

    /// Takes the node out of its queue. The status that it returns is not `Waiting`.
    ///
    /// # Safety
    /// The node has been parked.
    pub(super) unsafe fn withdraw(&self) -> Status {
        // SAFETY: the caller's.
        unsafe {
            drop(self.unlink());
            self.status()
        }
    }

    /// Takes the node out of its queue if it is still there, and gives its waker.
    ///
    /// # Safety
    /// The node has been parked.
    pub(super) unsafe fn unlink(&self) -> Option<Waker> {
        // SAFETY: the caller's, and a waiting node is queued in the cell that is locked.
        unsafe {
            if self.status() != Status::Waiting {
                return None;
            }
            Some(self.lock_if_waiting()?.dismiss(self.pointer(), Status::Withdrawn))
        }
    }
}

/// A node in a queue. Every use needs the guard of its cell, and that the node is still `Waiting`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Queued(NonNull<Header>);

impl Queued {
    /// # Safety
    /// The node has been parked, and the reference is not used after it has been finished.
    #[inline]
    unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: the caller's.
        unsafe { self.0.as_ref() }
    }

    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn terms(self) -> Terms {
        // SAFETY: the caller's, and the bits are from `Terms::to_bits`.
        unsafe { std::mem::transmute::<u32, Terms>(self.header().terms) }
    }

    /// For a sender that found posts ahead of it, how many had ever been made.
    ///
    /// # Safety
    /// As for the type.
    #[inline]
    pub(super) unsafe fn posts_before(self) -> Option<usize> {
        // SAFETY: the caller's, and `follow_posts` initialises the field on these terms.
        unsafe { self.terms().follows_posts.then(|| self.header().posts_before.assume_init()) }
    }

    /// # Safety
    /// As for the type, and no other reference to the links is in use.
    #[inline]
    pub(super) unsafe fn links<'a>(self) -> &'a mut Links {
        // SAFETY: by invariant 2 the links belong to the guard.
        unsafe { self.header().links.with_mut(|links| &mut *links) }
    }

    /// # Safety
    /// As for the type, and the cell's payload type is `T`.
    #[inline]
    pub(super) unsafe fn cargo<T>(self) -> *mut Cargo<T> {
        // SAFETY: the pointer was made from a whole `Node<T>`.
        unsafe { self.0.cast::<Node<T>>().as_ref().cargo() }
    }

    /// Starts to fetch the node, so that a server need not wait for memory at each of a long queue.
    #[inline]
    pub(super) fn prefetch(self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
        for offset in [0, size_of::<Header>()] {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: SSE is enabled, and a prefetch accesses nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(self.0.as_ptr().wrapping_byte_add(offset).cast()) };
        }
    }

    /// Gives the node back to its future, which may drop it at once.
    ///
    /// # Safety
    /// As for the type, and the node has just been unlinked.
    #[inline]
    pub(super) unsafe fn finish(self, status: Status) -> Waker {
        // SAFETY: the node is still ours until the store, and is finished only once.
        unsafe {
            let waker = self.header().waker.with(|waker| ManuallyDrop::into_inner(waker.read()));
            // ORDERING: Release publishes the node to `Node::status`.
            (*self.0.as_ptr()).status.store(status as u32, Release);
            waker
        }
    }
}
