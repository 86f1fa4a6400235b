//! Finding the statements in which a macro may hide a `break` or a `continue`.

use std::collections::{BTreeSet, HashMap};

use crate::tree::{HiddenJump, NameId, NodeId};

/// Its counts only grow, so what a statement holds shows in how they change while it is lowered.
#[derive(Default)]
pub struct HiddenJumps {
    pub found: HashMap<NodeId, HiddenJump>,
    mentioned: Vec<NameId>,
    /// The channels to which Rust may hold a reference, so that they must not be moved.
    borrowed: BTreeSet<NameId>,
    /// For each unfamiliar macro call, the loop around it.
    calls: Vec<Option<NodeId>>,
    /// How many of those calls have counted as waits only because they are unfamiliar.
    doubtful_waits: usize,
    /// For each loop, the certain waits before it.
    waits_before: HashMap<NodeId, usize>,
    /// Blocks and jumps, which have steps of their own.
    forks: usize,
    exits: usize,
}

#[derive(Clone, Copy)]
pub struct Mark {
    mentioned: usize,
    calls: usize,
    forks: usize,
    exits: usize,
}

impl HiddenJumps {
    pub fn mark(&self) -> Mark {
        Mark { mentioned: self.mentioned.len(), calls: self.calls.len(), forks: self.forks, exits: self.exits }
    }

    pub fn note_mention(&mut self, name: NameId) {
        self.mentioned.push(name);
    }

    pub fn note_borrow(&mut self, name: NameId) {
        self.borrowed.insert(name);
    }

    pub fn note_call(&mut self, target: Option<NodeId>, shows_wait: bool) {
        self.calls.push(target);
        self.doubtful_waits += usize::from(!shows_wait);
    }

    pub fn note_fork(&mut self) {
        self.forks += 1;
    }

    /// Something after which an owner may need more than the next round does.
    pub fn note_exit(&mut self) {
        self.note_fork();
        self.exits += 1;
    }

    pub fn has_exit_since(&self, mark: Mark) -> bool {
        self.exits > mark.exits
    }

    pub fn start_loop(&mut self, id: NodeId, waits: usize) {
        self.waits_before.insert(id, waits - self.doubtful_waits);
    }

    pub fn end_statement(&mut self, id: NodeId, start: Mark, waits: usize) {
        let Some(&Some(target)) = self.calls.get(start.calls).filter(|_| self.forks == start.forks) else { return };
        let is_prompt = self.waits_before.get(&target).is_some_and(|before| waits - self.doubtful_waits <= before + 1);
        let in_use = self.mentioned[start.mentioned..].iter().chain(&self.borrowed).copied().collect();
        self.found.insert(id, HiddenJump { target, in_use, is_prompt });
    }
}
