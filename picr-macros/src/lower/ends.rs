//! Which names are ends of conversations, and where one is lost or may be let go.

use std::collections::HashSet;
use std::rc::Rc;

use picr_syntax::tokens::{is_punct, is_word, name_of};
use proc_macro2::{Ident, Span, TokenTree};
use syn::{Expr as Rust, Pat, Stmt};

use super::Lowerer;
use crate::known::{self, MacroOutput};
use crate::rust::{as_ident, first_span, peeled};
use crate::tree::visit::Visit;
use crate::tree::*;
use crate::types::{Context, End, Type, Types, ValueType};

/// The received names that the checker has found to be ends, where no written type said so. A label can be
/// lowered only with its protocol, so the block is then lowered again.
#[derive(Default)]
pub struct FoundEnds(Vec<(String, Rc<End>)>);

/// What tells a binder from the others, although the names may be numbered otherwise the next time.
fn key(proc: Option<&Ident>, earlier: &[Name], binder: &Ident) -> String {
    let place = |ident: &Ident| format!("{ident}{:?}", ident.span());
    let namesakes = earlier.iter().filter(|name| name.ident == *binder && place(&name.ident) == place(binder));
    format!("{:?} {} {}", proc.map(name_of), place(binder), namesakes.count())
}

impl FoundEnds {
    /// Gives whether this is news.
    pub fn add(&mut self, proc: &Proc, name: NameId, end: &Rc<End>) -> bool {
        let owner = proc.function().map(|function| &function.signature.ident);
        let key = key(owner, &proc.names[..name.0], &proc.name(name).ident);
        let is_new = self.0.iter().all(|(known, _)| *known != key);
        if is_new {
            self.0.push((key, end.clone()));
        }
        is_new
    }
}

impl Lowerer<'_> {
    /// The end that this name is, or refers to.
    pub(super) fn end_behind(&self, ident: &Ident) -> Option<Rc<End>> {
        let value = self.values.get(&self.locals.find(ident)?)?;
        value.ty.clone().dereferenced().ty?.end().cloned()
    }

    /// The type of an input's binder, if it is an end.
    pub(super) fn received_end(&self, pattern: &Pat, slot: Option<&Type>) -> Option<Type> {
        let Pat::Ident(binder) = pattern else { return None };
        if slot.is_some_and(|slot| slot.end().is_some()) || self.input.found_ends.0.is_empty() {
            return slot.filter(|slot| slot.end().is_some()).cloned();
        }
        let key = key(self.signature.name.as_ref(), &self.locals.all, &binder.ident);
        let (_, end) = self.input.found_ends.0.iter().find(|(known, _)| *known == key)?;
        let protocol = self.input.environment.protocol(end.block(), &end.protocol.name)?;
        Some(End { protocol, arguments: Vec::new(), ..**end }.into_type(None))
    }

    /// What is known of an expression that is or gives ends. A name's state is for the checker to say.
    pub(super) fn type_of_ends(&self, expr: &Rust, types: &mut Types) -> Option<ValueType> {
        match peeled(expr) {
            Rust::Call(call) if let Rust::Path(function) = peeled(&call.func) => {
                let mut path = function.path.clone();
                path.segments.pop().filter(|last| last.ident == known::OPEN)?;
                types.opened(&path, &Context::local(&self.scope)).map(ValueType::known)
            }
            // `p(…)?` and `p(…).await?` give what `p(…)` does.
            Rust::Try(attempt) => {
                let call = if let Rust::Await(wait) = peeled(&attempt.expr) { &wait.base } else { &attempt.expr };
                let callee = &self.input.environment.procs[self.callee(call)?.0];
                let context = types.instantiate(&callee.scope, &callee.generics, None);
                types.value(callee, &context).filter(|ty| !ends_in(ty).is_empty()).map(ValueType::known)
            }
            expr => {
                let name = self.locals.channel(as_ident(expr)?)?;
                self.end_behind(&name.ident).map(|_| ValueType::UNKNOWN)
            }
        }
    }

    /// The ends that a statement gets from a call, and does not name. `is_value`: its own value is used.
    pub(super) fn unnamed_by(&mut self, statement: &Stmt, is_value: bool) -> Vec<(Span, Rc<End>)> {
        let (pattern, value) = match statement {
            Stmt::Local(syn::Local { pat, init: Some(init), .. }) => (Some(pat), &*init.expr),
            Stmt::Expr(value, semicolon) if semicolon.is_some() || !is_value => (None, value),
            _ => return Vec::new(),
        };
        let is_call = matches!(peeled(value), Rust::Call(_) | Rust::Try(_)) || self.is_proc_call(value);
        let gives =
            Some(value).filter(|_| is_call && self.input.environment.has_protocols()).map(|value| self.type_of(value));
        match (gives.filter(|gives| !gives.is_deduced).and_then(|gives| gives.ty), pattern) {
            (Some(ty), Some(pattern)) => unnamed_in(pattern, &ty),
            (Some(ty), None) => ends_in(&ty).into_iter().map(|end| (first_span(value), end)).collect(),
            (None, _) => Vec::new(),
        }
    }

    pub(super) fn note_unnamed(&mut self, id: NodeId, ends: Vec<(Span, Rc<End>)>) {
        if !ends.is_empty() {
            self.conversations.unnamed.insert(id, ends);
        }
    }

    pub(super) fn finish_conversations(&mut self, body: &Block) -> Conversations {
        let mut conversations = std::mem::take(&mut self.conversations);
        if self.input.environment.has_protocols() {
            let channels = self.values.iter().filter(|(name, _)| self.locals.origin(**name).may_be_channel());
            conversations.ends =
                channels.filter_map(|(&name, value)| Some((name, value.ty.ty.as_ref()?.end()?.clone()))).collect();
            let mut search = Excuses::default();
            search.result_of(body);
            search.block(body);
            conversations.excuses = search.found;
        }
        conversations
    }
}

fn ends_in(ty: &Type) -> Vec<Rc<End>> {
    match ty {
        Type::Tuple { slots, .. } => slots.iter().flat_map(ends_in).collect(),
        ty => ty.end().filter(|end| end.protocol.errors.is_empty()).into_iter().cloned().collect(),
    }
}

/// The ends under a `_` or a `..`.
pub fn unnamed_in(pattern: &Pat, ty: &Type) -> Vec<(Span, Rc<End>)> {
    match (pattern, ty) {
        (Pat::Wild(wild), ty) => ends_in(ty).into_iter().map(|end| (wild.underscore_token.span, end)).collect(),
        (Pat::Type(typed), ty) => unnamed_in(&typed.pat, ty),
        (Pat::Tuple(tuple), Type::Tuple { slots, .. }) => {
            let parts = spread(tuple.elems.iter(), slots.len());
            parts.iter().zip(slots).flat_map(|(part, ty)| unnamed_in(part, ty)).collect()
        }
        _ => Vec::new(),
    }
}

/// The patterns, with as many `_` for a `..` as make up the length.
pub fn spread<'a>(patterns: impl ExactSizeIterator<Item = &'a Pat>, length: usize) -> Vec<Pat> {
    let missing = (length + 1).saturating_sub(patterns.len());
    let part = |pattern: &Pat| match pattern {
        Pat::Rest(rest) => vec![syn::parse_quote_spanned!(rest.dot2_token.spans[0]=> _); missing],
        pattern => vec![pattern.clone()],
    };
    patterns.flat_map(part).collect()
}

/// Finds the `else` of each action, and each `Err(…)` that is the result or has a `?`.
#[derive(Default)]
struct Excuses {
    found: HashSet<NodeId>,
    /// The loops and blocks whose value is the result.
    results: HashSet<NodeId>,
}

fn is_err(expr: &Expr) -> bool {
    let (ExprKind::Rust(template) | ExprKind::Constructor(template)) = &expr.kind else { return false };
    let path = template.tokens.clone().into_iter().take_while(|token| !matches!(token, TokenTree::Group(_)));
    path.into_iter().any(|token| is_word(Some(&token), &[known::ERR]))
}

impl Excuses {
    fn result_of(&mut self, block: &Block) {
        if let Some(tail) = block.tail() {
            self.result(tail);
        }
    }

    fn result(&mut self, expr: &Expr) {
        self.results.insert(expr.id);
        match &expr.kind {
            _ if is_err(expr) => _ = self.found.insert(expr.id),
            ExprKind::Block { block, .. } => self.result_of(block),
            ExprKind::Rec(rec) => self.result_of(&rec.body),
            ExprKind::If { then, otherwise, .. } => [then, otherwise].into_iter().for_each(|arm| self.result_of(arm)),
            ExprKind::Match { arms, .. } => arms.iter().for_each(|arm| self.result_of(&arm.body)),
            ExprKind::Select(select) => select.arms.iter().for_each(|arm| self.result_of(&arm.body)),
            _ => {}
        }
    }
}

impl Visit for Excuses {
    fn statement(&mut self, statement: &Statement) {
        if let StatementKind::Input(_, OnClosed::Else(block))
        | StatementKind::Output(_, Some(Otherwise { block, .. }))
        | StatementKind::Post(_, Some(Otherwise { block, .. })) = &statement.kind
        {
            self.found.insert(block.id);
        }
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Return(Some(value)) => self.result(value),
            ExprKind::Break(target, Some(value)) if self.results.contains(target) => self.result(value),
            ExprKind::Select(select) if let OnClosed::Else(block) = &select.on_closed => {
                _ = self.found.insert(block.id)
            }
            ExprKind::Macro(call) if call.known.output == MacroOutput::ProbablyNever => _ = self.found.insert(expr.id),
            ExprKind::Rust(template)
                if let [error] = template.children.as_slice()
                    && let [_, mark] = template.tokens.clone().into_iter().collect::<Vec<_>>().as_slice()
                    && is_punct(Some(mark), '?')
                    && is_err(error) =>
            {
                self.found.insert(expr.id);
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
