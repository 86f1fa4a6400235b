//! Blocks and statements.

use proc_macro2::{Delimiter, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::{Printer, followed, messages};
use crate::check::Phase;
use crate::tree::{Block, ExprKind, Let, Statement, StatementKind, Target};
use picr_syntax::tokens::{generated, group};

impl Printer<'_> {
    /// A block that is Rust in the source too, and so keeps its lints.
    pub fn block(&mut self, block: &Block) -> TokenStream {
        let span = if block.is_braced { block.span } else { generated(block.span) };
        group(Delimiter::Brace, span, self.statements(block)).into()
    }

    /// The block of a process form.
    pub fn body(&mut self, block: &Block) -> TokenStream {
        group(Delimiter::Brace, generated(block.span), self.statements(block)).into()
    }

    /// A block, without braces if the source has none and nothing is added.
    pub fn arm(&mut self, block: &Block) -> TokenStream {
        if self.is_bare(block) { self.statements(block) } else { self.block(block) }
    }

    pub fn is_bare(&self, block: &Block) -> bool {
        let is_plain = |id| {
            !self.derivation.declarations.contains_key(&id)
                && ![Phase::Before, Phase::After, Phase::Exit].into_iter().any(|phase| self.has_steps((id, phase)))
        };
        let is_plain_tail = |statement: &Statement| {
            matches!(statement.kind, StatementKind::Tail(_))
                && statement.attributes.is_empty()
                && statement.aliases.is_empty()
                && is_plain(statement.id)
        };
        !block.is_braced && !self.may_have_handled && is_plain(block.id) && block.statements.iter().all(is_plain_tail)
    }

    fn statements(&mut self, block: &Block) -> TokenStream {
        let mut tokens = self.declare(self.derivation.declarations.get(&block.id));
        tokens.extend(self.steps((block.id, Phase::Before), block.span));
        let may_have_handled = self.may_have_handled;
        tokens.extend(self.carry_on(block.span));
        tokens.extend(self.sequence(&block.statements, self.steps((block.id, Phase::Exit), block.span)));
        self.may_have_handled |= may_have_handled;
        tokens
    }

    fn carry_on(&mut self, span: Span) -> Option<TokenStream> {
        std::mem::take(&mut self.may_have_handled).then(|| code!(span=> __picr::carry_on();))
    }

    /// The rest of a long proc, as a future of its own.
    fn nested(&mut self, rest: &[Statement], span: Span) -> TokenStream {
        let (rest, ty) = (self.sequence(rest, TokenStream::new()), &self.result);
        let (start, rest) =
            (code!(span=> if false { return __picr::unreached::<#ty>(); }), followed(code!(span=> { #rest }), span));
        match self.proc.result() {
            Some(_) => code!(span=> async { #start let __result: #ty = #rest; __result }.await),
            None => code!(span=> async { #start let _: () = #rest; __picr::Ok(()) }.await?),
        }
    }

    /// The statements up to the end of a block, and the steps out of it.
    fn sequence(&mut self, all: &[Statement], mut exit: TokenStream) -> TokenStream {
        let cut = (1..all.len()).find(|&at| self.derivation.cuts.contains(&all[at].id));
        let (mut tokens, mut statements) = (TokenStream::new(), all[..cut.unwrap_or(all.len())].iter());
        while let Some(mut statement) = statements.next() {
            tokens.extend(self.prelude(statement));
            let request = self.derivation.requests.contains_key(&statement.id).then(|| statements.next()).flatten();
            if let Some(input) = request {
                tokens.extend([self.prelude(input), self.request(statement, input)]);
                statement = input;
            }
            let (span, mut after) = (statement.span, self.steps((statement.id, Phase::After), statement.span));
            let printed = if request.is_none() { self.statement(statement) } else { TokenStream::new() };
            if !statement.diverges
                && (statements.len() > 0 || cut.is_some() || matches!(statement.kind, StatementKind::Let(_)))
            {
                after.extend(self.carry_on(span));
            }
            let is_last = statements.len() == 0
                && cut.is_none()
                && matches!(statement.kind, StatementKind::Tail(_) | StatementKind::Expr(..));
            if is_last {
                after.extend(std::mem::take(&mut exit));
            }
            tokens.extend(if is_last && !after.is_empty() {
                let value = followed(code!(span=> { #printed }), span);
                code!(span=> let __value = #value; #after __value)
            } else {
                quote!(#printed #after)
            });
        }
        tokens.extend(cut.map_or(exit, |at| self.nested(&all[at..], all[at].span)));
        tokens
    }

    fn prelude(&self, statement: &Statement) -> TokenStream {
        let declarations = self.declare(self.derivation.declarations.get(&statement.id));
        let (aliases, steps) = (&statement.aliases, self.steps((statement.id, Phase::Before), statement.span));
        code!(statement.span=> #(let _ = __picr::PhantomData::<#aliases>;)* #declarations #steps)
    }

    pub fn statement(&mut self, statement: &Statement) -> TokenStream {
        let (attributes, span) = (&statement.attributes, statement.span);
        match &statement.kind {
            _ if let Some(action) = self.turn(statement) => action,
            StatementKind::Verbatim(tokens) => quote!(#attributes #tokens),
            StatementKind::MacroHint(name, note) => messages::unless_macro_exists(name, note),
            StatementKind::Let(local) => {
                let local = self.local(local);
                quote!(#attributes #local)
            }
            StatementKind::Expr(expr, semicolon) => {
                let is_rust = matches!(
                    expr.kind,
                    ExprKind::Rust(_) | ExprKind::If { .. } | ExprKind::Match { .. } | ExprKind::Block { .. }
                );
                let semicolon = if semicolon.is_empty() && !is_rust { code!(span=> ;) } else { semicolon.clone() };
                let expr = self.expr(expr);
                quote!(#attributes #expr #semicolon)
            }
            StatementKind::Input(input, on_closed) => self.input(statement, input, on_closed),
            StatementKind::Output(output, otherwise) => self.output(statement, output, otherwise.as_ref()),
            StatementKind::Post(output, otherwise) => self.post(statement, output, otherwise.as_ref()),
            StatementKind::Create { capacity: Some(capacity), .. } => {
                let (capacity, steps) = (self.expr(capacity), self.steps((statement.id, Phase::Enter), span));
                code!(span=> #attributes { let __capacity: usize = #capacity; #steps })
            }
            // These are nothing but steps.
            StatementKind::Create { .. } | StatementKind::Free(_) | StatementKind::Revise(..) => TokenStream::new(),
            StatementKind::Faulty(_) => TokenStream::new(),
            StatementKind::Tail(value) => [attributes.clone(), self.expr(value)].into_iter().collect(),
        }
    }

    fn local(&mut self, Let { target, value, otherwise, .. }: &Let) -> TokenStream {
        let (head, borrow, semicolon) = match target {
            Target::Pattern(head, semicolon) => (head.clone(), None, quote_spanned!(*semicolon=> ;)),
            Target::Channel(name) => (quote!(#name), None, quote_spanned!(name.span()=> ;)),
            Target::Place { name, borrows } => {
                (code!(name.span()=> let #name), borrows.then(|| code!(name.span()=> &)), code!(name.span()=> ;))
            }
        };
        let value = value
            .as_ref()
            .map(|value| (code!(value.span=> =), self.expr(value)))
            .map(|(is, value)| quote!(#is #borrow #value));
        let otherwise = otherwise.as_ref().map(|block| (code!(block.span=> else), self.block(block)));
        let otherwise = otherwise.map(|(keyword, block)| quote!(#keyword #block));
        quote!(#head #value #otherwise #semicolon)
    }
}
