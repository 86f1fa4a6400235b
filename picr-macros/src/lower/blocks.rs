//! Blocks and statements.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::Stmt;

use super::Lowerer;
use super::outlook::Outlook;
use super::patterns::Bound;
use super::position::{Position, Tail, Want};
use super::rust::{as_ident, attributes_of, first_span, peeled};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::{Form, is_disabled};
use crate::tokens::{as_name, has_word, is_punct};
use crate::tree::{Block, Exit, ExprKind, Origin, Statement, StatementKind};

impl Lowerer {
    pub(super) fn block(&mut self, block: syn::Block, position: Position) -> Block {
        self.bound_block(Bound::default(), block, position)
    }

    /// A block with a pattern's names in scope.
    pub(super) fn bound_block(&mut self, bound: Bound, block: syn::Block, position: Position) -> Block {
        self.server_block(bound, block, position, None)
    }

    /// An expression that stands where a block could, such as a match arm.
    pub(super) fn arm_block(&mut self, bound: Bound, expr: syn::Expr, position: Position) -> Block {
        let is_form = self.forms.peek(&expr).is_some();
        match expr {
            syn::Expr::Block(plain) if plain.label.is_none() && plain.attrs.is_empty() && !is_form => {
                self.bound_block(bound, plain.block, position)
            }
            expr => {
                let block = syn::Block {
                    brace_token: syn::token::Brace(first_span(&expr)),
                    stmts: vec![Stmt::Expr(expr, None)],
                };
                Block { is_braced: false, ..self.bound_block(bound, block, position) }
            }
        }
    }

    /// The arm that is not written, such as a missing `else`.
    pub(super) fn empty_block(&mut self, span: Span) -> Block {
        Block { id: self.id(), span, is_braced: false, bindings: Vec::new(), statements: Vec::new() }
    }

    /// The body of a `rec` or `loop`, which takes `exit` if it begins as a server and is closed.
    pub(super) fn server_block(
        &mut self,
        bound: Bound,
        block: syn::Block,
        position: Position,
        exit: Option<Exit>,
    ) -> Block {
        self.rest_of_block(bound, block, position, exit, None)
    }

    /// A whole block, or a chunk with the `outlook` of the block that it ends.
    pub(super) fn rest_of_block(
        &mut self,
        bound: Bound,
        block: syn::Block,
        position: Position,
        mut exit: Option<Exit>,
        mut outlook: Option<Outlook>,
    ) -> Block {
        let scope = self.names.scope();
        self.hidden_jumps.note_fork();
        self.names.enter(&bound.names);
        let mut source = block.stmts;
        source.retain_mut(is_enabled);
        self.hoist_items(&source);
        let last_effective = self.last_effective(&source, position);
        let (mut source, mut statements, waits) = (source.into_iter(), Vec::new(), self.waits);
        let (mut hints, length) = (Vec::new(), source.len());
        while let Some(statement) = source.next() {
            let (at, is_last) = (length - source.len() - 1, source.len() == 0);
            let tail = if Some(at) == last_effective { position.tail } else { Tail::No };
            let value = is_last.then_some(position.inside_block());
            if !is_last && let Some(refused) = self.refuse_early_end(&statement) {
                statements.push(refused);
                continue;
            }
            hints.extend(self.missing_channel_hint(&statement).map(|hint| (statements.len(), hint)));
            statements.append(&mut self.places_of_statement(&statement));
            statements.push(self.statement(statement, tail, value, exit.take()));
            if self.starts_chunk(at + 1, self.waits - waits, source.as_slice(), position, &mut outlook) {
                let rest = syn::Block { brace_token: block.brace_token, stmts: source.by_ref().collect() };
                statements.push(self.chunk(rest, position, outlook.take()));
            }
        }
        hints.into_iter().rev().for_each(|(at, hint)| statements.insert(at, hint));
        self.names.leave(scope);
        Block {
            id: self.id(),
            span: block.brace_token.span.join(),
            is_braced: true,
            bindings: bound.channels,
            statements,
        }
    }

    fn hoist_items(&mut self, statements: &[Stmt]) {
        for statement in statements {
            let Stmt::Item(item) = statement else { continue };
            self.declare(item, false);
            if let syn::Item::Fn(function) = item {
                self.names.bind(&function.sig.ident, Origin::Rust);
            }
        }
    }

    /// The statement after which the block has nothing to do but give `()` or `Ok(())`.
    fn last_effective(&self, statements: &[Stmt], position: Position) -> Option<usize> {
        let is_idle = |expr: &syn::Expr| match peeled(expr) {
            syn::Expr::Call(call) if matches!(position.want, Want::Result | Want::UnitOrResult) => {
                as_ident(&call.func).is_some_and(|name| name == "Ok") && call.args.to_token_stream().to_string() == "()"
            }
            expr => position.want != Want::Result && self.is_nil(expr),
        };
        match statements.last()? {
            Stmt::Expr(expr, _) if is_idle(expr) => statements.len().checked_sub(2),
            _ => (position.want != Want::Result).then_some(statements.len() - 1),
        }
    }

    pub(super) fn is_nil(&self, expr: &syn::Expr) -> bool {
        as_ident(expr).is_some_and(|name| name == "nil" && self.names.find(name).is_none())
    }

    fn refuse_early_end(&mut self, statement: &Stmt) -> Option<Statement> {
        let Stmt::Expr(expr, _) = statement else { return None };
        let name = as_ident(if let syn::Expr::Call(call) = expr { &call.func } else { expr })?;
        (self.is_nil(expr) || self.rec_named(name).is_some()).then(|| {
            let error = Diagnostic::new(Code::Misplaced, name.span(), format!("`{name}` must be last in its block"));
            self.errors.push(error.help("nothing runs after it: move the statements that follow in front of it"));
            let kind = StatementKind::Faulty(self.names.channels_in(expr.to_token_stream()));
            Statement { id: self.id(), span: name.span(), attributes: quote!(), waits: false, diverges: false, kind }
        })
    }

    /// `value` is the position of the block's value, if this is its last statement.
    pub(super) fn statement(
        &mut self,
        statement: Stmt,
        tail: Tail,
        value: Option<Position>,
        exit: Option<Exit>,
    ) -> Statement {
        let (id, waits, start) = (self.id(), self.waits, self.hidden_jumps.mark());
        let (attributes, span, kind) = match statement {
            Stmt::Item(item) => {
                let tokens = self.forms.restore(item.into_token_stream());
                (Vec::new(), Span::call_site(), StatementKind::Verbatim(tokens))
            }
            Stmt::Local(mut local) => (std::mem::take(&mut local.attrs), local.let_token.span, self.local(local, exit)),
            Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) => {
                let expr = syn::Expr::Macro(syn::ExprMacro { attrs, mac });
                return self.statement(Stmt::Expr(expr, semi_token), tail, value, exit);
            }
            Stmt::Expr(syn::Expr::Assign(assign), _) if let Some(binding) = self.assignable(&assign.left) => {
                (Vec::new(), first_span(&assign.left), self.assignment(binding, assign))
            }
            Stmt::Expr(mut expr, semicolon) => {
                let attributes = attributes_of(&mut expr).map(std::mem::take).unwrap_or_default();
                let span = first_span(&expr);
                let value = value.filter(|_| semicolon.is_none());
                let process = self.process_statement(&expr, exit).map(|kind| match kind {
                    // Whatever value is due here, the error stands for it.
                    StatementKind::Faulty(names) if value.is_some() => {
                        StatementKind::Tail(self.node(span, false, ExprKind::Faulty(names)))
                    }
                    kind => kind,
                });
                let kind = process.unwrap_or_else(|| {
                    let lowered = self.served_expr(expr, value.unwrap_or(Position { want: Want::Unit, tail }), exit);
                    match value {
                        Some(_) => StatementKind::Tail(lowered),
                        None => StatementKind::Expr(lowered, semicolon.to_token_stream()),
                    }
                });
                (attributes, span, kind)
            }
        };
        self.hidden_jumps.end_statement(id, start, self.waits);
        let diverges = match &kind {
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => expr.diverges,
            StatementKind::Let(local) => local.value.as_ref().is_some_and(|value| value.diverges),
            StatementKind::Output(output, _) | StatementKind::Post(output) => {
                output.arguments.iter().any(|value| value.diverges)
            }
            _ => false,
        };
        Statement { id, span, attributes: quote!(#(#attributes)*), waits: self.waits > waits, diverges, kind }
    }

    /// A statement that `syn` could not parse goes to rustc, unless it names a channel.
    pub(super) fn unparsed(&mut self, error: Diagnostic, tokens: TokenStream) -> StatementKind {
        let channels = self.names.channels_in(tokens.clone());
        if channels.iter().all(|&name| self.names.origin(name) == Origin::Received) {
            self.waits += usize::from(has_word(tokens.clone(), &["await"]));
            return StatementKind::Verbatim(tokens);
        }
        self.faulty(error, tokens)
    }

    /// Reports an error, and gives up on the names that these tokens use or may bind.
    pub(super) fn faulty(&mut self, error: Diagnostic, tokens: TokenStream) -> StatementKind {
        self.errors.push(error);
        let forgotten = self.names.channels_in(tokens.clone());
        self.bind_faulty(tokens);
        StatementKind::Faulty(forgotten)
    }

    pub(super) fn bind_faulty(&mut self, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            let is_path = matches!(tokens.get(at + 1), Some(TokenTree::Group(_))) || is_punct(tokens.get(at + 2), ':');
            match (token, as_name(Some(token))) {
                (_, Some(name))
                    if !is_path && !is_punct(tokens.get(at + 1), '!') && self.names.find(&name).is_none() =>
                {
                    self.names.bind(&name, Origin::Faulty);
                }
                (TokenTree::Group(group), _) => self.bind_faulty(group.stream()),
                _ => {}
            }
        }
    }

    pub(super) fn is_statement_form(&self, expr: &syn::Expr) -> bool {
        let form = self.forms.peek(expr);
        form.is_some()
            && !matches!(form, Some(Form::Rec { .. } | Form::Parallel { .. } | Form::Spawn { .. } | Form::Select(_)))
    }
}

fn is_enabled(statement: &mut Stmt) -> bool {
    match statement {
        Stmt::Local(local) => !is_disabled(&local.attrs),
        Stmt::Macro(call) => !is_disabled(&call.attrs),
        // `syn` parses a lone `;` as an empty expression.
        Stmt::Expr(syn::Expr::Verbatim(tokens), _) => !tokens.is_empty(),
        Stmt::Expr(expr, _) => !attributes_of(expr).is_some_and(|attributes| is_disabled(attributes)),
        Stmt::Item(_) => true,
    }
}
