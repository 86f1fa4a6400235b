//! Which suspended frames and actions can never go on.
//!
//! 1. Read the registry.
//! 2. Take a snapshot of each channel that an action waits on.
//! 3. Forget the entries that have left the registry since.
//! 4. Suppose that the rest are stuck, and release each that something else could wake. That frees the handles that it
//!    claims, and so may release more. A frame is released with any of its parts, and an action with its frame.
//!
//! A first round does that with the channels' counts alone, and in a sound program leaves nothing. Only the second
//! visits the waiters, which holds a channel's lock for longer.
//!
//! # Why other threads cannot mislead it
//!
//! The snapshots are taken at different moments, but all between two sightings of each entry that is left. So at each
//! of them, none of those frames was being polled or dropped, and all their claims held. A snapshot is one step under
//! the channel's lock. It shows that the action's waiter was still queued, so no wake-up was on its way; that nobody
//! had yet to close it; and that each handle which could end the wait was a claimed one. Such a handle is made only
//! from another, or from a weak handle, and there was none of those. So after its snapshot, an action can be ended only
//! by a frame that is left, once that has gone on. Those frames are woken only by their parts. So none can be the first.
//!
//! What cancels a wait from outside is not seen: a drop of the frame, or the first `force_send` on a request's channel.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use tokio::task;

use crate::hooks::trace::frames::{self, Entry, FrameId, Key, Suspended};
use crate::hooks::trace::log::{Goal, PendingAction};
use crate::hooks::trace::snapshot::{ChannelId, Claim, Depth, Place, Snapshot, Standing, Tally};

/// Its keys are addresses and numbers that no user chooses, so one multiplication will do for a hash.
pub(super) type HashMap<K, V> = std::collections::HashMap<K, V, BuildHasherDefault<Multiplying>>;

#[derive(Default)]
pub(super) struct Multiplying(u64);

impl Hasher for Multiplying {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.write_u64(byte.into());
        }
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// An entry of the registry, and what has been found out about it.
pub(super) struct Node {
    pub(super) key: Key,
    pub(super) entry: Arc<Entry>,
    pub(super) wait: Option<ChannelWait>,
}

/// The channel on which an action waits now.
pub(super) struct ChannelWait {
    pub(super) place: Place,
    pub(super) needs: Needs,
    /// Known after the second round.
    pub(super) standing: Option<Standing>,
    /// It is a request that has not been received. Its reply is in its message, so only a receiver can answer.
    pub(super) is_unread_request: bool,
}

/// Whose handles could end a wait. A receiver always could, since it may close the channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    Receivers,
    SendersToo,
    /// An owner may wait until it has the only handle.
    All,
}

impl Node {
    fn new((key, entry): (Key, Arc<Entry>)) -> Self {
        let wait = if let Suspended::Action(action) = &entry.suspended { ChannelWait::of(action) } else { None };
        Self { key, entry, wait }
    }

    pub(super) fn claims(&self) -> &[Claim] {
        match &self.entry.suspended {
            Suspended::Action(action) => &action.own,
            Suspended::Frame(frame) => &frame.claims,
        }
    }
}

impl ChannelWait {
    fn of(PendingAction { goal, place, own, .. }: &PendingAction) -> Option<Self> {
        let place = place.as_ref()?;
        let (place, needs, is_unread_request) = match goal {
            Goal::Reply(_, request) if !request.message.is_received() => (&request.place, Needs::Receivers, true),
            _ if !own.is_empty() => (place, Needs::All, false),
            Goal::Send(..) | Goal::Buffer(_) | Goal::Closing(_, false) => (place, Needs::Receivers, false),
            Goal::Receive(_) | Goal::Reply(..) | Goal::Closing(_, true) => (place, Needs::SendersToo, false),
            Goal::Room => return None,
        };
        Some(Self { place: place.clone(), needs, standing: None, is_unread_request })
    }
}

/// Gives what is stuck, or nothing if that is all idle. Tests act for other threads in `between_reads`.
pub(super) fn find(between_reads: &mut dyn FnMut()) -> Vec<Node> {
    let mut nodes: Vec<Node> = frames::entries().into_iter().map(Node::new).collect();
    for depth in [Depth::Counts, Depth::Queues] {
        if are_all_idle(&nodes) {
            return Vec::new();
        }
        let mut channels = HashMap::default();
        for place in nodes.iter().filter_map(|node| Some(&node.wait.as_ref()?.place)) {
            channels.entry(place.channel_id()).or_insert_with(|| {
                between_reads();
                Channel { snapshot: place.channel.snapshot(depth), ..Channel::default() }
            });
        }
        if depth == Depth::Queues {
            between_reads();
            nodes.retain(|node| node.key.is_listed() && has_lost_no_reply(node));
            for wait in nodes.iter_mut().filter_map(|node| node.wait.as_mut()) {
                wait.standing =
                    channels[&wait.place.channel_id()].snapshot.as_ref().and_then(|it| it.standing(&wait.place));
            }
        }
        let mut is_stuck = Search::new(&nodes, channels, depth).run().into_iter();
        nodes.retain(|_| is_stuck.next() == Some(true));
    }
    nodes
}

/// Whether each wait is a server's for its next message. Then there is nothing to report.
fn are_all_idle(nodes: &[Node]) -> bool {
    let (mut waits, mut idle) = (0, 0);
    for node in nodes {
        match &node.entry.suspended {
            Suspended::Action(_) => waits += 1,
            Suspended::Frame(frame) if frame.is_idle => idle += frame.parts,
            Suspended::Frame(frame) => waits += usize::from(frame.joins.is_some()),
        }
    }
    waits == idle
}

/// An `ask` may have kept its reply out of its message, and that may have been used or dropped since.
fn has_lost_no_reply(node: &Node) -> bool {
    match (&node.entry.suspended, &node.wait) {
        (Suspended::Action(PendingAction { place: Some(reply), .. }), Some(wait)) if wait.is_unread_request => {
            !reply.channel.is_left_alone()
        }
        _ => true,
    }
}

#[derive(Default)]
struct Channel {
    snapshot: Option<Snapshot>,
    /// By the nodes that are still taken to be stuck.
    claimed: Tally,
    /// The slots that their requests and permits hold.
    held_slots: usize,
    /// How many of them claim the variable at each address. The first round does without.
    claimants: HashMap<usize, usize>,
    waits: Vec<usize>,
}

/// What the waits on a channel depend on. Each flag only ever goes from true to false.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Coverage {
    receivers: bool,
    senders: bool,
    handles: bool,
    slots: bool,
}

impl Channel {
    fn coverage(&self) -> Coverage {
        let Some(snapshot) = self.snapshot.as_ref().filter(|it| !it.has_weak_handle && !it.is_unsettled) else {
            return Coverage::default();
        };
        Coverage {
            receivers: self.claimed.receivers >= snapshot.tally.receivers,
            senders: self.claimed.senders >= snapshot.tally.senders,
            handles: self.claimed.handles >= snapshot.tally.handles,
            slots: self.held_slots >= snapshot.unfilled_slots,
        }
    }

    fn count(&mut self, claim: &Claim, change: fn(&mut usize, usize), depth: Depth) {
        if let Some((address, _)) = claim.variable.filter(|_| depth == Depth::Queues) {
            let claimants = self.claimants.entry(address).or_default();
            let before = *claimants;
            change(claimants, 1);
            if before > 0 && *claimants > 0 {
                return;
            }
        }
        change(&mut self.claimed.handles, 1);
        change(&mut self.claimed.senders, claim.may_send.into());
        change(&mut self.claimed.receivers, claim.may_receive.into());
        if let Some((snapshot, (address, _))) = self.snapshot.as_ref().zip(claim.variable) {
            change(&mut self.held_slots, snapshot.permits.iter().filter(|&&borrowed| borrowed == address).count());
        }
    }
}

/// How the nodes are nested, by their positions.
#[derive(Default)]
pub(super) struct Tree {
    pub(super) frames: HashMap<FrameId, usize>,
    pub(super) parts: HashMap<FrameId, Vec<usize>>,
    pub(super) tasks: HashMap<task::Id, usize>,
    joiners: HashMap<task::Id, usize>,
}

impl Tree {
    pub(super) fn of(nodes: &[Node]) -> Self {
        let mut tree = Self::default();
        for (at, Node { entry, .. }) in nodes.iter().enumerate() {
            if let Some(parent) = entry.parent {
                tree.parts.entry(parent).or_default().push(at);
            }
            if let Suspended::Frame(frame) = &entry.suspended {
                tree.frames.insert(frame.id, at);
                tree.tasks.extend(frame.task.map(|task| (task, at)));
                tree.joiners.extend(frame.joins.as_ref().map(|&(task, _)| (task, at)));
            }
        }
        tree
    }

    pub(super) fn parts_of(&self, frame: FrameId) -> &[usize] {
        self.parts.get(&frame).map_or(&[], Vec::as_slice)
    }

    pub(super) fn parent(&self, node: &Node) -> Option<usize> {
        self.frames.get(&node.entry.parent?).copied()
    }
}

struct Search<'a> {
    nodes: &'a [Node],
    tree: Tree,
    channels: HashMap<ChannelId, Channel>,
    depth: Depth,
    /// The nodes that are to be released, perhaps not for the first time.
    released: Vec<usize>,
}

impl<'a> Search<'a> {
    fn new(nodes: &'a [Node], channels: HashMap<ChannelId, Channel>, depth: Depth) -> Self {
        let mut search = Self { nodes, tree: Tree::of(nodes), channels, depth, released: Vec::new() };
        for (at, node) in nodes.iter().enumerate() {
            if let Some(channel) = node.wait.as_ref().and_then(|wait| search.channels.get_mut(&wait.place.channel_id()))
            {
                channel.waits.push(at);
            }
            search.count(node, |count, more| *count += more, false);
        }
        search.released = (0..nodes.len()).filter(|&at| !search.may_be_stuck(&nodes[at])).collect();
        search
    }

    /// Gives whether each node is stuck.
    fn run(mut self) -> Vec<bool> {
        let (nodes, mut is_stuck) = (self.nodes, vec![true; self.nodes.len()]);
        while let Some(at) = self.released.pop() {
            if !std::mem::take(&mut is_stuck[at]) {
                continue;
            }
            self.released.extend(self.tree.parent(&nodes[at]));
            if let Suspended::Frame(frame) = &nodes[at].entry.suspended {
                let is_action = |&&part: &&usize| matches!(nodes[part].entry.suspended, Suspended::Action(_));
                self.released.extend(self.tree.parts_of(frame.id).iter().filter(is_action));
                self.released.extend(frame.task.and_then(|task| self.tree.joiners.get(&task)));
            }
            self.count(&nodes[at], |count, fewer| *count -= fewer, true);
        }
        is_stuck
    }

    /// Adds or takes away what a node holds.
    fn count(&mut self, node: &Node, change: fn(&mut usize, usize), rechecks: bool) {
        let depth = self.depth;
        for claim in node.claims() {
            self.update(claim.channel, |channel| channel.count(claim, change, depth), rechecks);
        }
        if let Some(wait) = node.wait.as_ref().filter(|wait| wait.standing == Some(Standing::InSlot)) {
            self.update(wait.place.channel_id(), |channel| change(&mut channel.held_slots, 1), rechecks);
        }
    }

    /// A channel's waits are looked at again only when its coverage changes, so at most four times.
    fn update(&mut self, id: ChannelId, change: impl FnOnce(&mut Channel), rechecks: bool) {
        let Some(channel) = self.channels.get_mut(&id) else { return };
        let before = channel.coverage();
        change(channel);
        if rechecks && channel.coverage() != before {
            let waits = self.channels[&id].waits.iter().copied();
            let ended: Vec<usize> = waits.filter(|&at| !self.may_be_stuck(&self.nodes[at])).collect();
            self.released.extend(ended);
        }
    }

    fn may_be_stuck(&self, node: &Node) -> bool {
        match (&node.entry.suspended, &node.wait) {
            (Suspended::Frame(frame), _) => {
                self.tree.parts_of(frame.id).len() == frame.parts
                    && frame.joins.as_ref().is_none_or(|(task, _)| self.tree.tasks.contains_key(task))
            }
            (Suspended::Action(action), Some(wait)) => {
                self.tree.parent(node).is_some() && self.is_blocked(action, wait)
            }
            (Suspended::Action(_), None) => false,
        }
    }

    fn is_blocked(&self, action: &PendingAction, wait: &ChannelWait) -> bool {
        let channel = &self.channels[&wait.place.channel_id()];
        let coverage = channel.coverage();
        let may_be_displaced = wait.is_unread_request && channel.snapshot.as_ref().is_some_and(|it| it.is_forced);
        let is_covered = match wait.needs {
            Needs::Receivers if may_be_displaced => coverage.receivers && coverage.senders,
            Needs::Receivers => coverage.receivers,
            Needs::SendersToo => coverage.receivers && coverage.senders,
            Needs::All => coverage.handles,
        };
        let is_input = matches!(action.goal, Goal::Receive(_) | Goal::Reply(..)) && !wait.is_unread_request;
        // Another thread has yet to tell it of that message.
        let has_news = is_input && channel.snapshot.as_ref().is_some_and(|snapshot| snapshot.has_message);
        let stays_queued = match wait.standing {
            None => self.depth == Depth::Counts,
            // A slot would not end a request, which goes on to wait for its reply.
            Some(Standing::AwaitsSlot) => coverage.slots || wait.is_unread_request,
            Some(Standing::Queued | Standing::InSlot) => true,
        };
        is_covered && !has_news && stays_queued
    }
}
