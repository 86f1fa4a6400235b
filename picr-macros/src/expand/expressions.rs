//! Expressions. Where the derivation adds nothing, they come out as they went in.

use proc_macro2::{Delimiter, Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use super::payloads::marker;
use super::{Printer, messages, numbered};
use crate::check::{Handle, Operand, Phase};
use crate::diagnostic::permissions::Destination;
use crate::tree::*;
use picr_syntax::tokens::group;

impl Printer<'_> {
    pub fn template(&mut self, template: &Template) -> TokenStream {
        self.filled(template.tokens.clone(), &template.children)
    }

    fn filled(&mut self, tokens: TokenStream, children: &[Expr]) -> TokenStream {
        match children {
            [] => tokens,
            children => HOLE.fill(tokens, &mut |at| children.get(at).map(|child| self.expr(child))),
        }
    }

    /// An expression, and the steps between it and the next wait of its statement.
    fn settled(&self, expr: &Expr, tokens: TokenStream) -> TokenStream {
        let after = self.steps((expr.id, Phase::After), expr.span);
        if after.is_empty() { tokens } else { code!(expr.span=> __picr::followed_by(#tokens, { #after })) }
    }

    /// A call whose result may borrow a channel. Its type settles whether the loans are needed.
    fn probed(&self, id: NodeId, call: TokenStream, span: Span) -> TokenStream {
        let loans = self
            .derivation
            .probes
            .iter()
            .filter(|&(_, &own)| own == id)
            .map(|(&usage, _)| numbered("loan", usage, span));
        let probes: TokenStream =
            loans.map(|loan| code!(span=> __picr::borrower(&__value).picr_settle(&#loan);)).collect();
        if probes.is_empty() { call } else { code!(span=> (match #call { __value => { #probes __value } })) }
    }

    fn usage(&self, id: NodeId, Use { mention, how, is_for_unseen_place, .. }: &Use) -> TokenStream {
        let (span, ident) = (mention.span(), &mention.ident);
        let operand = match self.derivation.operands.get(&id) {
            _ if self.proc.name(mention.name).origin == Origin::Faulty => return self.unchecked(span),
            // With the user's own span, rustc points at an argument that does not meet a bound.
            Some(Operand::Owned { handle, .. })
                if matches!(how, How::Typed(_, Recipient { destination: Destination::Callee(_), .. })) =>
            {
                return group(Delimiter::Brace, span, self.handed_over(Some(id), handle, ident)).into();
            }
            // If the type is wrong, this says what to do about it.
            Some(operand @ Operand::Owned { .. })
                if *is_for_unseen_place
                    && !self.proc.conversations.ends.contains_key(&mention.name)
                    && matches!(how, How::Bare) =>
            {
                let operand = self.operand(Some(id), operand, ident);
                return code!(span=> __picr::pass_to_rust(__picr::PhantomData, #operand));
            }
            Some(operand) => self.operand(Some(id), operand, ident),
            None => return ident.to_token_stream(),
        };
        let loan = self.derivation.probes.contains_key(&id).then(|| numbered("loan", id, span));
        match how {
            // If `&u` or `u.method()` had a generated end, rustc would point at the whole macro.
            How::Borrowed | How::Receiver(_) => group(
                Delimiter::Parenthesis,
                span,
                loan.map_or(operand.clone(), |loan| code!(span=> *__picr::lend(&#loan, &#operand))),
            )
            .into(),
            _ => operand,
        }
    }

    pub fn expr(&mut self, expr: &Expr) -> TokenStream {
        let tokens = self.value(expr);
        self.may_have_handled |= match &expr.kind {
            ExprKind::Rust(template) => template.has_await,
            ExprKind::Macro(call) => call.input.has_await || call.known.is_opaque,
            kind => matches!(kind, ExprKind::Call(call) if call.outcome == Outcome::Result),
        };
        match self.derivation.discarded.get(&expr.id) {
            Some(&discard) => messages::unless_awaited(self.proc, tokens, discard, expr.span),
            None => tokens,
        }
    }

    fn value(&mut self, expr: &Expr) -> TokenStream {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Rust(template) | ExprKind::Constructor(template) => {
                let tokens = self.filled(self.claiming_awaits(expr.id, template), &template.children);
                let tokens = self.settled(expr, tokens);
                self.probed(expr.id, tokens, span)
            }
            ExprKind::Macro(call) => self.macro_call(expr.id, call, span),
            ExprKind::Diverging(call) => {
                let call = self.expr(call);
                code!(span=> ({ let true = false else { #call; }; __picr::never() }))
            }
            ExprKind::Variable(Variable { mention: Mention { name, ident }, .. })
                if self.is_behind_reference(*name) =>
            {
                code!(span=> (*#ident))
            }
            ExprKind::Variable(variable) => variable.mention.ident.to_token_stream(),
            ExprKind::Use(usage) => self.usage(expr.id, usage),
            ExprKind::Nil => code!(span=> ()),
            ExprKind::Weakened(handle, ty) => {
                let (handle, converted) = (self.expr(handle), Ident::new("__converted", span));
                code!(span=> ({
                    let handle = #handle;
                    let #converted = __picr::conversion::<#ty, _>(&handle).picr_apply(handle);
                    #converted
                }))
            }
            ExprKind::EndOfProcess { result, fails } => match (self.expr(result), fails) {
                (result, true) => {
                    code!(span=> ({ let __outcome: __picr::Result<(), _> = #result; __outcome?; __picr::never() }))
                }
                (result, false) => code!(span=> ({ let _: __picr::Result<(), __picr::Closed> = #result; })),
            },
            ExprKind::Shorthand(name, value)
                if self.is_channel(value)
                    || matches!(value.kind, ExprKind::Faulty(_))
                    || matches!(&value.kind, ExprKind::Variable(outer) if self.is_behind_reference(outer.mention.name)) =>
            {
                let value = self.expr(value);
                code!(span=> #name: #value)
            }
            ExprKind::Shorthand(name, _) => name.to_token_stream(),
            ExprKind::Compare(operands, operator) => self.comparison(operands, operator),
            ExprKind::Capture(capture) => self.capture(capture, span),
            ExprKind::Captured { taken, name, is_in_place } => {
                self.captured(*taken, *is_in_place, span).unwrap_or_else(|| name.to_token_stream())
            }
            ExprKind::Guard(inner) => self.expr(inner),
            ExprKind::ShortCircuit { left, operator, right, skipped } => {
                self.short_circuit(left, operator, right, skipped)
            }
            ExprKind::Block { label, unsafety, block } => {
                self.labels.extend(label.clone().map(|label| (expr.id, (label.clone(), label))));
                let label = label.as_ref().map(|label| quote_spanned!(label.span()=> #label:));
                // rustc would call the braces around a lone process form unnecessary.
                let block =
                    if unsafety.is_some() || ends_in_rust(block) { self.block(block) } else { self.body(block) };
                let unsafety = unsafety.map(|span| quote_spanned!(span=> unsafe));
                quote!(#label #unsafety #block)
            }
            ExprKind::If { keyword, condition, then, otherwise } => {
                self.conditional(*keyword, condition, then, otherwise)
            }
            ExprKind::Match { keyword, scrutinee, braces, arms }
                if self.proc.conversations.choices.contains_key(&expr.id) =>
            {
                self.choice(expr.id, *keyword, scrutinee, *braces, arms)
            }
            ExprKind::Match { keyword, scrutinee, braces, arms } => {
                let scrutinee = self.expr(scrutinee);
                let arms = group(
                    Delimiter::Brace,
                    *braces,
                    arms.iter().map(|arm| self.match_arm(arm, TokenStream::new())).collect(),
                );
                quote_spanned!(*keyword=> match #scrutinee #arms)
            }
            ExprKind::Loop(repeat) => self.repeat(expr.id, repeat),
            ExprKind::Break(target, value) => self.break_to(expr, *target, value.as_deref()),
            ExprKind::Continue(target) => self.continue_to(expr, *target),
            ExprKind::Return(value) => {
                let value = value.as_ref().map_or(code!(span=> __picr::Ok(())), |value| self.expr(value));
                match self.is_in_unfolding() {
                    // This `return` may be the error.
                    true if self.has_errors() => {
                        code!(span=> (return { let _: __picr::Result<_, _> = #value; __error }))
                    }
                    true => code!(span=> (return __picr::Result::map(#value, __picr::EndOfProcess))),
                    false => quote_spanned!(span=> return #value),
                }
            }
            ExprKind::Succeed(value) => {
                let value = self.expr(value);
                // clippy would find `Ok(call?)` needless.
                code!(span=> ({ let __value = #value; __picr::Ok(__value) }))
            }
            ExprKind::Discard(value) => {
                let value = self.expr(value);
                code!(span=> { let _ = #value; })
            }
            ExprKind::Call(call) => self.call(expr.id, call, span),
            ExprKind::Rec(rec) => self.rec(expr.id, rec),
            ExprKind::Recur(recur) => self.recur(expr, recur),
            ExprKind::Parallel(parallel) => self.parallel(expr, parallel),
            ExprKind::Spawn(spawn) => {
                let tokens = self.spawn(expr, spawn);
                self.settled(expr, tokens)
            }
            ExprKind::Select(select) => self.select(expr, select),
            ExprKind::Faulty(_) => self.unchecked(span),
        }
    }

    fn is_channel(&self, expr: &Expr) -> bool {
        let id = if let ExprKind::Captured { taken, .. } = expr.kind { taken } else { expr.id };
        self.derivation.operands.contains_key(&id)
    }

    /// `id` has the steps around the use.
    pub fn operand(&self, id: Option<NodeId>, operand: &Operand, name: &Ident) -> TokenStream {
        let span = name.span();
        let before = self.steps_around(id, Phase::Before, span);
        match operand {
            &Operand::Place { variable, is_reference, view } => {
                let variable = self.variable(variable, span);
                if before.is_empty() && !is_reference && view.is_none() {
                    return variable.into_token_stream();
                }
                let mut handle =
                    if is_reference { code!(span=> __picr::borrow(&#variable)) } else { code!(span=> &#variable) };
                if let Some(view) = view.map(|view| marker(view, span)) {
                    handle = code!(span=> __picr::viewing(#handle).picr_view::<#view>());
                }
                if before.is_empty() { code!(span=> (*#handle)) } else { code!(span=> (*{ #before #handle })) }
            }
            Operand::Owned { handle: Handle::Unchecked, .. } => self.unchecked(span),
            Operand::Owned { handle, .. } => {
                let statements = self.handed_over(id, handle, name);
                code!(span=> ({ #statements }))
            }
        }
    }

    fn steps_around(&self, id: Option<NodeId>, phase: Phase, span: Span) -> TokenStream {
        id.map(|id| self.steps((id, phase), span)).unwrap_or_default()
    }

    /// Statements that end in the user's own token, so that a wrong type is an error there.
    fn handed_over(&self, id: Option<NodeId>, handle: &Handle, name: &Ident) -> TokenStream {
        let span = name.span();
        let [before, after] = [Phase::Before, Phase::After].map(|phase| self.steps_around(id, phase, span));
        let handle = self.handle(handle, span);
        let sent = self.claim_sent(id, name);
        code!(span=> #before let #name = #handle; #sent #after #name)
    }

    fn comparison(&mut self, operands: &[Expr; 2], operator: &syn::BinOp) -> TokenStream {
        let [left, right] = operands.each_ref().map(|operand| self.expr(operand));
        if !operands.iter().any(|operand| self.is_channel(operand)) {
            return quote!(#left #operator #right);
        }
        // clippy would refuse `u == u`, which the calculus allows.
        match operator {
            syn::BinOp::Ne(_) => code!(operator.span()=> #left != #right),
            _ => code!(operator.span()=> #left == #right),
        }
    }

    fn short_circuit(&mut self, left: &Expr, operator: &syn::BinOp, right: &Block, skipped: &Block) -> TokenStream {
        let (span, is_plain) = (left.span, self.is_bare(right) && self.is_bare(skipped));
        let (left, right, skipped) = (self.expr(left), self.arm(right), self.block(skipped));
        match operator {
            _ if is_plain => quote!(#left #operator #right),
            syn::BinOp::And(_) => code!(span=> (if (#left) { #right } else { #skipped; false })),
            _ => code!(span=> (if (#left) { #skipped; true } else { #right })),
        }
    }

    fn conditional(&mut self, keyword: Span, condition: &Expr, then: &Block, otherwise: &Block) -> TokenStream {
        let (condition, then) = (self.expr(condition), self.block(then));
        let is_chain = matches!(otherwise.statements.as_slice(), [only] if matches!(&only.kind,
            StatementKind::Tail(Expr { kind: ExprKind::If { .. }, .. })));
        let otherwise = match self.is_bare(otherwise) {
            true if otherwise.statements.is_empty() => None,
            true if is_chain => Some(self.arm(otherwise)),
            _ => Some(self.block(otherwise)),
        };
        let otherwise = otherwise.map(|otherwise| quote_spanned!(keyword=> else #otherwise));
        quote_spanned!(keyword=> if #condition #then #otherwise)
    }

    /// `rest` completes the pattern.
    pub fn match_arm(&mut self, Arm { pattern, guard, body }: &Arm, rest: TokenStream) -> TokenStream {
        let guard = guard
            .as_ref()
            .map(|guard| (guard.span, self.expr(guard)))
            .map(|(span, guard)| quote_spanned!(span=> if #guard));
        let (span, body) = (body.span, self.arm(body));
        quote_spanned!(span=> #pattern #rest #guard => #body,)
    }

    fn capture(&mut self, Capture { uses, captor }: &Capture, span: Span) -> TokenStream {
        let mut taken = Vec::new();
        for usage in uses {
            let Some(&variable) = self.derivation.captured.get(&usage.id) else { continue };
            let borrow =
                matches!(self.derivation.operands.get(&usage.id), Some(Operand::Place { .. })).then(|| code!(span=> &));
            let handle = self.expr(usage);
            taken.push((self.variable(variable, usage.span), quote!(#borrow #handle)));
        }
        let (names, handles): (Vec<_>, Vec<_>) = taken.into_iter().unzip();
        let captor: TokenStream = match captor {
            Captor::Closure { head, body, .. } => [head.clone(), self.expr(body)].into_iter().collect(),
            Captor::Async { head, body } if names.is_empty() => [head.clone(), self.block(body)].into_iter().collect(),
            Captor::Async { head, body } => {
                let body = self.body(body);
                code!(span=> #head { #(let #names = #names;)* #body })
            }
        };
        if names.is_empty() { captor } else { code!(span=> ({ #(#names = #handles;)* #captor })) }
    }

    fn captured(&self, taken: NodeId, is_in_place: bool, span: Span) -> Option<TokenStream> {
        let variable = self.variable(*self.derivation.captured.get(&taken)?, span);
        Some(match self.derivation.operands.get(&taken)? {
            Operand::Owned { is_shared: true, .. } if !is_in_place => code!(span=> __picr::Clone::clone(&#variable)),
            Operand::Owned { .. } => variable.into_token_stream(),
            Operand::Place { .. } => code!(span=> (*#variable)),
        })
    }
}

fn ends_in_rust(block: &Block) -> bool {
    let last = block.statements.last().map(|last| &last.kind);
    matches!(
        last,
        Some(StatementKind::Tail(Expr { kind: ExprKind::Rust(_) | ExprKind::Constructor(_) | ExprKind::Macro(_), .. }))
    )
}
