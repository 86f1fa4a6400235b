//! Runs the passes on a source text, for the tests of each.

use super::tokens;
use crate::check::Derivation;
use crate::compile;
use crate::resolve::{Hygiene, Library};
use crate::tree::visit::{EachExpr, Visit};
use crate::tree::{Expr, Proc, Program};

/// Just after `lower`.
pub fn lowered(source: &str) -> Program {
    let program = compile::lower(tokens(source), &Library::default(), &Hygiene::default(), &[], &Default::default());
    let errors: Vec<_> = program.procs.iter().flat_map(|proc| &proc.errors).collect();
    assert!(errors.is_empty(), "{errors:?}");
    program
}

pub fn derived(source: &str) -> (Program, Vec<Derivation>) {
    let (program, derivations) = compile::derive(tokens(source), &Library::default(), &Hygiene::default(), &[]);
    let errors = program.procs.iter().flat_map(|proc| &proc.errors);
    let errors: Vec<_> = errors.chain(derivations.iter().flat_map(|derivation| &derivation.errors)).collect();
    assert!(errors.is_empty(), "{source}\n{errors:?}");
    (program, derivations)
}

/// What `pick` makes of each expression of a proc, in order.
pub fn gather<T>(proc: &Proc, pick: impl Fn(&Expr) -> Option<T>) -> Vec<T> {
    let mut found = Vec::new();
    EachExpr(|expr: &Expr| found.extend(pick(expr))).block(&proc.body);
    found
}
