//! Which Rust variables borrow a channel, and until when.
//!
//! In `let next = jobs.recv(); …; next.await`, the last mention of `jobs` is not its last use. This finds
//! the values that hold a borrow, the variables that they are stored in, and where those variables end.
//! The result is a [`Loan`] on the statement that declares the variable. A borrow that is missed here
//! is an error of rustc's borrow checker.

use std::collections::{BTreeMap, HashMap};

use picr_syntax::tokens::name_of;
use picr_syntax::{Event, Form};
use syn::visit::Visit as _;
use syn::{Expr as Rust, Stmt};

use super::Lowerer;
use super::templates::{child_at, is_constructor};
use crate::known::{self, Gives, MacroInput, MacroOutput};
use crate::rust::{as_ident, last_name, peeled};
use crate::tree::visit::{Role, Visit};
use crate::tree::{
    Expr, ExprKind, How, Loan, Mention, NameId, NodeId, Outcome, Probe, Statement, StatementKind, Use, Variable,
};

#[derive(Clone)]
pub struct Borrow {
    channel: Mention,
    usage: NodeId,
    holder: Holder,
    /// The call whose type decides whether this is a borrow at all.
    call: Option<NodeId>,
}

/// What holds a borrow, which says how it ends.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder {
    /// It ends with its last use.
    Reference,
    /// It ends when it is awaited, moved or dropped.
    Future,
    /// The future of `reserve`, whose output holds the borrow too.
    Permit,
    /// It ends with its scope.
    Pinned,
}

#[derive(Default)]
pub struct Borrows {
    by_expr: HashMap<NodeId, Vec<Borrow>>,
    by_variable: BTreeMap<NameId, Vec<Borrow>>,
    /// Held by the patterns of the statement being lowered.
    by_patterns: Vec<Borrow>,
}

/// What is noted of one statement of a block.
pub struct Entry {
    index: usize,
    names: std::ops::Range<NameId>,
    consumed: Vec<NameId>,
    by_patterns: Vec<Borrow>,
}

impl Borrows {
    pub fn is_borrower(&self, name: NameId) -> bool {
        self.by_variable.contains_key(&name)
    }

    /// The borrows that an expression's value holds.
    fn of(&self, expr: &Expr) -> Vec<Borrow> {
        let of_block = |block: &crate::tree::Block| block.tail().map(|tail| self.of(tail)).unwrap_or_default();
        match &expr.kind {
            _ if let Some(borrows) = name_in(expr).and_then(|name| self.by_variable.get(&name)) => borrows.clone(),
            ExprKind::Use(Use { mention, how: How::Borrowed | How::Formatted, .. }) => {
                vec![Borrow::new(mention, expr.id, Holder::Reference)]
            }
            ExprKind::Shorthand(_, inner) => self.of(inner),
            ExprKind::Capture(capture) => {
                let lent = |taken: &Expr| match &taken.kind {
                    ExprKind::Use(usage) if usage.how.lends() => {
                        Some(Borrow::new(&usage.mention, taken.id, Holder::Future))
                    }
                    _ => None,
                };
                capture.uses.iter().filter_map(lent).collect()
            }
            ExprKind::Block { block, .. } => of_block(block),
            ExprKind::If { then, otherwise, .. } => [of_block(then), of_block(otherwise)].concat(),
            ExprKind::Match { arms, .. } => arms.iter().flat_map(|arm| of_block(&arm.body)).collect(),
            ExprKind::Call(call) if call.outcome == Outcome::Future => {
                held_by(call.arguments.iter().flat_map(|argument| self.of(argument)), Holder::Future)
            }
            ExprKind::Macro(call) => {
                let parts = call.input.children.iter().flat_map(|part| self.of(part));
                match call.known.output {
                    MacroOutput::Pinned => held_by(parts, Holder::Pinned),
                    MacroOutput::List | MacroOutput::Borrowing => parts.collect(),
                    _ => Vec::new(),
                }
            }
            _ => self.by_expr.get(&expr.id).cloned().unwrap_or_default(),
        }
    }

    pub fn store(&mut self, variable: NameId, value: &Expr) {
        self.add(variable, self.of(value));
    }

    /// `tokio::pin!(future)` and `let _guard` leave the value where it is until its scope ends.
    pub fn pin(&mut self, variable: NameId, value: &Expr) {
        self.add(variable, held_by(self.of(value), Holder::Pinned));
    }

    fn add(&mut self, variable: NameId, borrows: Vec<Borrow>) {
        if !borrows.is_empty() {
            self.by_variable.entry(variable).or_default().extend(borrows);
        }
    }

    /// For the value that a `match`, an `if let` or a `for` takes apart.
    pub fn hold_for_statement(&mut self, value: &Expr) {
        self.by_patterns.extend(self.of(value).into_iter().filter(|borrow| borrow.call.is_none()));
    }

    /// For the future of a `select` arm, whose output the arm's pattern takes apart.
    pub fn hold_output_for_statement(&mut self, future: &Expr) {
        let held = self.of(future).into_iter().filter(|borrow| borrow.holder == Holder::Permit);
        self.by_patterns.extend(held_by(held, Holder::Future));
    }

    /// Gives each statement of a block the loans of the variables that it declares.
    pub fn add_loans(&mut self, statements: &mut [Statement], history: &[Entry]) {
        for entry in history {
            let own_end = Some(statements[entry.index].id)
                .filter(|_| !matches!(statements[entry.index].kind, StatementKind::Tail(_)));
            let mut loans: Vec<(Borrow, Option<NodeId>)> =
                entry.by_patterns.iter().map(|borrow| (borrow.clone(), own_end)).collect();
            for (variable, borrows) in self.by_variable.extract_if(entry.names.clone(), |_, _| true) {
                let last = history
                    .iter()
                    .rev()
                    .find(|later| later.index == entry.index || mentions(&statements[later.index], variable));
                let (is_consumed, last) =
                    last.map_or((false, entry.index), |last| (last.consumed.contains(&variable), last.index));
                let ends = borrows
                    .iter()
                    .all(|borrow| borrow.holder == Holder::Reference || is_consumed && borrow.holder != Holder::Pinned);
                let until =
                    (ends && !matches!(statements[last].kind, StatementKind::Tail(_))).then_some(statements[last].id);
                loans.extend(borrows.into_iter().map(|borrow| (borrow, until)));
            }
            let loan = |(Borrow { channel, usage, call, .. }, until)| Loan {
                channel,
                until,
                probe: call.map(|call| Probe { call, usage }),
            };
            statements[entry.index].loans =
                loans.into_iter().map(loan).filter(|loan| loan.channel.name < entry.names.start).collect();
        }
        // A probed borrow that moves to another variable has one loan, which lasts until that one ends.
        let mut ends: HashMap<NodeId, Option<NodeId>> = HashMap::new();
        for loan in statements.iter_mut().rev().flat_map(|statement| &mut statement.loans) {
            loan.until = loan.probe.map_or(loan.until, |probe| *ends.entry(probe.usage).or_insert(loan.until));
        }
    }
}

impl Borrow {
    fn new(channel: &Mention, usage: NodeId, holder: Holder) -> Self {
        Self { channel: channel.clone(), usage, holder, call: None }
    }
}

fn held_by(borrows: impl IntoIterator<Item = Borrow>, holder: Holder) -> Vec<Borrow> {
    borrows.into_iter().map(|borrow| Borrow { holder, ..borrow }).collect()
}

/// The variable that an expression is. A reference to a channel is both a channel and a borrower.
fn name_in(expr: &Expr) -> Option<NameId> {
    match &expr.kind {
        ExprKind::Variable(Variable { mention, .. }) | ExprKind::Use(Use { mention, .. }) => Some(mention.name),
        _ => None,
    }
}

fn mentions(statement: &Statement, variable: NameId) -> bool {
    struct Search(NameId, bool);

    impl Visit for Search {
        fn subject(&mut self, channel: &Mention, _: Role) {
            self.1 |= channel.name == self.0;
        }

        fn expr(&mut self, expr: &Expr) {
            self.1 |= name_in(expr) == Some(self.0);
            self.walk_expr(expr);
        }
    }

    let mut search = Search(variable, false);
    search.statement(statement);
    search.1
}

impl Lowerer<'_> {
    pub(super) fn start_of_statement(&mut self, statement: &Stmt, index: usize) -> Entry {
        let mut moves = Moves { lowerer: self, names: Vec::new() };
        if !self.borrows.by_variable.is_empty() {
            moves.visit_stmt(statement);
        }
        let (first, consumed) = (self.locals.next(), moves.names);
        Entry { index, names: first..first, consumed, by_patterns: std::mem::take(&mut self.borrows.by_patterns) }
    }

    pub(super) fn end_of_statement(&mut self, mut entry: Entry) -> Entry {
        std::mem::swap(&mut entry.by_patterns, &mut self.borrows.by_patterns);
        entry.names.end = self.locals.next();
        entry
    }

    /// Whether a method is given a borrowed channel or a future of one, so that its call needs a node.
    pub(super) fn may_borrow_channel(&self, call: &syn::ExprMethodCall) -> bool {
        call.args.iter().chain([&*call.receiver]).any(|part| match peeled(part) {
            Rust::Reference(borrow) => self.channel_named(&borrow.expr).is_some(),
            Rust::MethodCall(inner) => self.channel_named(&inner.receiver).is_some(),
            _ => false,
        })
    }

    /// Notes what the template `id` holds, and what it stores in variables.
    pub(super) fn note_borrows(&mut self, id: NodeId, expr: &Rust, children: &[Expr]) {
        if !children.is_empty() && !self.frames.is_in_capture() {
            let borrows = self.borrows_in(expr, children, Some(id));
            self.borrows.by_expr.extend((!borrows.is_empty()).then_some((id, borrows)));
        }
    }

    /// `id` is the node of `expr`, if it has one of its own.
    fn borrows_in(&mut self, expr: &Rust, children: &[Expr], id: Option<NodeId>) -> Vec<Borrow> {
        let mut of_all = |parts: &mut dyn Iterator<Item = &Rust>| {
            parts.flat_map(|part| self.borrows_in(part, children, None)).collect::<Vec<_>>()
        };
        let (parts, stored_in, name) = match peeled(expr) {
            Rust::Paren(syn::ExprParen { expr, .. })
            | Rust::Try(syn::ExprTry { expr, .. })
            | Rust::Cast(syn::ExprCast { expr, .. })
            | Rust::Reference(syn::ExprReference { expr, .. }) => return self.borrows_in(expr, children, None),
            Rust::Tuple(syn::ExprTuple { elems, .. }) | Rust::Array(syn::ExprArray { elems, .. }) => {
                return of_all(&mut elems.iter());
            }
            Rust::Struct(literal) => return of_all(&mut literal.fields.iter().map(|field| &field.expr)),
            Rust::Await(wait) => {
                return held_by(
                    of_all(&mut [&*wait.base].into_iter()).into_iter().filter(|borrow| borrow.holder == Holder::Permit),
                    Holder::Future,
                );
            }
            Rust::Assign(assign) => (of_all(&mut [&*assign.right].into_iter()), Some(&assign.left), String::new()),
            Rust::Call(call) => {
                let parts = of_all(&mut call.args.iter());
                let Rust::Path(syn::ExprPath { path, .. }) = peeled(&call.func) else { return Vec::new() };
                let owner = path.segments.iter().nth_back(1).map(|owner| syn::Path::from(owner.ident.clone()));
                let has_lifetime = |owner: &syn::Path| {
                    self.scope.record(owner).is_some_and(|record| record.generics.lifetimes().next().is_some())
                };
                if is_constructor(&call.func)
                    || owner.is_some_and(|owner| has_lifetime(&owner) || known::wrapper(&last_name(&owner)).is_some())
                {
                    return parts;
                }
                (parts, None, last_name(path))
            }
            Rust::MethodCall(call) => {
                let (method, parts) =
                    (name_of(&call.method), of_all(&mut [&*call.receiver].into_iter().chain(&call.args)));
                let gives = known::handle_method(&method).gives;
                match child_at(&call.receiver, children) {
                    Some(Expr { id, kind: ExprKind::Use(usage), .. }) if gives.borrows() => {
                        let own = Borrow::new(&usage.mention, *id, Holder::Future);
                        let through_reference = self.borrows.by_variable.get(&usage.mention.name).cloned();
                        let holder = if gives == Gives::Permit { Holder::Permit } else { Holder::Future };
                        return held_by(through_reference.unwrap_or(vec![own]), holder);
                    }
                    _ if known::keeps_value(&method) => return parts,
                    // Any type's `insert` may just look at a reference, but a future that it is given has to be kept.
                    _ if known::stores_argument(&method) => {
                        let futures = parts.into_iter().filter(|borrow| borrow.holder != Holder::Reference);
                        (futures.collect(), Some(&call.receiver), method)
                    }
                    _ => (parts, None, method),
                }
            }
            hole => return child_at(hole, children).map(|child| self.borrows.of(child)).unwrap_or_default(),
        };
        if let Some(place) = stored_in {
            let variable = child_at(place, children).map_or_else(|| self.locals.find(as_ident(place)?), name_in);
            variable.into_iter().for_each(|variable| self.borrows.add(variable, parts.clone()));
            return Vec::new();
        }
        if known::wraps_future(&name) && parts.iter().any(|borrow| borrow.holder != Holder::Reference) {
            return parts.into_iter().filter(|borrow| borrow.holder != Holder::Reference).collect();
        }
        // The result of any other function borrows only if it is a future, which rustc is asked.
        let is_direct =
            |borrow: &Borrow| !self.borrows.by_variable.values().flatten().any(|stored| stored.usage == borrow.usage);
        let probed = |borrow: Borrow| Some(Borrow { holder: Holder::Future, call: Some(id?), ..borrow });
        parts.into_iter().filter(is_direct).filter_map(probed).collect()
    }
}

/// Finds the borrowers that a statement certainly moves.
struct Moves<'a> {
    lowerer: &'a Lowerer<'a>,
    names: Vec<NameId>,
}

impl Moves<'_> {
    fn note(&mut self, expr: &Rust) {
        self.names.extend(as_ident(expr).and_then(|name| self.lowerer.locals.find(name)));
    }
}

impl<'a> syn::visit::Visit<'a> for Moves<'_> {
    fn visit_local_init(&mut self, init: &'a syn::LocalInit) {
        self.note(&init.expr);
        self.visit_expr(&init.expr);
    }

    fn visit_expr(&mut self, expr: &'a Rust) {
        match (self.lowerer.forms.peek(expr), expr) {
            (Some(Form::Select(select)), _) => {
                for arm in select.arms.iter().filter(|arm| arm.guard.is_none()) {
                    if let Event::Future(_, future) = &arm.event {
                        self.note(future);
                    }
                }
            }
            (
                _,
                Rust::Await(syn::ExprAwait { base: operand, .. })
                | Rust::ForLoop(syn::ExprForLoop { expr: operand, .. }),
            ) => self.note(operand),
            (_, Rust::Call(call)) => call.args.iter().for_each(|argument| self.note(argument)),
            (_, Rust::MethodCall(call)) => {
                let receiver = known::consumes_receiver(&name_of(&call.method)).then_some(&*call.receiver);
                call.args.iter().chain(receiver).for_each(|argument| self.note(argument));
            }
            (_, Rust::Match(arms)) => return self.visit_expr(&arms.expr),
            (_, Rust::Closure(_)) => return,
            _ => {}
        }
        syn::visit::visit_expr(self, expr);
    }

    fn visit_macro(&mut self, call: &'a syn::Macro) {
        let known = self.lowerer.known_macro(call);
        if known.input == MacroInput::Futures && known.output != MacroOutput::Pinned {
            let futures = call.parse_body_with(syn::punctuated::Punctuated::<Rust, syn::Token![,]>::parse_terminated);
            futures.iter().flatten().for_each(|future| self.note(future));
        }
    }

    /// A block may not run, and has names of its own.
    fn visit_block(&mut self, _: &'a syn::Block) {}
}
