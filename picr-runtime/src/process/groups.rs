//! What the unfoldings of a recursion share with its driver: the groups that wait for them, and
//! the requests for more.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use crate::error::set_failing_closed;
use crate::loom::{Mutex, lock};
use crate::wake;

/// A place in `Groups::table`, and which of its occupants is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct GroupId {
    pub(super) index: usize,
    generation: u64,
    /// The index of the group that has called it.
    pub(super) parent: Option<usize>,
}

struct Group<V, E> {
    generation: u64,
    /// Unfoldings that have been asked for and have not ended.
    unfinished: usize,
    result: Option<Result<V, E>>,
    /// As for a `|`: its error began as a `Closed`.
    is_closed: bool,
    caller: Option<Waker>,
}

/// A request to the driver.
pub(super) enum SpawnRequest<A> {
    Unfold {
        argument: A,
        group: GroupId,
        is_first: bool,
    },
    /// Drop the unfoldings of a group whose caller has gone.
    Cancel(GroupId),
}

/// Nothing is dropped or woken under its lock: methods return such things to their callers.
pub(super) struct Groups<A, V, E> {
    table: Vec<Group<V, E>>,
    vacant: Vec<usize>,
    pub(super) requests: Vec<SpawnRequest<A>>,
}

impl<A, V, E> Groups<A, V, E> {
    pub(super) fn new() -> Self {
        Self { table: Vec::new(), vacant: Vec::new(), requests: Vec::new() }
    }

    fn get(&mut self, id: GroupId) -> Option<&mut Group<V, E>> {
        self.table.get_mut(id.index).filter(|group| group.generation == id.generation)
    }

    pub(super) fn open(&mut self, argument: A, parent: Option<usize>, caller: Option<Waker>) -> GroupId {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.table.push(Group { generation: 0, unfinished: 0, result: None, is_closed: false, caller: None });
            self.table.len() - 1
        });
        let entry = &mut self.table[index];
        (entry.unfinished, entry.caller) = (1, caller);
        let group = GroupId { index, generation: entry.generation, parent };
        self.requests.push(SpawnRequest::Unfold { argument, group, is_first: true });
        group
    }

    fn close(&mut self, id: GroupId) -> Option<Group<V, E>> {
        let vacancy =
            Group { generation: id.generation + 1, unfinished: 0, result: None, is_closed: false, caller: None };
        let group = std::mem::replace(self.get(id)?, vacancy);
        self.vacant.push(id.index);
        Some(group)
    }

    /// Records how an unfolding ended. Gives the result that is not wanted, and the caller to wake.
    pub(super) fn finish(
        &mut self,
        id: GroupId,
        is_first: bool,
        outcome: Result<V, E>,
    ) -> (Option<Result<V, E>>, Option<Waker>) {
        let is_closed = set_failing_closed(false);
        let Some(group) = self.get(id) else { return (Some(outcome), None) };
        group.unfinished -= 1;
        let is_wanted = match group.result {
            Some(Err(_)) => outcome.is_err() && group.is_closed && !is_closed,
            _ => is_first || outcome.is_err(),
        };
        if is_wanted {
            group.is_closed = is_closed && outcome.is_err();
        }
        let unwanted = if is_wanted { group.result.replace(outcome) } else { Some(outcome) };
        (unwanted, group.caller.take_if(|_| group.unfinished == 0))
    }

    /// Takes the result of a group that has ended.
    pub(super) fn take_result(&mut self, id: GroupId) -> Option<Result<V, E>> {
        let group = self.get(id).filter(|group| group.unfinished == 0)?;
        set_failing_closed(group.is_closed);
        group.result.take()
    }
}

pub(super) struct SpawnQueue<A, V, E> {
    pub(super) groups: Mutex<Groups<A, V, E>>,
    /// Tells the driver that there are requests.
    pub(super) driver: Waker,
}

/// An unfolding's way to start more.
pub struct Spawner<A, V, E> {
    pub(super) queue: Arc<SpawnQueue<A, V, E>>,
    pub(super) group: GroupId,
}

impl<A, V, E> Spawner<A, V, E> {
    /// Starts another unfolding in the caller's group, and returns at once.
    pub fn fork(&self, argument: A) {
        let mut groups = lock(&self.queue.groups);
        let Some(group) = groups.get(self.group).filter(|group| group.unfinished > 0) else { return };
        group.unfinished += 1;
        groups.requests.push(SpawnRequest::Unfold { argument, group: self.group, is_first: false });
        drop(groups);
        self.queue.driver.wake_by_ref();
    }

    /// Starts an unfolding in a new group, and waits for that group.
    pub fn call(&self, argument: A) -> Call<'_, A, V, E> {
        Call { queue: &self.queue, parent: self.group.index, argument: Some(argument), group: None }
    }
}

/// Dropping it cancels the group.
#[must_use = "futures do nothing unless awaited"]
pub struct Call<'a, A, V, E> {
    queue: &'a SpawnQueue<A, V, E>,
    parent: usize,
    argument: Option<A>,
    group: Option<GroupId>,
}

impl<A, V, E> Unpin for Call<'_, A, V, E> {}

impl<A, V, E> Future for Call<'_, A, V, E> {
    type Output = Result<V, E>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let queue = self.queue;
        let mut waker = Some(wake::clone(cx.waker()));
        if let Some(argument) = self.argument.take() {
            self.group = Some(lock(&queue.groups).open(argument, Some(self.parent), waker));
            queue.driver.wake_by_ref();
            return Poll::Pending;
        }
        let id = self.group.expect("a recursive call was polled after it had finished");
        let mut groups = lock(&queue.groups);
        if let Some(result) = groups.take_result(id) {
            let _group = groups.close(id);
            drop(groups);
            self.group = None;
            return Poll::Ready(result);
        }
        if let Some(group) = groups.get(id) {
            std::mem::swap(&mut group.caller, &mut waker);
        }
        Poll::Pending
    }
}

impl<A, V, E> Drop for Call<'_, A, V, E> {
    fn drop(&mut self) {
        let Some(id) = self.group else { return };
        let mut groups = lock(&self.queue.groups);
        let _group = groups.close(id);
        groups.requests.push(SpawnRequest::Cancel(id));
        drop(groups);
        self.queue.driver.wake_by_ref();
    }
}

impl<A, V, E> SpawnQueue<A, V, E> {
    /// Whether a group's caller is still waiting for it.
    pub(super) fn is_open(&self, id: GroupId) -> bool {
        lock(&self.groups).get(id).is_some()
    }
}
