//! Reading a channel for the reports of the `trace` feature.

use std::panic::RefUnwindSafe;

use super::counts::{Counts, Directions};
use super::raw_handle::RawHandle;
use super::state::Chan;
use super::wait_spec::QueueId;
use crate::hooks::trace::snapshot::{Claim, Depth, Inspect, Snapshot, Standing, Tally};

impl RefUnwindSafe for Chan {}

impl Inspect for Chan {
    fn snapshot(&'static self, depth: Depth) -> Option<Snapshot> {
        let state = self.lock_without_handle()?;
        let Counts { handles, may_send, may_receive } = state.counts();
        let mut snapshot = Snapshot {
            tally: Tally { handles: handles as usize, senders: may_send as usize, receivers: may_receive as usize },
            has_weak_handle: self.tag.has_weak_handle(),
            has_message: state.has_message(),
            is_forced: self.tag.is_forced(),
            is_unsettled: !state.is_settled(),
            unfilled_slots: state.extended.as_ref().map_or(1, |it| it.bound.max(1).saturating_sub(it.buffer.len())),
            permits: Vec::new(),
            waiters: Vec::new(),
        };
        if depth == Depth::Queues {
            let standing = |queue_id| match queue_id {
                QueueId::Capacity => Standing::AwaitsSlot,
                QueueId::Senders if state.is_bounded() => Standing::InSlot,
                _ => Standing::Queued,
            };
            snapshot.waiters = state.waiters().map(|(address, queue_id)| (address, standing(queue_id))).collect();
            drop(state);
            snapshot.waiters.sort_unstable_by_key(|&(address, _)| address);
            snapshot.permits = self.tag.permits();
        }
        Some(snapshot)
    }

    fn is_left_alone(&self) -> bool {
        self.is_alone()
    }
}

impl<T> RawHandle<T> {
    pub(crate) fn inspector(&self) -> &'static dyn Inspect {
        self.chan()
    }

    /// A claim to this handle, once it has given up any direction but `kept`.
    pub(crate) fn claim(&self, kept: Directions) -> Claim {
        let has = |direction| self.directions().and(kept).contains(direction);
        Claim {
            channel: self.id(),
            may_send: has(Directions::SEND),
            may_receive: has(Directions::RECEIVE),
            variable: None,
        }
    }
}
