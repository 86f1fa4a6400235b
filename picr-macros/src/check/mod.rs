//! The checker: the paper's typing rules, with every structural rule inferred.
//!
//! For one payload the permissions form a chain, so each process has a weakest need for each name.
//! `liveness` computes those bottom-up. A `Checker` then walks top-down, hands out permissions, and
//! unifies payloads. What a process needs depends on the payloads of the channels that it sends on,
//! and those depend on where channels are unique, so the two repeat until the `Facts` are stable.
//! That takes two rounds for most programs.
//!
//! Afterwards each proc has a [`Derivation`]. If it has no errors, every split, weakening, revision and
//! release is a step in it, and no handle is used beyond its permission.

mod actions;
mod cuts;
mod derivation;
mod ends;
mod flow;
mod handover;
mod hidden_jumps;
mod liveness;
mod loans;
mod loops;
mod macros;
mod narrowing;
mod need;
mod order;
mod parallel;
mod payload;
mod select;
mod slots;
mod state;
mod stretches;
#[cfg(test)]
mod tests;
mod turns;
mod waits;
mod walk;

use std::collections::HashMap;

pub use self::derivation::*;
use self::liveness::Needs;
use self::state::{Checker, Invariants};
use crate::diagnostic;
use crate::permission::{Attribute, Directions};
use crate::tree::{NameId, NodeId, Proc};

const MAX_ROUNDS: usize = 64;

/// A channel type without its payload.
type Kind = (Attribute, Directions);

/// What one round has learnt from the payloads.
#[derive(Default, PartialEq)]
struct Facts {
    /// The names that are channels, and what a bare use of each hands to Rust.
    channels: HashMap<NameId, Kind>,
    /// What each channel in a message is sent as.
    slots: HashMap<NodeId, Kind>,
}

pub fn check(proc: &Proc) -> Derivation {
    let mut facts = Facts::default();
    let mut rounds = 0;
    loop {
        let (mut derivation, learnt) = round(proc, &facts);
        rounds += 1;
        if learnt == facts {
            return derivation;
        }
        if rounds == MAX_ROUNDS {
            derivation.errors = vec![diagnostic::payloads::unstable_payloads(proc.body.span)];
            return derivation;
        }
        facts = learnt;
    }
}

/// Walks the proc until the permissions at the starts of its loops hold in every round of them.
fn round(proc: &Proc, facts: &Facts) -> (Derivation, Facts) {
    let needs = Needs::of(proc, facts);
    let mut invariants = Invariants::new();
    loop {
        let mut checker = Checker::new(proc, &needs, facts, &invariants);
        checker.body();
        if checker.round.weakened.is_empty() {
            return checker.finish();
        }
        let weakened = checker.round.weakened;
        invariants.extend(weakened);
    }
}
