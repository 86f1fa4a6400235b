//! Macro calls: telling an output from a macro, and giving a macro the channels in its input.
//!
//! A macro may print its input, or evaluate it twice or never. So where it can, a channel is bound under
//! its own name before the call, and the input stays as it was written.

use std::collections::{BTreeMap, BTreeSet};

use picr_syntax::Output;
use picr_syntax::tokens::{any_token, as_name, has_word, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::ToTokens;
use syn::MacroDelimiter;

use super::Lowerer;
use super::frames::FrameKind;
use super::macro_input::Reader;
use crate::known::{self, Argument, Gives, HandleMethod, MacroInput, MacroOutput};
use crate::permission::Directions;
use crate::rust::last_name;
use crate::tree::visit::{EachExpr, EachExprMut, Visit, VisitMut};
use crate::tree::{
    Expr, ExprKind, Fallthrough, How, MacroCall, Mention, NameId, NodeId, Origin, Statement, StatementKind, Template,
};
use crate::types::Type;

impl Lowerer<'_> {
    pub(super) fn known_macro(&self, call: &syn::Macro) -> known::Macro {
        let name = last_name(&call.path);
        if call.path.segments.len() == 1 && self.scope.declares_macro(&name) {
            known::Macro::UNKNOWN
        } else {
            known::macro_named(&name)
        }
    }

    pub(super) fn is_macro_name(&self, name: &str) -> bool {
        !known::macro_named(name).is_opaque || self.scope.declares_macro(name) || self.spellings.macros.contains(name)
    }

    /// `u!(…)` is an output where `u` is a channel, and a mistaken one where `u` may hold a handle.
    pub(super) fn as_output(&self, call: &syn::Macro) -> Option<Output> {
        let (channel, MacroDelimiter::Paren(parentheses)) = (call.path.get_ident()?, &call.delimiter) else {
            return None;
        };
        let (name, is_macro_name) = (self.locals.find(channel)?, self.is_macro_name(&name_of(channel)));
        let has_format = || call.tokens.clone().into_iter().any(|token| token.to_string().starts_with('"'));
        let is_macro = match self.locals.origin(name) {
            _ if self.end_behind(channel).is_some() => false,
            Origin::Alloc | Origin::New | Origin::Typed | Origin::Deduced => false,
            Origin::Received => {
                is_macro_name
                    && self
                        .values
                        .get(&name)
                        .map_or_else(has_format, |value| !matches!(value.ty.ty, Some(Type::Channel(_))))
            }
            Origin::Opaque | Origin::Faulty => is_macro_name,
            Origin::Rust | Origin::Item => true,
        };
        let mut arguments = Group::new(Delimiter::Parenthesis, call.tokens.clone());
        arguments.set_span(parentheses.span.join());
        (!is_macro).then(|| Output { channel: channel.clone(), place: None, arguments })
    }

    pub(super) fn macro_call(&mut self, written: syn::Macro, is_statement: bool) -> Expr {
        let (name, mut known) = (last_name(&written.path), self.known_macro(&written));
        let span = written.path.segments.first().map_or(written.bang_token.span, |segment| segment.ident.span());
        // A generator runs later, like a block of our own.
        if has_word(written.tokens.clone(), &["yield"]) {
            known.input = MacroInput::Process;
        }
        // Nothing can act through `dbg!(&jobs);`.
        let starts_with_borrow = is_punct(written.tokens.clone().into_iter().next().as_ref(), '&');
        if is_statement && starts_with_borrow && known.input == MacroInput::Expressions(Argument::Moved) {
            known.input = MacroInput::Expressions(Argument::Shown);
        }
        let (defers, pins) =
            (is_statement && known.output == MacroOutput::Deferred, known.output == MacroOutput::Pinned);
        let may_declare =
            defers || is_statement && (pins || known.is_unknown() && self.has_new_name(written.tokens.clone()));
        let (mut input, formatted) = self.macro_input(&written, known);
        input.has_await = has_word(written.tokens.clone(), &["await"]) || known.is_opaque && !known.is_unknown();
        input.extends_temporaries = pins || known.output == MacroOutput::Borrowing;
        if let (true, [child]) = (pins, input.children.as_slice())
            && let ExprKind::Variable(variable) = &child.kind
        {
            self.borrows.pin(variable.mention.name, child);
        }
        let mut by_name = self.bind_by_name(&mut input.children, formatted, known, may_declare);
        for usage in by_name.iter_mut().filter(|_| defers) {
            if let ExprKind::Use(usage) = &mut usage.kind
                && self.is_shared(&usage.mention)
            {
                usage.how = if usage.how.only_looks() { How::Observed } else { How::Bare };
            }
        }
        if known.is_opaque {
            let shows_break = known.input == MacroInput::Process && has_word(written.tokens.clone(), &["break"]);
            self.frames.note_hidden_break(if shows_break { Fallthrough::Possible } else { Fallthrough::Unlikely });
        }
        let shows_jump = known.is_opaque && has_word(written.tokens.clone(), &["break", "continue"]);
        let may_jump = shows_jump || known.is_opaque && known.is_unknown();
        let may_leave = if may_jump { self.frames.note_hidden_jump(written.tokens.clone()) } else { None };
        let is_plain = is_plain(&input.children);
        let namesake = written
            .path
            .get_ident()
            .filter(|_| matches!(written.delimiter, MacroDelimiter::Paren(_)))
            .and_then(|name| self.locals.channel(name));
        let keys = if is_statement && known.is_unknown() { self.keys(&input, &by_name) } else { Vec::new() };
        self.spellings.macros.insert(name);
        let call = MacroCall {
            written,
            known,
            input,
            by_name,
            is_plain,
            is_statement,
            may_leave,
            shows_jump,
            may_declare,
            namesake,
            keys,
        };
        let call = self.node(span, false, ExprKind::Macro(Box::new(call)));
        match known.output {
            MacroOutput::Never => self.diverging(call),
            MacroOutput::ProbablyNever if self.trusts_bail() => self.diverging(call),
            _ => call,
        }
    }

    fn trusts_bail(&self) -> bool {
        self.input.trusts_bail.iter().any(|&proc| std::ptr::eq(&self.input.environment.procs[proc], self.signature))
    }

    fn macro_input(&mut self, call: &syn::Macro, known: known::Macro) -> (Template, Vec<Mention>) {
        let kind = known.input;
        if kind == MacroInput::Text || !self.concerns_checker(call.tokens.clone()) {
            return (Template { tokens: call.tokens.clone(), ..Template::default() }, Vec::new());
        }
        let read = |lowerer: &mut Self| {
            let mut reader = Reader { lowerer, kind, children: Vec::new(), formatted: Vec::new() };
            let tokens = reader.input(call.tokens.clone());
            (Template { tokens, children: reader.children, ..Template::default() }, reader.formatted)
        };
        let mark = self.locals.mark();
        let input = if known.is_opaque && kind != MacroInput::Futures {
            self.within(FrameKind::Macro, read).0
        } else {
            read(self)
        };
        if known.output != MacroOutput::Pinned {
            self.locals.leave(mark);
        }
        input
    }

    fn concerns_checker(&self, tokens: TokenStream) -> bool {
        any_token(tokens, &mut |token| match token {
            TokenTree::Ident(ident) => {
                is_word(Some(token), &["break", "continue", "return", "spawn", "select", "let"])
                    || self.locals.channel(ident).is_some()
                    || self.input.environment.is_proc_name(ident)
                    || self.variable(ident).is_some()
            }
            token => matches!(token, TokenTree::Literal(literal) if literal.to_string().contains('{')),
        })
    }

    /// The channels that an input names outside its expressions, if their own variables have no further use.
    fn keys(&self, input: &Template, by_name: &[Expr]) -> Vec<Mention> {
        let is_nested = self.frames.position(|kind| matches!(kind, FrameKind::Macro | FrameKind::Capture)).is_some();
        let mut seen: BTreeSet<NameId> = by_name.iter().flat_map(Expr::mentions).map(|(used, _)| used.name).collect();
        let mut keys = Vec::new();
        any_token(input.tokens.clone(), &mut |token| {
            let is_key = |key: &Mention| {
                !is_nested && self.values.get(&key.name).is_none_or(|value| !value.is_mutable) && seen.insert(key.name)
            };
            keys.extend(as_name(Some(token)).and_then(|name| self.locals.channel(&name)).filter(is_key));
            false
        });
        keys
    }

    /// Whether the input has a name that is neither a variable in scope, nor a function, field or path.
    fn has_new_name(&self, tokens: TokenStream) -> bool {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        (0..tokens.len()).any(|at| {
            let is_last = tokens.get(at + 1).is_none() || ",;=".chars().any(|mark| is_punct(tokens.get(at + 1), mark));
            let is_new =
                |name: &syn::Ident| self.locals.find(name).is_none() && !name_of(name).starts_with(char::is_uppercase);
            is_word(tokens.get(at), &["let"])
                || is_last
                    && !is_punct(tokens[..at].last(), '.')
                    && as_name(tokens.get(at)).is_some_and(|name| is_new(&name))
        })
    }

    /// Puts the user's names back for the channels that can be bound by name, and gives one use for each.
    fn bind_by_name(
        &mut self,
        children: &mut [Expr],
        formatted: Vec<Mention>,
        known: known::Macro,
        may_declare: bool,
    ) -> Vec<Expr> {
        let in_place = self.needed_in_place(children, known.input);
        let mut uses: BTreeMap<NameId, (Mention, How)> =
            formatted.into_iter().map(|channel| (channel.name, (channel, How::Formatted))).collect();
        let restore = |expr: &mut Expr| {
            let ExprKind::Use(usage) = &expr.kind else { return };
            if !(known.quotes || known.input == MacroInput::Process) || in_place.contains(&usage.mention.name) {
                return;
            }
            let merged = uses.entry(usage.mention.name).or_insert((usage.mention.clone(), How::Formatted));
            let directions = acted(&merged.1) | acted(&usage.how);
            if strength(&usage.how) > strength(&merged.1) {
                *merged = (usage.mention.clone(), usage.how.clone());
            }
            if let How::Receiver(HandleMethod { directions: Some(own), .. }) = &mut merged.1 {
                *own = directions;
            }
            expr.kind =
                ExprKind::Rust(Template { tokens: usage.mention.ident.to_token_stream(), ..Template::default() });
        };
        EachExprMut(restore).exprs(children);
        let may_move = !may_declare && (known.is_unknown() || known.input == MacroInput::Arms);
        let usage = |(mention, how): (Mention, How)| match how {
            How::Borrowed | How::Receiver(_) if may_move => self.mention(mention, How::Offered(Box::new(how))),
            how => self.mention(mention, how),
        };
        uses.into_values().map(usage).collect()
    }

    /// The channels for which one variable will not do.
    fn needed_in_place(&self, children: &[Expr], kind: MacroInput) -> BTreeSet<NameId> {
        let mentions: Vec<(Mention, Option<How>)> = children.iter().flat_map(Expr::mentions).collect();
        let only_looks = mentions.iter().all(|(_, how)| how.as_ref().is_some_and(How::only_looks));
        let is_cloned =
            |channel: &Mention| !matches!(kind, MacroInput::Process | MacroInput::Arms) && self.is_shared(channel);
        let needs_place = |(channel, how): &&(Mention, Option<How>)| match how {
            // It is declared in the input.
            _ if self.locals.find(&channel.ident) != Some(channel.name) => true,
            None | Some(How::Typed(..) | How::Mistyped(_) | How::Assigned) => true,
            Some(How::Bare) => {
                is_cloned(channel) && mentions.iter().filter(|(other, _)| other.name == channel.name).count() > 1
            }
            Some(_) => false,
        };
        let mut names: BTreeSet<NameId> =
            mentions.iter().filter(needs_place).map(|(channel, _)| channel.name).collect();
        let is_checked = |operand: &Expr| matches!(&operand.kind, ExprKind::Use(usage) if self.locals.origin(usage.mention.name).is_channel());
        EachExpr(|expr: &Expr| match &expr.kind {
            // By name a channel is a reference, which can be compared only with another.
            ExprKind::Compare(operands, _) if !(only_looks && operands.iter().all(is_checked)) => {
                names.extend(expr.mentions().iter().map(|(channel, _)| channel.name));
            }
            ExprKind::Capture(_) | ExprKind::Loop(_) => {
                let handed_over = expr
                    .mentions()
                    .into_iter()
                    .filter(|(channel, how)| matches!(how, Some(How::Bare)) && is_cloned(channel));
                names.extend(handed_over.map(|(channel, _)| channel.name));
            }
            _ => {}
        })
        .exprs(children);
        names
    }
}

/// A method that only watches adds no direction to those of another use.
fn acted(how: &How) -> Directions {
    how.method().map_or(how.directions(), |method| method.directions.unwrap_or(Directions::NEITHER))
}

/// One variable serves all the uses of a name, as the strongest of them needs it.
fn strength(how: &How) -> usize {
    match how {
        How::Formatted => 0,
        How::Compared | How::Observed => 1,
        How::Receiver(HandleMethod { directions: None, .. }) => 2,
        How::Borrowed => 3,
        How::Receiver(method) => 4 + usize::from(method.gives == Gives::Copy),
        How::Offered(inner) => strength(inner),
        _ => 6,
    }
}

/// Whether these have no call, process, jump out of them, or variable that a `rec` lends.
fn is_plain(children: &[Expr]) -> bool {
    #[derive(Default)]
    struct Search {
        inner_loops: Vec<NodeId>,
        found: bool,
    }

    impl Visit for Search {
        fn statement(&mut self, statement: &Statement) {
            use StatementKind::{Create, Faulty, Free, Input, Let, Output, Post, Revise};
            self.found |= matches!(
                statement.kind,
                Create { .. } | Free(_) | Revise(..) | Input(..) | Output(..) | Post(..) | Faulty(_)
            ) || matches!(&statement.kind, Let(local) if !local.bindings.is_empty());
            self.walk_statement(statement);
        }

        fn expr(&mut self, expr: &Expr) {
            match &expr.kind {
                ExprKind::Loop(_) | ExprKind::Block { .. } => self.inner_loops.push(expr.id),
                ExprKind::Break(target, _) | ExprKind::Continue(target) => {
                    self.found |= !self.inner_loops.contains(target)
                }
                ExprKind::Variable(variable) => self.found |= variable.mutability.is_some(),
                ExprKind::Call(_)
                | ExprKind::Return(_)
                | ExprKind::Faulty(_)
                | ExprKind::Rec(_)
                | ExprKind::Recur(_) => self.found = true,
                ExprKind::Parallel(_) | ExprKind::Spawn(_) | ExprKind::Select(_) => self.found = true,
                _ => {}
            }
            self.walk_expr(expr);
        }
    }

    let mut search = Search::default();
    search.exprs(children);
    !search.found
}
