//! rustc infers types in source order, and `x.len()` fails if `x` has no type yet. So a branch that
//! sends a value should come before the branch that receives it. Where the input still comes
//! first, the stretch starts with a hint of the type.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::payload::{Payloads, Shape, Term};
use crate::permission::Directions;
use crate::tree::{NodeId, TypeHint};

/// The slots that are given a type (`OUT`) or rely on one (`IN`), in source order.
#[derive(Default)]
pub struct SlotUses {
    slots: Vec<(Term, Directions)>,
    branches: HashMap<NodeId, Vec<Range<usize>>>,
    hints: Vec<(Term, Option<TypeHint>)>,
}

impl SlotUses {
    pub fn note(&mut self, slot: Term, direction: Directions) {
        self.slots.push((slot, direction));
    }

    pub fn note_hint(&mut self, slot: Term, hint: Option<&TypeHint>) {
        self.hints.push((slot, hint.cloned()));
    }

    /// For each slot that is received from before it is sent to, the hint of its first output. A
    /// later output may be coerced to another type than its own.
    pub fn hints(&self, payloads: &Payloads) -> HashMap<Term, TypeHint> {
        let (mut first_use, mut first_hint) = (HashMap::new(), HashMap::new());
        for &(slot, direction) in &self.slots {
            first_use.entry(payloads.root(slot)).or_insert(direction);
        }
        for (slot, hint) in &self.hints {
            first_hint.entry(payloads.root(*slot)).or_insert(hint);
        }
        let is_needed = |slot: &Term| first_use.get(slot) == Some(&Directions::IN);
        first_hint
            .into_iter()
            .filter(|(slot, _)| is_needed(slot))
            .filter_map(|(slot, hint)| Some((slot, hint.clone()?)))
            .collect()
    }

    pub fn position(&self) -> usize {
        self.slots.len()
    }

    pub fn end_branch(&mut self, parallel: NodeId, start: usize) {
        self.branches.entry(parallel).or_default().push(start..self.slots.len());
    }

    pub fn branch_orders(&self, payloads: &Payloads) -> HashMap<NodeId, Vec<usize>> {
        let orders = self.branches.iter().map(|(&parallel, branches)| (parallel, self.order(branches, payloads)));
        orders.filter(|(_, order)| !order.is_sorted()).collect()
    }

    fn unwritten(&self, branch: &Range<usize>, direction: Directions, payloads: &Payloads) -> HashSet<Term> {
        let slots = self.slots[branch.clone()].iter().filter(|slot| slot.1 == direction);
        let slots: Vec<Term> = slots.map(|&(slot, _)| payloads.root(slot)).collect();
        let parts = payloads.inside(slots.clone()).into_iter().chain(slots);
        parts.filter(|&part| matches!(payloads.shape(part), Shape::Unknown)).collect()
    }

    fn order(&self, branches: &[Range<usize>], payloads: &Payloads) -> Vec<usize> {
        let each =
            |direction| branches.iter().map(|branch| self.unwritten(branch, direction, payloads)).collect::<Vec<_>>();
        let (sent, received) = (each(Directions::OUT), each(Directions::IN));
        let mut awaited: HashSet<Term> = sent.iter().flatten().copied().collect();
        let (mut pending, mut order): (Vec<usize>, _) = ((0..branches.len()).collect(), Vec::new());
        while !pending.is_empty() {
            let is_ready = |&branch: &usize| {
                received[branch].iter().all(|slot| !awaited.contains(slot) || sent[branch].contains(slot))
            };
            let branch = pending.remove(pending.iter().position(is_ready).unwrap_or(0));
            sent[branch].iter().for_each(|slot| _ = awaited.remove(slot));
            order.push(branch);
        }
        order
    }
}
