//! Long procs. rustc's time for one future grows with the cube of its waits, so the rest of a long proc is
//! printed as a future of its own, again and again:
//!
//! ```text
//! a!(1); …; b!(2); …; c!(3); …      a!(1); …; async { b!(2); …; async { c!(3); … }.await }.await
//! ```
//!
//! Nothing is handed back, and later variables still drop first. An async block would change how the variables that
//! it captures are dropped, and whether the proc is `Send`. So only channels, numbers and shared references cross a cut.

use std::collections::HashMap;

use picr_syntax::tokens::{any_token, name_of};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::FnArg;

use super::state::Checker;
use super::{Handle, Phase};
use crate::known;
use crate::permission::Permission;
use crate::resolve::{Initialiser, is_identical};
use crate::rust::peeled_type;
use crate::tree::visit::Visit;
use crate::tree::*;

/// A shorter proc is not cut.
const LONG: usize = 64;
const FEWEST_WAITS: usize = 32;
/// Each cut takes a few levels of rustc's recursion limit.
const MOST_CUTS: usize = 16;

/// What stands in the way of cutting a proc's body before each statement.
#[derive(Default)]
pub struct Cuts {
    /// By statement.
    waits: Vec<usize>,
    /// How many of them go into one future, and how many the current one has.
    quota: usize,
    spent: usize,
    variables: Vec<Extent>,
    /// No cut may come before this statement.
    first: usize,
}

/// A variable that would show if it were captured, unless it is a channel.
struct Extent {
    ident: Ident,
    name: Option<NameId>,
    /// It is declared before the first of these statements, and named in the last.
    statements: std::ops::Range<usize>,
}

impl Cuts {
    pub fn of(proc: &Proc) -> Self {
        let waits: Vec<usize> = proc.body.statements.iter().map(count_waits).collect();
        let total: usize = waits.iter().sum();
        let Some(function) = proc.function().filter(|function| function.cycle.is_none() && total > LONG) else {
            return Self::default();
        };
        let mut cuts = Self { waits, quota: FEWEST_WAITS.max(total / MOST_CUTS), ..Self::default() };
        let mut visible: HashMap<String, Vec<usize>> = HashMap::new();
        let mut declared = parameters(function);
        for (at, statement) in proc.body.statements.iter().enumerate() {
            for (ident, name) in declared {
                let namesakes = visible.entry(name_of(&ident)).or_default();
                namesakes.retain(|&hidden| !is_identical(&cuts.variables[hidden].ident, &ident));
                namesakes.push(cuts.variables.len());
                cuts.variables.push(Extent { ident, name, statements: at..at });
            }
            for &named in
                Words::of(|words| words.statement(statement)).iter().filter_map(|word| visible.get(word)).flatten()
            {
                cuts.variables[named].statements.end = at + 1;
            }
            if may_name_anything(statement) {
                cuts.first = at + 1;
            }
            declared = declarations(proc, statement);
        }
        cuts
    }
}

impl Checker<'_> {
    /// Starts a new future at this statement of the proc's body, if one is due and that cannot show. It `is_free`
    /// unless a loan or a request reaches across.
    pub fn cut_before(&mut self, at: usize, cuts: &mut Cuts, is_free: bool) {
        let (statements, Some(&waits)) = (&self.proc.body.statements, cuts.waits.get(at)) else { return };
        let is_channel = |name: NameId| self.is_channel(name) && !self.derivation.borrowed.contains(&name);
        let is_stuck = |variable: &Extent| variable.statements.contains(&at) && !variable.name.is_some_and(is_channel);
        let is_guard = |name: &NameId| self.proc.name(*name).is_guard;
        let is_due = cuts.spent >= cuts.quota && at >= cuts.first && is_free && self.is_reachable();
        cuts.spent += waits;
        if !is_due || self.state.holdings.keys().any(is_guard) || cuts.variables.iter().any(is_stuck) {
            return;
        }
        cuts.spent = waits;
        self.derivation.cuts.insert(statements[at].id);
        for mut holding in self.state.holdings.values().cloned().collect::<Vec<_>>() {
            if holding.permission != Permission::NONE {
                let (point, old) = ((statements[at].id, Phase::Before), holding.variable);
                holding.variable = self.store(point, old.name, Handle::Whole(old));
                self.hold(holding);
            }
        }
    }
}

fn count_waits(statement: &Statement) -> usize {
    struct Count(usize);

    impl Visit for Count {
        fn statement(&mut self, statement: &Statement) {
            let before = self.0;
            self.walk_statement(statement);
            self.0 = self.0.max(before + usize::from(statement.waits));
        }
    }

    let mut count = Count(0);
    count.statement(statement);
    count.0
}

/// An item is in scope before itself, an assignment names the user's own variable, and a macro may name any.
fn may_name_anything(statement: &Statement) -> bool {
    struct Search(bool);

    impl Visit for Search {
        fn statement(&mut self, statement: &Statement) {
            self.0 |= matches!(
                statement.kind,
                StatementKind::Verbatim(_) | StatementKind::Let(Let { target: Target::Channel(_), .. })
            );
            self.walk_statement(statement);
        }

        fn expr(&mut self, expr: &Expr) {
            self.0 |= matches!(&expr.kind, ExprKind::Macro(call) if call.known.is_opaque && call.known.is_unknown());
            self.walk_expr(expr);
        }
    }

    let mut search = Search(false);
    search.statement(statement);
    search.0
}

type Declared = Vec<(Ident, Option<NameId>)>;

fn parameters(function: &Function) -> Declared {
    let (mut declared, mut names) = (Vec::new(), function.parameters.iter().copied());
    for input in &function.signature.inputs {
        match input {
            FnArg::Receiver(receiver) if matches!(receiver.kind, syn::ReceiverKind::Reference(_, _, None)) => {}
            FnArg::Receiver(receiver) => declared.push((Ident::new("self", receiver.self_token.span), None)),
            FnArg::Typed(input) => match (names.next().flatten(), &*input.pat, peeled_type(&input.ty)) {
                (_, syn::Pat::Ident(plain), syn::Type::Reference(reference))
                    if plain.mutability.or(reference.mutability).is_none() && plain.by_ref.is_none() => {}
                (Some(_), _, ty) if known::is_scalar_type(&ty.to_token_stream().to_string()) => {}
                (name, pattern, _) => declared.extend(idents(pattern.to_token_stream(), name)),
            },
        }
    }
    declared
}

fn declarations(proc: &Proc, statement: &Statement) -> Declared {
    let named = |name: NameId| (proc.name(name).ident.clone(), Some(name));
    match &statement.kind {
        StatementKind::Let(local) => {
            let names = local.names.iter().filter(|&&name| proc.name(name).initialiser != Initialiser::Scalar);
            names.copied().map(named).collect()
        }
        StatementKind::Input(input, _) => {
            let parts = input.binders.iter().flat_map(|binder| idents(binder.pattern.clone(), None));
            parts.chain(input.bound_names().map(named)).collect()
        }
        StatementKind::Create { name, .. } => vec![named(*name)],
        StatementKind::Expr(Expr { kind: ExprKind::Macro(call), .. }, _) if call.may_declare => {
            idents(call.written.tokens.clone(), None)
        }
        _ => Vec::new(),
    }
}

fn idents(tokens: TokenStream, name: Option<NameId>) -> Declared {
    let mut found = Vec::new();
    any_token(tokens, &mut |token| {
        if let TokenTree::Ident(ident) = token {
            found.push((ident.clone(), name));
        }
        false
    });
    found
}
