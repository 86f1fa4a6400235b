//! The store behind a `Trace`.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};

use super::step::Step;
use super::wait::Waiter;
use super::{lock, serial};

pub(super) struct Log {
    pub(super) capacity: usize,
    #[cfg(feature = "explore")]
    pub(super) census: Mutex<super::census::Census>,
    steps: Mutex<VecDeque<Step>>,
    waiters: Mutex<BTreeMap<u64, Waiter>>,
}

impl Log {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            #[cfg(feature = "explore")]
            census: Mutex::default(),
            steps: Mutex::default(),
            waiters: Mutex::default(),
        }
    }

    pub(super) fn push(&self, step: Step) {
        let mut steps = lock(&self.steps);
        steps.push_back(step);
        if steps.len() > self.capacity {
            steps.pop_front();
        }
    }

    pub(super) fn steps(&self) -> Vec<Step> {
        lock(&self.steps).iter().cloned().collect()
    }

    pub(super) fn waiters(&self) -> Vec<Waiter> {
        lock(&self.waiters).values().cloned().collect()
    }

    pub(super) fn list(self: Arc<Self>, waiter: Waiter) -> Listing {
        let key = serial();
        lock(&self.waiters).insert(key, waiter);
        Listing { log: self, key }
    }
}

/// Keeps a waiter in its log until it is dropped.
pub(super) struct Listing {
    pub(super) log: Arc<Log>,
    key: u64,
}

impl Drop for Listing {
    fn drop(&mut self) {
        lock(&self.log.waiters).remove(&self.key);
    }
}
