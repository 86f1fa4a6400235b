//! Warnings about habits from tokio that mean something else in a proc.
//!
//! They read the tree and its derivations, and change neither. The warnings that follow permissions
//! along paths are the checker's own.

mod guards;
mod handles;
mod servers;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;

use crate::check::Derivation;
use crate::tree::Program;

/// Adds to the warnings of each derivation. `source` is the whole block.
pub fn lint(program: &Program, derivations: &mut [Derivation], source: &TokenStream) {
    let has_errors = |(proc, derivation): (&crate::tree::Proc, &Derivation)| {
        !proc.errors.is_empty() || proc.unknown_member.is_some() || !derivation.errors.is_empty()
    };
    if program.procs.iter().zip(&*derivations).any(has_errors) {
        return;
    }
    let mut warnings = handles::two_way_handles(program, derivations, source);
    for (id, proc) in program.procs.iter().enumerate() {
        let found = [
            guards::released_early(proc),
            guards::dropped_before_call(proc),
            servers::not_a_server(proc, &derivations[id]),
            servers::client_ends_server(program, derivations, id),
        ];
        warnings.extend(found.into_iter().flatten().map(|warning| (id, warning)));
    }
    for (id, warning) in
        warnings.into_iter().filter(|(id, warning)| !program.procs[*id].allowed.contains(&warning.lint))
    {
        derivations[id].warnings.push(warning);
    }
}
