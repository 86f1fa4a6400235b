//! The checker: the paper's typing rules, with every structural rule inferred.
//!
//! For one payload the permissions form a chain, so each process has a weakest need for each name.
//! `needs` computes those bottom-up. A `Pass` then walks top-down, hands out permissions, and
//! unifies payloads. What a process needs depends on the payloads of the channels that it sends on,
//! and those depend on where channels are unique, so the two repeat until the `Facts` are stable.
//! That takes two rounds for most programs.

mod actions;
mod cycles;
mod derivation;
mod explain;
mod flow;
mod handover;
mod hidden_jumps;
mod need;
mod needs;
mod order;
mod parallel;
mod payload;
mod select;
mod slots;
mod state;
mod stretches;
mod walk;

use std::collections::HashMap;

pub use self::derivation::*;

use self::needs::Needs;
use self::state::{Invariants, Pass};
use crate::diagnostic::{Code, Diagnostic};
use crate::permission::{Attribute, Directions};
use crate::tree::{NameId, NodeId, Proc, Program};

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

/// One derivation for each proc.
pub fn check(program: &Program) -> Vec<Derivation> {
    program.procs.iter().map(|proc| derive(program, proc)).collect()
}

fn derive(program: &Program, proc: &Proc) -> Derivation {
    let mut facts = Facts::default();
    let mut rounds = 0;
    loop {
        let (mut derivation, learnt) = round(program, proc, &facts);
        rounds += 1;
        if learnt == facts {
            return derivation;
        }
        if rounds == MAX_ROUNDS {
            let error =
                Diagnostic::new(Code::PayloadUnknown, proc.body.span, "cannot work out the payloads in this process");
            derivation.errors =
                vec![error.help("give types to the channels that carry channels: `alloc c: Unique<Affine<T>>;`")];
            return derivation;
        }
        facts = learnt;
    }
}

/// Walks the proc until the permissions at the starts of its loops hold in every round of them.
fn round(program: &Program, proc: &Proc, facts: &Facts) -> (Derivation, Facts) {
    let needs = Needs::of(program, proc, facts);
    let mut invariants = Invariants::new();
    loop {
        let mut pass = Pass::new(program, &needs, facts, &invariants);
        pass.proc(proc);
        if pass.weakened.is_empty() {
            return pass.finish(proc);
        }
        let weakened = pass.weakened;
        invariants.extend(weakened);
    }
}
