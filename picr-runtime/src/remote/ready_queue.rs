//! Which parts of a connection have been woken.
//!
//! Each part has a waker of its own, which puts it at the back of one queue unless it is there already.
//! One task polls the parts in that order, so a frame passes between a lane and the socket without the
//! scheduler, and frames that are ready together are written together.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};

use super::frame::Side;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// The socket has something to read.
    Input,
    Mux,
    Listener,
    /// The timers, and the requests to drain or leave.
    Control,
    Lane(Side, u32),
}

#[derive(Default)]
struct Queue {
    woken: VecDeque<Arc<PartWaker>>,
    /// Of the task, while it sleeps.
    waker: Option<Waker>,
    is_closed: bool,
}

#[derive(Default)]
pub(super) struct ReadyQueue(Arc<Mutex<Queue>>);

struct PartWaker {
    part: Part,
    is_queued: AtomicBool,
    queue: Arc<Mutex<Queue>>,
}

fn lock(queue: &Mutex<Queue>) -> MutexGuard<'_, Queue> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ReadyQueue {
    /// The waker of a part, which starts out woken.
    pub(super) fn add(&self, part: Part) -> Waker {
        let waker = Waker::from(Arc::new(PartWaker { part, is_queued: AtomicBool::new(false), queue: self.0.clone() }));
        waker.wake_by_ref();
        waker
    }

    /// The part that was woken first, and its waker. If there is none, the next to be woken wakes `task`.
    pub(super) fn next(&self, task: &Waker) -> Option<(Part, Waker)> {
        let mut queue = lock(&self.0);
        let woken = queue.woken.pop_front();
        queue.waker = woken.is_none().then(|| task.clone());
        drop(queue);
        let woken = woken?;
        // ORDERING: a swap, to see what was done before each wake-up that found the flag set.
        woken.is_queued.swap(false, Ordering::AcqRel);
        Some((woken.part, woken.into()))
    }
}

impl Drop for ReadyQueue {
    /// A queued waker and its queue hold one another.
    fn drop(&mut self) {
        *lock(&self.0) = Queue { is_closed: true, ..Queue::default() };
    }
}

impl Wake for PartWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.is_queued.swap(true, Ordering::AcqRel) {
            return;
        }
        let mut queue = lock(&self.queue);
        if !queue.is_closed {
            queue.woken.push_back(self.clone());
        }
        let task = queue.waker.take();
        drop(queue);
        if let Some(task) = task {
            task.wake();
        }
    }
}
