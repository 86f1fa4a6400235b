//! Runs the passes in order.

use picr_syntax::Invocation;
use picr_syntax::tokens::{generate_as, has_locations, has_word, is_in_editor};
use proc_macro2::{Span, TokenStream};

use crate::check::{self, Derivation};
use crate::expand::questions::{self, Resumption};
use crate::expand::{Body, Context, MacroInputs, imports};
use crate::link::{self, Round};
use crate::lower::FoundEnds;
use crate::resolve::{self, Hygiene, Library, Summary};
use crate::tree::{ProcId, Program};
use crate::{analyse, coverage, deadlock, editor, known, lints, lower};

pub fn block(input: TokenStream) -> TokenStream {
    editor::around(input, |input| compile(input, &[], None))
}

pub fn answered(input: TokenStream) -> TokenStream {
    block(imports::answered(input.clone()).unwrap_or(input))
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
    let (library, hidden) = match link::round(&invocation, &source, &|library| summarise(&source, library)) {
        Round::Asks(expansion) => return expansion,
        Round::Last(library, hidden) => (library, hidden),
    };
    let hygiene = Hygiene::new(verdicts.iter().copied());
    let (mut program, mut derivations) = derive(source.clone(), &library, &hygiene, &[]);
    let refused: Vec<ProcId> = (0..derivations.len()).filter(|&proc| !derivations[proc].errors.is_empty()).collect();
    if !refused.is_empty() && has_word(source.clone(), &[known::BAIL]) {
        (program, derivations) = derive(source.clone(), &library, &hygiene, &refused);
    }
    if is_in_editor() {
        editor::add_mentions(&mut program, &mut derivations, source.clone());
    } else {
        for (proc, warning) in deadlock::warnings(&program, &derivations) {
            derivations[proc].warnings.push(warning);
        }
    }
    if *coverage::IS_COUNTED {
        program.procs.iter_mut().zip(&mut derivations).for_each(|(proc, own)| coverage::count_actions(proc, own));
    }
    lints::apply_levels(&mut program.procs, &mut derivations);
    // An editor's macros have no hygiene to ask about.
    let doubts = if has_locations() { hygiene.doubts() } else { Vec::new() };
    let ask = |body: Body| questions::compare_hygiene(&invocation.root, &input, body, verdicts, &doubts);
    let structs = invocation.answers("trace").next().map(|_| analyse::Structs::of(source.clone()));
    let context = Context {
        traced: structs.as_ref(),
        root: &invocation.root,
        program: &program,
        derivations: &derivations,
        macro_inputs: &MacroInputs::of(source),
        deferred: (!doubts.is_empty()).then_some(&ask),
    };
    let is_item = hidden.is_empty() || !invocation.is_expression();
    only.map_or_else(|| imports::followed_by(hidden, context.expand(), is_item), |body| context.body(body))
}

/// A summary cannot wait for rustc to answer doubts about hygiene, so it has the facts for either answer.
fn summarise(source: &TokenStream, library: &Library) -> Summary {
    let summary =
        |hygiene: &Hygiene| analyse::summarise(&lower(source.clone(), library, hygiene, &[], &FoundEnds::default()));
    let hygiene = Hygiene::default();
    let mut facts = summary(&hygiene);
    if !hygiene.doubts().is_empty() {
        facts.0.extend(summary(&Hygiene::new(hygiene.doubts().into_iter().map(|pair| (pair, true)))).0);
    }
    facts
}

pub fn derive(
    source: TokenStream,
    library: &Library,
    hygiene: &Hygiene,
    trusts_bail: &[ProcId],
) -> (Program, Vec<Derivation>) {
    let mut ends = FoundEnds::default();
    loop {
        let mut program = lower(source.clone(), library, hygiene, trusts_bail, &ends);
        analyse::analyse(&mut program);
        let mut derivations: Vec<Derivation> = program.procs.iter().map(check::check).collect();
        let found = program
            .procs
            .iter()
            .zip(&derivations)
            .flat_map(|(proc, it)| it.found_ends.iter().map(move |end| (proc, end)));
        if found.filter(|(proc, (name, end))| ends.add(proc, *name, end)).count() == 0 {
            lints::lint(&program, &mut derivations, &source);
            return (program, derivations);
        }
    }
}

pub fn lower(
    source: TokenStream,
    library: &Library,
    hygiene: &Hygiene,
    trusts_bail: &[ProcId],
    found_ends: &FoundEnds,
) -> Program {
    let linked = library.link(&|route| imports::path(library.own, route));
    let (environment, items, bodies) = resolve::resolve(picr_syntax::parse(source).content, library, linked);
    let procs = lower::lower(&lower::Input { environment: &environment, hygiene, trusts_bail, found_ends }, bodies);
    Program { items, procs, imported: environment.imported, cycles: Vec::new() }
}
