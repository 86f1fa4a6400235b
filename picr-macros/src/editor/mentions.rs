//! Gives each channel one variable with the user's name, and each of its uses a mention of that.
//!
//! ```text
//! alloc c;   let c;
//! s!(c);     { let c = c_2; c; } c = c_2; s;   // The inner `c` shows the type at this use.
//! c?(x);     { let c = c_3; c; } c;
//! ```

use std::collections::{HashMap, HashSet};

use picr_syntax::tokens::{as_group, as_name, generated, is_punct, is_word, name_of, semicolon};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use super::source::{Source, key, start_of};
use crate::check::{Derivation, Handle, Operand, Phase, Step, Subject, Variable};
use crate::expand::variable_name;
use crate::permission::Attribute;
use crate::tree::visit::{Role, VisitMut};
use crate::tree::*;

/// Also leaves out what is only for running the procs, and the warnings, which come from `cargo check`.
pub fn add_mentions(program: &mut Program, derivations: &mut [Derivation], source: TokenStream) {
    let source = &Source::of(source);
    program.cycles.clear();
    for (proc, derivation) in program.procs.iter_mut().zip(derivations) {
        if let Header::Function(function) = &mut proc.header {
            (function.cycle, function.declares_send) = (None, false);
        }
        let declared = derivation.declarations.drain().chain(derivation.temporaries.drain());
        let mut variables: Vec<Variable> = declared.flat_map(|(_, variables)| variables).collect();
        variables.sort_by_cached_key(|&variable| variable_name(&proc.names, variable, Span::call_site()));
        derivation.declarations.insert(proc.body.id, variables);
        (derivation.requests, derivation.cuts, derivation.discarded, derivation.warnings) = Default::default();
        let (untyped, recs, mentions) = Default::default();
        let taken = match &proc.header {
            Header::Expression(form) => form.handles.iter().map(|(name, _)| key(name.span())).collect(),
            Header::Function(_) => HashSet::new(),
        };
        Mentions { names: &proc.names, derivation, source, taken, untyped, recs, mentions }.block(&mut proc.body);
        // A handle that `with` takes stays the variable from outside, so that both are renamed together.
        if let Header::Expression(form) = &mut proc.header {
            let taken =
                form.handles.drain(..).map(|(name, ty)| quote_spanned!(generated(form.start)=> #name; let _: #ty;));
            proc.body.statements.insert(0, Statement::added(form.start, taken.collect()));
        }
    }
}

struct Mentions<'a> {
    names: &'a [Name],
    derivation: &'a Derivation,
    source: &'a Source,
    /// The places of the names in `with`.
    taken: HashSet<String>,
    /// The channels from `new` and `alloc` that have had no use yet.
    untyped: HashSet<NameId>,
    recs: HashMap<NodeId, Ident>,
    /// What goes in front of the current statement.
    mentions: TokenStream,
}

fn held_in(handle: &Handle) -> Option<Variable> {
    match handle {
        Handle::Whole(from) | Handle::Weakened(from, _) | Handle::Shared(from, _) | Handle::Split { from, .. } => {
            Some(*from)
        }
        Handle::Directed(inner, _) => held_in(inner),
        _ => None,
    }
}

/// A statement of our own. A `;` in it has the user's span, so that `cursor` can find that place.
fn anchored(start: Span, before: TokenStream, after: TokenStream) -> Statement {
    let anchor = semicolon(start);
    Statement::added(start, quote!(#before #anchor #after))
}

impl Mentions<'_> {
    fn mention(&mut self, Mention { name, ident }: &Mention, variable: Option<Variable>) {
        let (span, own) = (generated(ident.span()), &self.names[name.0]);
        let variable = variable.map(|variable| variable_name(self.names, variable, span));
        // The hover of a declaration lists every variable that is declared there, so only these have several.
        let may_change = own.written.is_none_or(|(attribute, _)| matches!(attribute, Attribute::Unique(_)))
            && !self.taken.contains(&key(own.ident.span()));
        if let (Some(variable), true, declared) = (&variable, may_change, &own.ident) {
            self.mentions.extend(quote_spanned!(span=> { let #declared = #variable; #ident; }));
        }
        let value = variable.filter(|_| self.untyped.remove(name)).into_iter();
        self.mentions.extend(quote_spanned!(span=> #ident #(= #value)*;));
    }

    fn action(&mut self, id: NodeId, channel: &Mention) {
        let variable = self.derivation.actions.get(&id).and_then(|action| match &action.subject {
            Subject::Shared(variable) => Some(*variable),
            Subject::Counted(handle) => held_in(handle),
        });
        self.mention(channel, variable);
    }

    /// Only as a shorthand is `Get { reply }` renamed rightly. The field needs a variable of its own type, so the
    /// channel's is mentioned in another struct.
    fn shorthands(&mut self, template: &mut Template, span: Span) {
        for (at, child) in template.children.iter_mut().enumerate() {
            let ExprKind::Shorthand(name, value) = &mut child.kind else { continue };
            let ExprKind::Use(Use { mention, .. }) = &mut value.kind else { continue };
            let Some(variable) = self.operand(value.id) else { continue };
            let (declared, hole) = (&self.names[mention.name.0].ident, HOLE.ident(at, span));
            let field = Ident::new_raw(&name_of(name), start_of(declared.span()));
            self.mentions
                .extend(quote_spanned!(span=> { struct Shorthand<T> { #field: T } let _ = Shorthand { #name }; }));
            if self.untyped.remove(&mention.name) {
                let variable = variable.map(|variable| variable_name(self.names, variable, span)).into_iter();
                self.mentions.extend(quote_spanned!(span=> #(#declared = #variable;)*));
            }
            let literal = HOLE.fill(template.tokens.clone(), &mut |hole| (hole == at).then(|| quote!(#name)));
            template.tokens = quote_spanned!(span=> ({ let #declared = #hole; #literal }));
            mention.ident.set_span(span);
            let value = std::mem::replace(&mut value.kind, ExprKind::Nil);
            if let ExprKind::Shorthand(_, inner) = std::mem::replace(&mut child.kind, value) {
                child.id = inner.id;
            }
        }
    }

    /// The type after this name, which is otherwise printed only as what it stands for.
    fn written_type(&mut self, name: &Ident) {
        let ty: TokenStream = self.source.after(name.span()).skip_while(|token| !is_punct(Some(token), ':')).collect();
        self.mentions.extend(quote_spanned!(generated(name.span())=> let _ #ty;));
    }

    /// `None` for a Rust value, whose name is printed as it is.
    fn operand(&self, id: NodeId) -> Option<Option<Variable>> {
        Some(match self.derivation.operands.get(&id)? {
            Operand::Owned { handle, .. } => held_in(handle),
            Operand::Place { variable, .. } => Some(*variable),
        })
    }
}

impl VisitMut for Mentions<'_> {
    fn block(&mut self, block: &mut Block) {
        let outer = std::mem::take(&mut self.mentions);
        let mut statements = vec![anchored(block.span, quote!(), quote!())];
        for mut statement in std::mem::take(&mut block.statements) {
            if let StatementKind::Verbatim(tokens) = &statement.kind {
                statement.span = tokens.clone().into_iter().next().map_or(statement.span, |first| first.span());
            }
            self.statement(&mut statement);
            statements.push(anchored(statement.span, quote!(), std::mem::take(&mut self.mentions)));
            let declared = match statement.kind {
                StatementKind::MacroHint(..) => continue,
                StatementKind::Tail(_) => None,
                StatementKind::Create { name, .. } => {
                    let ident = &self.names[name.0].ident;
                    self.untyped.insert(name);
                    Some(quote_spanned!(generated(ident.span())=> let #ident;))
                }
                _ => Some(quote!()),
            };
            let end = declared.map(|declared| anchored(statement.span, declared, quote!()));
            statements.extend([statement].into_iter().chain(end));
        }
        (block.statements, self.mentions) = (statements, outer);
    }

    fn statement(&mut self, statement: &mut Statement) {
        match &statement.kind {
            StatementKind::Input(Input { id, channel, .. }, _)
            | StatementKind::Output(Output { id, channel, .. }, _)
            | StatementKind::Post(Output { id, channel, .. }, _) => self.action(*id, channel),
            StatementKind::Free(channel) | StatementKind::Revise(channel, _) => {
                let steps = self.derivation.steps.get(&(statement.id, Phase::Before)).into_iter().flatten();
                let variable = steps.rev().find_map(|step| match step {
                    Step::Free(variable, _) | Step::Set(variable, _) => Some(*variable),
                    _ => None,
                });
                self.mention(channel, variable);
                if matches!(statement.kind, StatementKind::Revise(..)) {
                    self.written_type(&channel.ident);
                }
            }
            StatementKind::Create { name, ty: Some(_), .. } => self.written_type(&self.names[name.0].ident),
            // A half-typed `post` or `free` is no Rust, but for the word after it.
            StatementKind::Verbatim(_) | StatementKind::Faulty(_) => {
                if let Some((keyword, next)) = self.source.at(statement.span)
                    && is_word(Some(keyword), &["post", "free"])
                {
                    let name = as_name(next.as_ref());
                    self.mentions.extend(quote_spanned!(generated(statement.span)=> #name;));
                    statement.kind = StatementKind::Faulty(Vec::new());
                }
            }
            _ => {}
        }
        self.walk_statement(statement);
    }

    fn subject(&mut self, channel: &Mention, role: Role) {
        if role == Role::Watches {
            self.mention(channel, None);
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        let span = generated(expr.span);
        match &mut expr.kind {
            ExprKind::Use(usage) => {
                if let Some(variable) = self.operand(expr.id) {
                    // A name in a format string is mentioned by that string.
                    if matches!(self.source.at(usage.mention.span()), Some((TokenTree::Ident(_), _))) {
                        self.mention(&usage.mention, variable);
                    }
                    usage.mention.ident = Ident::new("__channel", span);
                }
            }
            ExprKind::Captured { taken, name, .. } if self.operand(*taken).is_some() => {
                self.mentions.extend(quote_spanned!(span=> #name;))
            }
            ExprKind::Constructor(template) => self.shorthands(template, span),
            ExprKind::Macro(call) => call.by_name.clear(),
            ExprKind::Call(call) => call.mode = CallMode::Plain,
            // A call with too few arguments is still being typed.
            ExprKind::Faulty(_) => {
                if let Some((callee @ TokenTree::Ident(_), next)) = self.source.at(expr.span)
                    && let Some(arguments) = as_group(next.as_ref(), Delimiter::Parenthesis)
                {
                    self.mentions.extend(quote_spanned!(span=> let _ = #callee #arguments;));
                }
            }
            ExprKind::Rec(rec) => {
                let name = self.recs.entry(expr.id).or_insert(rec.name.clone());
                self.mentions.extend(quote_spanned!(span=> #[allow(non_snake_case)] let #name = ();));
            }
            ExprKind::Recur(recur) => {
                let name = self.recs.get(&recur.target).map(|name| Ident::new(&name_of(name), expr.span));
                self.mentions.extend(quote_spanned!(span=> #name;));
            }
            ExprKind::Select(select) => select
                .arms
                .iter()
                .filter_map(|arm| arm.event.input())
                .for_each(|input| self.action(input.id, &input.channel)),
            _ => {}
        }
        self.walk_expr(expr);
    }
}
