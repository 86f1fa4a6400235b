//! Blocks and statements.

use picr_syntax::tokens::{as_name, is_punct};
use picr_syntax::{Form, is_disabled};
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Stmt;

use super::Lowerer;
use super::patterns::Bound;
use super::position::{Position, Tail, Want};
use crate::diagnostic::{self, Diagnostic};
use crate::known;
use crate::resolve::{imported_names, value_names};
use crate::rust::{as_ident, attributes_of, calls, first_span, peeled};
use crate::tree::{Block, Exit, ExprKind, NameId, Origin, Statement, StatementKind};

impl Lowerer<'_> {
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
        mut exit: Option<Exit>,
    ) -> Block {
        let (mark, scope) = (self.locals.mark(), self.scope.clone());
        self.locals.enter(&bound.names);
        let mut source = block.stmts;
        source.retain_mut(is_enabled);
        self.declare_items(&source);
        let (last_effective, length) = (self.last_effective(&source, position), source.len());
        let (mut statements, mut history) = (Vec::new(), Vec::new());
        for (at, statement) in source.into_iter().enumerate() {
            let tail = if Some(at) == last_effective { position.tail } else { Tail::No };
            let value = (at + 1 == length).then_some(position.inside_block());
            if value.is_none()
                && let Some(refused) = self.refuse_early_end(&statement)
            {
                statements.push(refused);
                continue;
            }
            let hint = self.missing_channel_hint(&statement);
            statements.extend(hint.into_iter().chain(self.places_of_statement(&statement)));
            let entry = self.start_of_statement(&statement, statements.len());
            let unnamed = self.unnamed_by(&statement, value.is_some_and(|position| !position.is_unit()));
            let lowered = self.statement(statement, tail, value, exit.take());
            self.note_unnamed(lowered.id, unnamed);
            statements.push(lowered);
            history.push(self.end_of_statement(entry));
        }
        self.borrows.add_loans(&mut statements, &history);
        self.locals.leave(mark);
        self.scope = scope;
        Block {
            id: self.id(),
            span: block.brace_token.span.join(),
            is_braced: true,
            bindings: bound.channels,
            statements,
        }
    }

    /// An item is in scope in its whole block.
    fn declare_items(&mut self, statements: &[Stmt]) {
        let items: Vec<&syn::Item> = statements
            .iter()
            .filter_map(|statement| if let Stmt::Item(item) = statement { Some(item) } else { None })
            .collect();
        if items.is_empty() {
            return;
        }
        self.scope = self.scope.with_items(items.iter().copied());
        for item in items {
            let mut names = value_names(item);
            // A `use` may name a module or a macro, which hides no variable. A proc's name can only be a function.
            if let syn::Item::Use(item) = item {
                names.extend(
                    imported_names(&item.tree).into_iter().filter(|name| self.input.environment.is_proc_name(name)),
                );
            }
            names.into_iter().for_each(|name| _ = self.locals.bind(name, Origin::Item));
        }
    }

    /// The statement after which the block has nothing to do but give `()` or `Ok(())`.
    fn last_effective(&self, statements: &[Stmt], position: Position) -> Option<usize> {
        let is_idle = |expr: &syn::Expr| match peeled(expr) {
            syn::Expr::Call(call) if matches!(position.want, Want::Result | Want::UnitOrResult) => {
                calls(call, &[known::OK]) && call.args.to_token_stream().to_string() == "()"
            }
            expr => position.want != Want::Result && self.is_nil(expr),
        };
        match statements.last()? {
            Stmt::Expr(expr, _) if is_idle(expr) => statements.len().checked_sub(2),
            _ => (position.want != Want::Result).then_some(statements.len() - 1),
        }
    }

    pub(super) fn is_nil(&self, expr: &syn::Expr) -> bool {
        as_ident(expr).is_some_and(|name| name == "nil" && self.locals.find(name).is_none())
    }

    fn refuse_early_end(&mut self, statement: &Stmt) -> Option<Statement> {
        let Stmt::Expr(expr, _) = statement else { return None };
        let name = as_ident(if let syn::Expr::Call(call) = expr { &call.func } else { expr })?;
        (self.is_nil(expr) || self.rec_named(name).is_some()).then(|| {
            self.error(diagnostic::forms::not_last(name));
            self.plain_statement(name.span(), StatementKind::Faulty(self.locals.channels_in(expr.to_token_stream())))
        })
    }

    /// A statement with no attributes.
    pub(super) fn plain_statement(&mut self, span: Span, kind: StatementKind) -> Statement {
        let diverges = match &kind {
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => expr.diverges,
            StatementKind::Let(local) => local.value.as_ref().is_some_and(|value| value.diverges),
            StatementKind::Output(output, _) | StatementKind::Post(output, _) => {
                output.arguments.iter().any(|value| value.diverges)
            }
            _ => false,
        };
        let attributes = TokenStream::new();
        Statement {
            id: self.id(),
            span,
            attributes,
            aliases: std::mem::take(&mut self.report.aliases),
            diverges,
            loans: Vec::new(),
            waits: false,
            named_by_macros: None,
            hidden_jump: None,
            kind,
        }
    }

    /// `value` is the position of the block's value, if this is its last statement.
    fn statement(&mut self, statement: Stmt, tail: Tail, value: Option<Position>, exit: Option<Exit>) -> Statement {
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
                    let lowered = match expr {
                        syn::Expr::Macro(call) if value.is_none() && self.misused_macro(&call.mac).is_none() => {
                            self.macro_call(call.mac, true)
                        }
                        expr => self.served_expr(expr, value.unwrap_or(Position { want: Want::Unit, tail }), exit),
                    };
                    match value {
                        Some(_) => StatementKind::Tail(lowered),
                        None => StatementKind::Expr(lowered, semicolon.to_token_stream()),
                    }
                });
                (attributes, span, kind)
            }
        };
        let attributes = attributes.iter().map(ToTokens::to_token_stream).collect();
        Statement { attributes, ..self.plain_statement(span, kind) }
    }

    /// A statement that `syn` could not parse goes to rustc, unless it names a channel.
    pub(super) fn unparsed(&mut self, error: Diagnostic, tokens: TokenStream) -> StatementKind {
        let channels = self.locals.channels_in(tokens.clone());
        if channels.iter().all(|&name| self.locals.origin(name) == Origin::Received) {
            return StatementKind::Verbatim(tokens);
        }
        StatementKind::Faulty(self.give_up(error, tokens))
    }

    /// Reports an error, and gives up on the names that these tokens use or may bind.
    pub(super) fn give_up(&mut self, error: Diagnostic, tokens: TokenStream) -> Vec<NameId> {
        self.error(error);
        let forgotten = self.locals.channels_in(tokens.clone());
        self.bind_faulty(tokens);
        forgotten
    }

    pub(super) fn bind_faulty(&mut self, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            let is_path = matches!(tokens.get(at + 1), Some(TokenTree::Group(_))) || is_punct(tokens.get(at + 2), ':');
            match (token, as_name(Some(token))) {
                (_, Some(name))
                    if !is_path && !is_punct(tokens.get(at + 1), '!') && self.locals.find(&name).is_none() =>
                {
                    self.locals.bind(&name, Origin::Faulty);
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
