//! Warnings about habits from tokio that mean something else in a proc.
//!
//! They read the tree and its derivations, and change neither. The warnings that follow permissions
//! along paths are the checker's own.

mod discards;
mod guards;
mod handles;
mod paths;
mod replies;
mod requests;
mod servers;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use picr_syntax::LintLevel;
use proc_macro2::{Ident, TokenStream};

use crate::check::Derivation;
use crate::diagnostic::Lint;
use crate::tree::{Proc, Program};

/// Adds to the warnings of each derivation. `source` is the whole block.
pub fn lint(program: &Program, derivations: &mut [Derivation], source: &TokenStream) {
    if !is_sound(&program.procs, derivations) {
        return;
    }
    let mut warnings = handles::two_way_handles(program, derivations, source);
    for (id, proc) in program.procs.iter().enumerate() {
        let found = [
            guards::released_early(proc),
            guards::dropped_before_call(proc),
            servers::not_a_server(proc, &derivations[id]),
            servers::client_ends_server(program, derivations, id),
            replies::reused_reply(proc, &derivations[id]),
            requests::unanswered(program, proc),
        ];
        derivations[id].discarded = discards::discarded(proc);
        warnings.extend(found.into_iter().flatten().map(|warning| (id, warning)));
    }
    for (id, warning) in warnings {
        derivations[id].warnings.push(warning);
    }
}

/// Removes the warnings that are silenced. An `expect` that has been met becomes an `allow`.
pub fn apply_levels(procs: &mut [Proc], derivations: &mut [Derivation]) {
    let is_sound = is_sound(procs, derivations);
    let mut met: Vec<*const LintLevel> = Vec::new();
    for (proc, derivation) in procs.iter().zip(derivations) {
        let silenced = derivation.warnings.extract_if(.., |warning| proc.silences(warning.lint));
        met.extend(silenced.filter_map(|warning| proc.level(warning.lint)).map(std::ptr::from_ref));
        if proc.silences(Lint::NeverAwaited) && !std::mem::take(&mut derivation.discarded).is_empty() {
            met.extend(proc.level(Lint::NeverAwaited).map(std::ptr::from_ref));
        }
    }
    for set in procs.iter_mut().flat_map(|proc| &mut proc.levels).filter(|set| set.level == "expect") {
        // One that several procs share is reported once.
        if is_sound && !met.contains(&Rc::as_ptr(set)) {
            met.push(Rc::as_ptr(set));
        } else {
            *set = Rc::new(LintLevel { level: Ident::new("allow", set.level.span()), lint: set.lint.clone() });
        }
    }
}

/// Whether the block has no errors. One that has gets no warnings.
pub fn is_sound(procs: &[Proc], derivations: &[Derivation]) -> bool {
    procs.iter().all(|proc| proc.errors.is_empty() && proc.unknown_member.is_none())
        && derivations.iter().all(|derivation| derivation.errors.is_empty())
}
