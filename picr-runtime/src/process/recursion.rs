//! Recursion that is not a plain tail call. One driver polls and drops every unfolding, so the
//! stack does not grow with their number or their nesting.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::call_tree::CallTree;
use super::groups::{GroupId, Groups, SpawnQueue, SpawnRequest, Spawner};
use super::spawn::{Process, process};
use super::wakeups::{Turn, Wakeups};
use crate::loom::{Mutex, lock};

/// The process number that stands for "there are requests". Slot `i` has number `i + 1`.
const DRIVER: usize = 0;

/// The box of an unfolding, which is kept for the next one when it ends.
struct Slot<F> {
    future: Pin<Box<Option<Process<F>>>>,
    group: GroupId,
    is_first: bool,
    /// Where its group's `members` list it.
    position: usize,
}

/// The live unfoldings.
struct Slots<F> {
    slots: Vec<Slot<F>>,
    vacant: Vec<usize>,
    /// The slots in use, by their group's index.
    members: Vec<Vec<usize>>,
    calls: CallTree,
}

impl<F> Drop for Slots<F> {
    /// Callees go before their callers, as in nested futures. The first group has index 0.
    fn drop(&mut self) {
        self.cancel_callees(0);
    }
}

impl<F> Slots<F> {
    fn insert(&mut self, future: F, group: GroupId, is_first: bool) -> usize {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(Slot { future: Box::pin(None), group, is_first, position: 0 });
            self.slots.len() - 1
        });
        if self.members.len() <= group.index {
            self.members.resize_with(group.index + 1, Vec::new);
        }
        let (slot, members) = (&mut self.slots[index], &mut self.members[group.index]);
        (slot.group, slot.is_first, slot.position) = (group, is_first, members.len());
        if let Some(parent) = group.parent.filter(|_| members.is_empty()) {
            self.calls.link(group.index, parent);
        }
        members.push(index);
        slot.future.set(Some(process(future)));
        index
    }

    fn remove(&mut self, index: usize) {
        let Slot { group, position, .. } = self.slots[index];
        let members = &mut self.members[group.index];
        members.swap_remove(position);
        if let Some(&moved) = members.get(position) {
            self.slots[moved].position = position;
        }
        if members.is_empty() {
            self.calls.unlink(group.index);
        }
        self.vacant.push(index);
        self.slots[index].future.set(None);
    }

    /// Requests are carried out in sequence, so the group's index has no later occupant here yet.
    fn cancel(&mut self, group: GroupId) {
        self.cancel_callees(group.index);
        self.remove_members(group.index);
    }

    fn cancel_callees(&mut self, group: usize) {
        for callee in self.calls.take_callees(group) {
            self.remove_members(callee);
        }
    }

    fn remove_members(&mut self, group: usize) {
        while let Some(&index) = self.members.get(group).and_then(|members| members.last()) {
            self.remove(index);
        }
    }

    /// Adds an unfolding and polls it.
    #[inline(never)]
    fn start<A, V, E>(
        &mut self,
        future: F,
        group: GroupId,
        is_first: bool,
        queue: &SpawnQueue<A, V, E>,
        turn: &mut Turn<'_>,
    ) where
        F: Future<Output = Result<V, E>>,
    {
        let index = self.insert(future, group, is_first);
        turn.start(index + 1, |cx| self.poll(index, queue, cx));
    }

    #[inline(always)]
    fn poll<A, V, E>(&mut self, index: usize, queue: &SpawnQueue<A, V, E>, cx: &mut Context<'_>)
    where
        F: Future<Output = Result<V, E>>,
    {
        if let Some(slot) = self.slots.get_mut(index)
            && let Some(future) = slot.future.as_mut().as_pin_mut()
            && let Poll::Ready(outcome) = future.poll(cx)
        {
            self.finish(index, queue, outcome);
        }
    }

    fn has_members(&self, group: GroupId) -> bool {
        self.members.get(group.index).is_some_and(|members| !members.is_empty())
    }

    #[cold]
    #[inline(never)]
    fn finish<A, V, E>(&mut self, index: usize, queue: &SpawnQueue<A, V, E>, outcome: Result<V, E>) {
        let Slot { group, is_first, .. } = self.slots[index];
        self.remove(index);
        let (_unwanted, caller) = lock(&queue.groups).finish(group, is_first, outcome);
        if let Some(caller) = caller {
            caller.wake();
        }
    }
}

#[must_use = "futures do nothing unless awaited"]
pub struct Recursion<A, V, E, F, B> {
    // Before `body`, whose captures the unfoldings may refer to.
    slots: Slots<F>,
    body: B,
    queue: Arc<SpawnQueue<A, V, E>>,
    root: GroupId,
    /// Swapped with the queue's, so that both keep their capacity.
    requests: Vec<SpawnRequest<A>>,
    wakeups: Wakeups,
}

impl<A, V, E, F, B> Unpin for Recursion<A, V, E, F, B> {}

/// Rule tRec. Runs `body` on `first`, and on the argument of every `fork` and `call`.
pub fn recursion<A, V, E, F, B>(first: A, body: B) -> Recursion<A, V, E, F, B>
where
    B: FnMut(A, Spawner<A, V, E>) -> F,
    F: Future<Output = Result<V, E>>,
{
    let mut wakeups = Wakeups::new(DRIVER + 1);
    let driver = wakeups.turn().poll_now(DRIVER, |cx| cx.waker().clone());
    let mut groups = Groups::new();
    let root = groups.open(first, None, None);
    let slots = Slots { slots: Vec::new(), vacant: Vec::new(), members: Vec::new(), calls: CallTree::default() };
    let queue = Arc::new(SpawnQueue { groups: Mutex::new(groups), driver });
    Recursion { slots, body, queue, root, requests: Vec::new(), wakeups }
}

impl<A, V, E, F, B> Future for Recursion<A, V, E, F, B>
where
    B: FnMut(A, Spawner<A, V, E>) -> F,
    F: Future<Output = Result<V, E>>,
{
    type Output = Result<V, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { slots, body, queue, root, requests, wakeups } = self.get_mut();
        let mut turn = wakeups.turn();
        loop {
            let mut has_requests = false;
            turn.pass(|number, wakers| match number {
                DRIVER => has_requests = true,
                _ => wakers.with(number, |cx| slots.poll(number - 1, queue, cx)),
            });
            if has_requests {
                std::mem::swap(requests, &mut lock(&queue.groups).requests);
                for request in requests.drain(..) {
                    match request {
                        SpawnRequest::Unfold { argument, group, is_first }
                            if group == *root || queue.is_open(group) =>
                        {
                            let future = body(argument, Spawner { queue: Arc::clone(queue), group });
                            slots.start(future, group, is_first, queue, &mut turn);
                        }
                        SpawnRequest::Unfold { .. } => {}
                        SpawnRequest::Cancel(group) => slots.cancel(group),
                    }
                }
            }
            if !slots.has_members(*root)
                && let Some(result) = lock(&queue.groups).take_result(*root)
            {
                return Poll::Ready(result);
            }
            if !turn.carries_on(cx) {
                return Poll::Pending;
            }
        }
    }
}
