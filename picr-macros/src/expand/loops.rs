//! Loops, `rec`, and the jumps to them. Every generated jump has a label.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};

use super::claims::Wait;
use super::{Printer, followed, label, numbered};
use crate::check::Phase;
use crate::coverage::async_block;
use crate::tree::{
    ExitValue, Expr, Loop, LoopHeader, Mention, Mutability, NameId, NodeId, OnClosed, Rec, Recur, Statement,
    StatementKind,
};

impl Printer<'_> {
    pub fn repeat(&mut self, id: NodeId, repeat: &Loop) -> TokenStream {
        let span = repeat.keyword;
        let (before, exit) = (self.steps((id, Phase::Before), span), self.steps((id, Phase::Exit), span));
        let own = repeat.label.clone().unwrap_or_else(|| label("loop", id, span));
        // The steps for ending at the start follow the loop, so a `break` has to jump over them.
        let outer = if exit.is_empty() { own.clone() } else { label("exit", id, span) };
        self.labels.insert(id, (outer.clone(), own.clone()));
        let mut items = None;
        let header = match &repeat.header {
            LoopHeader::Forever => code!(span=> loop),
            LoopHeader::While(condition) => {
                let condition = self.expr(condition);
                quote_spanned!(span=> while #condition)
            }
            LoopHeader::For(pattern, source) => {
                let mut source = self.expr(source);
                if !before.is_empty() {
                    items = Some(std::mem::replace(&mut source, code!(span=> __items)));
                }
                quote_spanned!(span=> for #pattern in #source)
            }
        };
        let mut body = self.block(&repeat.body);
        if !exit.is_empty() && repeat.label.is_some() {
            // The jumps go to `outer`, and rustc would call the user's label unused.
            body = code!(span=> { if false && __picr::never() { continue #own; } #body });
        }
        let mut tokens = quote_spanned!(own.span()=> #own: #header #body);
        if !exit.is_empty() {
            let value = followed(code!(span=> { #tokens }), span);
            tokens = code!(span=> #outer: { let __value = #value; #exit __value });
        }
        match items {
            Some(items) => code!(span=> match #items { __items => { #before #tokens } }),
            // Where a value is due, rustc would suggest one for a `break` that the user has not written.
            None if repeat.body.opening().is_some_and(is_while_input) => code!(span=> { #before #tokens; }),
            None if before.is_empty() => tokens,
            None => code!(span=> { #before #tokens }),
        }
    }

    pub fn break_to(&mut self, jump: &Expr, target: NodeId, value: Option<&Expr>) -> TokenStream {
        let (span, value) = (jump.span, value.map(|value| self.expr(value)));
        let (steps, label) =
            (self.steps((jump.id, Phase::Exit), span), self.labels.get(&target).map(|(label, _)| label));
        match value {
            _ if steps.is_empty() => code!(span=> (break #label #value)),
            Some(value) => code!(span=> ({ let __value = #value; #steps break #label __value })),
            None => code!(span=> ({ #steps break #label })),
        }
    }

    pub fn continue_to(&self, jump: &Expr, target: NodeId) -> TokenStream {
        let (steps, label) =
            (self.steps((jump.id, Phase::Exit), jump.span), self.labels.get(&target).map(|(_, label)| label));
        code!(jump.span=> ({ #steps continue #label }))
    }

    pub fn arguments(&mut self, arguments: &[Expr], span: Span) -> TokenStream {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.expr(argument)).collect();
        code!(span=> (#(#arguments,)*))
    }

    fn passed(&self, id: NodeId, span: Span) -> TokenStream {
        let handles = self.derivation.passed.get(&id).into_iter().flatten().map(|handle| self.handle(handle, span));
        code!(span=> (#(#handles,)*))
    }

    /// Whether this is inside a `rec` whose unfoldings are futures of their own.
    pub fn is_in_unfolding(&self) -> bool {
        self.lent.keys().any(|&rec| self.proc.is_branching(rec))
    }

    pub fn is_behind_reference(&self, name: NameId) -> bool {
        self.lent
            .values()
            .flatten()
            .any(|(variable, mutability)| variable.name == name && *mutability == Mutability::Binding)
    }

    pub fn rec(&mut self, id: NodeId, rec: &Rec) -> TokenStream {
        let span = rec.name.span();
        let (own, arguments, again) =
            (label("rec", id, span), numbered("arguments", id, span), numbered("again", id, span));
        self.labels.insert(id, (own.clone(), own.clone()));
        let patterns = rec.parameters.iter().map(|(pattern, _)| pattern);
        let types = rec.parameters.iter().map(|(_, ty)| ty.as_ref().map_or(code!(span=> _), ToTokens::to_token_stream));
        let (initial, before) = (self.arguments(&rec.initial, span), self.steps((id, Phase::Before), span));
        self.lent.insert(id, rec.lent.clone());
        let body = self.body(&rec.body);
        self.lent.remove(&id);
        let relay: Vec<TokenStream> = rec.relay.iter().map(|jump| self.expr(jump)).collect();
        let (round, result) = (label("round", id, span), &self.result);
        let body = followed(if relay.is_empty() { code!(span=> { #round: #body }) } else { body }, span);
        let ty = if rec.is_result { result.clone() } else { code!(span=> _) };
        let is_probed = rec.exit == Some(ExitValue::UnitIfUnit);
        let value = if is_probed { code!(span=> __picr::Ok(__value)) } else { code!(span=> __value) };
        // The inner label makes rustc refuse a `break` that a macro hides, which would land here.
        let taken = if relay.is_empty() { arguments.clone() } else { numbered("taken", id, span) };
        let round = code!(span=>
            let (#(#patterns,)*) = #taken;
            #[allow(clippy::redundant_else)] // `X` is a jump, but has to be last in its block.
            let __value: #ty = #body;
            break #own #value;
        );
        let mut rounds = match relay.as_slice() {
            [] => code!(span=> #own: loop { #round }),
            // An inner loop catches the jumps of a macro. Only a `continue` finds its arguments gone.
            [onward, out @ ..] => {
                let out = out.first().cloned().unwrap_or_else(|| code!(span=> __picr::never()));
                let check = if relay.len() == 1 { code!(span=> let true = false else) } else { TokenStream::new() };
                code!(span=> #own: loop {
                    let mut __round = __picr::Some(#arguments);
                    #check { loop { let __picr::Some(#taken) = __picr::take(&mut __round) else { #onward }; #round } };
                    #out;
                })
            }
        };
        if is_probed {
            rounds = code!(span=> ({ use __picr::ValueIsDue as _; let __end = #rounds; __picr::ServerEnd(__end).picr_outcome()? }));
        }
        let start = code!(span=> let mut #arguments: (#(#types,)*) = #initial; #before);
        if !self.proc.is_branching(id) {
            return code!(span=> { #start #rounds });
        }
        let (passed, declarations) = (self.passed(id, span), self.declare(self.derivation.declarations.get(&id)));
        let (adopted, ok) = (self.steps((id, Phase::Enter), span), &self.ok);
        let value = if rec.is_result { code!(span=> (#rounds)?) } else { rounds };
        let (witnesses, probes) = self.keeping_payloads(id, span);
        let lent: Vec<_> = rec.lent.iter().map(|(variable, _)| &variable.ident).collect();
        let loans = rec.lent.iter().map(|(Mention { name, ident }, mutability)| {
            if *mutability == Mutability::Reference || self.is_behind_reference(*name) {
                code!(span=> &mut *#ident)
            } else {
                code!(span=> &mut #ident)
            }
        });
        let unfolding = code!(span=>
            let ((mut #arguments, __channels, (#(#lent,)*)), #again) = { __start };
            #witnesses #declarations #adopted
            let __value = #value;
            #probes
            #ok(__picr::EndOfProcess(__value))
        );
        let unfolding = async_block(span, Some(rec.body.span), TokenStream::new(), unfolding);
        let recursion = code!(span=> __picr::recursion((#arguments, #passed, (#(#loans,)*)), |__start, #again| {
            let __start = (__start, #again);
            #unfolding
        }));
        let recursion = self.claiming(id, Wait::Future, recursion, span);
        let value = code!(span=> #recursion.await?.into_value());
        if rec.is_result { code!(span=> { #start __picr::Ok(#value) }) } else { code!(span=> { #start #value }) }
    }

    pub fn recur(&mut self, expr: &Expr, Recur { target, arguments, route }: &Recur) -> TokenStream {
        let (span, values) = (expr.span, self.arguments(arguments, expr.span));
        if !route.leaves_process(&self.proc.branching_recs) {
            let (arguments, jump) = (numbered("arguments", *target, span), self.continue_to(expr, *target));
            return code!(span=> ({ #arguments = #values; #jump }));
        }
        let (again, passed) = (numbered("again", *target, span), self.passed(expr.id, span));
        let lent = self.lent.get(target).into_iter().flatten().map(|(variable, _)| &variable.ident);
        let start = code!(span=> (#values, #passed, (#({ #lent },)*)));
        let value = match route.through_branch && route.is_tail {
            true => code!(span=> __picr::EndOfProcess(__picr::Spawner::fork(&#again, #start))),
            false => code!(span=> __picr::Spawner::call(&#again, #start).await?),
        };
        code!(span=> (return __picr::Ok(#value)))
    }
}

fn is_while_input(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Input(_, OnClosed::Leave(_)))
}
