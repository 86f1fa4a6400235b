//! Runs the passes in order.

use picr_syntax::Invocation;
use picr_syntax::tokens::{generate_as, has_locations, has_word};
use proc_macro2::{Span, TokenStream};

use crate::check::{self, Derivation};
use crate::expand::questions::{self, Resumption};
use crate::expand::{Body, Context, MacroInputs};
use crate::resolve::{self, Hygiene};
use crate::tree::Program;
use crate::{analyse, lints, lower};

pub fn block(input: TokenStream) -> TokenStream {
    compile(input, &[], None)
}

pub fn resume(input: TokenStream) -> TokenStream {
    match Resumption::parse(input.clone()) {
        Some(Resumption { body, verdicts, invocation }) => compile(invocation, &verdicts, Some(body)),
        None => block(input),
    }
}

/// Prints the whole block, or `only` one body of it. Errors are part of the expansion.
fn compile(input: TokenStream, verdicts: &[([Span; 2], bool)], only: Option<Body>) -> TokenStream {
    let invocation = match Invocation::parse(input.clone()) {
        Ok(invocation) => invocation,
        Err(error) => return error.to_tokens(),
    };
    generate_as(invocation.wrapper);
    let source = match invocation.source() {
        Ok(source) => source,
        Err(predicate) => return questions::decide_cfg(&invocation, &predicate),
    };
    let hygiene = Hygiene::new(verdicts.iter().copied());
    let (mut program, mut derivations) = derive(source.clone(), &hygiene, false);
    if derivations.iter().any(|derivation| !derivation.errors.is_empty()) && has_word(source.clone(), &["bail"]) {
        (program, derivations) = derive(source.clone(), &hygiene, true);
    }
    // An editor's macros have no hygiene to ask about.
    let doubts = if has_locations() { hygiene.doubts() } else { Vec::new() };
    let ask = |body: Body| questions::compare_hygiene(&invocation.root, &input, body, verdicts, &doubts);
    let context = Context {
        root: &invocation.root,
        program: &program,
        derivations: &derivations,
        macro_inputs: &MacroInputs::of(source),
        deferred: (!doubts.is_empty()).then_some(&ask),
    };
    only.map_or_else(|| context.expand(), |body| context.body(body))
}

pub fn derive(source: TokenStream, hygiene: &Hygiene, trusts_bail: bool) -> (Program, Vec<Derivation>) {
    let mut program = lower(source.clone(), hygiene, trusts_bail);
    analyse::analyse(&mut program);
    let mut derivations: Vec<Derivation> = program.procs.iter().map(check::check).collect();
    lints::lint(&program, &mut derivations, &source);
    (program, derivations)
}

pub fn lower(source: TokenStream, hygiene: &Hygiene, trusts_bail: bool) -> Program {
    let (environment, items, bodies) = resolve::resolve(picr_syntax::parse(source).content);
    let procs = lower::lower(&lower::Input { environment: &environment, hygiene, trusts_bail }, bodies);
    Program { items, procs, cycles: Vec::new() }
}
