//! `|`, `spawn` and `select`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::{Printer, balanced, either, maybe_unreachable, numbered};
use crate::check::{Phase, Subject};
use crate::tokens::has_word;
use crate::tree::{Block, Branch, Event, Expr, ExprKind, NodeId, OnClosed, Parallel, Select, SelectArm, StatementKind};

fn pairs(leaves: &[TokenStream], span: Span) -> TokenStream {
    balanced(leaves, &|left, right| code!(span=> __picr::Pair(#left, #right)))
}

impl Printer<'_> {
    /// Moves a process's channels into it, so that it lets go of them however it ends.
    fn adoption(&self, id: NodeId, span: Span) -> TokenStream {
        [self.declare(self.derivation.declarations.get(&id)), self.steps((id, Phase::Enter), span)]
            .into_iter()
            .collect()
    }

    pub fn parallel(&mut self, expr: &Expr, Parallel { branches, has_value, blocks_sequel }: &Parallel) -> TokenStream {
        let (span, marker) = (expr.span, maybe_unreachable(expr.span));
        let end = blocks_sequel.then(|| code!(span=> __picr::never(); #marker));
        let names: Vec<TokenStream> =
            branches.iter().map(|branch| numbered("branch", branch.id, span).into_token_stream()).collect();
        let order =
            self.derivation.branch_orders.get(&expr.id).cloned().unwrap_or_else(|| (0..branches.len()).collect());
        let start = |at: usize| {
            let (name, branch) = (&names[at], self.branch(&branches[at], *has_value));
            code!(span=> let #name = #branch;)
        };
        let started: TokenStream = order.into_iter().map(start).collect();
        let mut taken_back = TokenStream::new();
        let outcome = |(branch, name): (&Branch, &TokenStream)| {
            let returned = self.derivation.returned.get(&branch.id).into_iter().flatten();
            let (inside, outside): (Vec<_>, Vec<_>) =
                returned.map(|&(inside, outside)| (self.variable(inside, span), self.variable(outside, span))).unzip();
            taken_back.extend(code!(span=> #(#outside = #inside;)*));
            with_channels(name.clone(), &inside, span)
        };
        let outcomes: Vec<TokenStream> = branches.iter().zip(&names).map(outcome).collect();
        let outcomes = balanced(&outcomes, &|left, right| code!(span=> (#left, #right)));
        let before = self.steps((expr.id, Phase::Before), span);
        let (forks, others): (Vec<_>, Vec<_>) =
            branches.iter().zip(&names).partition(|(branch, _)| self.only_forks(branch));
        if others.len() <= 1 && !forks.is_empty() && taken_back.is_empty() {
            // A fork only queues its unfolding, so there is nothing to run side by side.
            let names: Vec<_> = forks.iter().chain(&others).map(|&(_, name)| name).collect();
            return code!(span=> { #before #started #(let #names = #names.await;)* #(#names?;)* #end });
        }
        let run = match names.as_slice() {
            [only] => code!(span=> #only.await?.into_value()),
            _ => {
                let tree =
                    pairs(&names.iter().map(|name| code!(span=> __picr::branch(#name))).collect::<Vec<_>>(), span);
                code!(span=> __picr::par(#tree).await?)
            }
        };
        let value = has_value.then(|| code!(span=> (#(#names),*)));
        code!(span=> { #before #started let #outcomes = #run; #taken_back #end #value })
    }

    fn only_forks(&self, branch: &Branch) -> bool {
        let Some(StatementKind::Expr(only, _) | StatementKind::Tail(only)) =
            branch.body.statements.first().map(|only| &only.kind)
        else {
            return false;
        };
        let only = if let ExprKind::Discard(inner) = &only.kind { inner } else { only };
        branch.is_bare_call
            && match &only.kind {
                ExprKind::Recur(recur) => recur.route.is_tail,
                ExprKind::Call(call) => call.route.is_tail && self.cycle_of(call).is_some(),
                _ => false,
            }
    }

    /// `EndOfProcess` keeps a `return Ok(…)` that a macro hides from ending only the branch.
    fn branch(&mut self, branch: &Branch, has_value: bool) -> TokenStream {
        let span = branch.body.span;
        let (adoption, body, end) =
            (self.adoption(branch.id, span), self.body(&branch.body), self.steps((branch.body.id, Phase::After), span));
        let returned = self.derivation.returned.get(&branch.id).into_iter().flatten();
        let returned: Vec<Ident> = returned.map(|&(inside, _)| self.variable(inside, span)).collect();
        let (body, value) = if has_value {
            (code!(span=> let __value = #body;), code!(span=> __value))
        } else {
            (code!(span=> #body;), code!(span=> ()))
        };
        let (outcome, error, marker) = (with_channels(value, &returned, span), &self.error, maybe_unreachable(span));
        let (witnesses, probes) = self.keeping_payloads(branch.id, span);
        code!(span=> async {
            if false { return __picr::Ok(__picr::EndOfProcess(__picr::unreached())); }
            #witnesses #adoption #body #marker #probes #end
            __picr::Ok::<_, #error>(__picr::EndOfProcess(#outcome))
        })
    }

    pub fn spawn(&mut self, expr: &Expr, body: &Block) -> TokenStream {
        let span = expr.span;
        // An error such as `Box<dyn Error>` cannot leave its task.
        let can_send_error = !has_word(self.result.clone(), &["dyn"]) || has_word(self.result.clone(), &["Send"]);
        let error = if can_send_error { self.error.clone() } else { code!(span=> __picr::Closed) };
        let outer = std::mem::replace(&mut self.error, error.clone());
        let (before, adoption, body) =
            (self.steps((expr.id, Phase::Before), span), self.adoption(expr.id, span), self.body(body));
        self.error = outer;
        let (marker, (witnesses, probes)) = (maybe_unreachable(span), self.keeping_payloads(expr.id, span));
        code!(span=> { #before __picr::spawn(async move {
            #witnesses #adoption let __value = #body; #marker #probes __picr::Ok::<_, #error>(__value)
        }) })
    }

    pub fn select(&mut self, expr: &Expr, Select { arms, on_closed }: &Select) -> TokenStream {
        let span = expr.span;
        let (mut futures, mut watches) = (TokenStream::new(), TokenStream::new());
        let events: Vec<TokenStream> =
            arms.iter().map(|arm| self.guarded_event(arm, &mut futures, &mut watches)).collect();
        let choice = |(at, arm)| {
            let (pattern, arm) =
                (either(&code!(span=> __picr), at, arms.len(), code!(span=> __output), span), self.select_arm(arm));
            code!(span=> __picr::Some(#pattern) => { #arm })
        };
        let choices: TokenStream = arms.iter().enumerate().map(choice).collect();
        let closed = match on_closed {
            OnClosed::Else(block) => self.body(block),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => self.leave(expr.id, *exit, span),
            OnClosed::Fail => {
                let channel = |arm: &SelectArm| Some(arm.event.input()?.channel.ident.clone());
                let site = self.site(&arms.iter().find_map(channel).unwrap_or_else(|| Ident::new("select", span)));
                code!(span=> return __picr::Err(__picr::Into::into(__picr::closed(#site))))
            }
        };
        let (tree, taken_back) = (pairs(&events, span), self.steps((expr.id, Phase::Enter), span));
        code!(span=> {
            #futures
            #watches
            let __choice = __picr::select(#tree).await;
            match __choice { #choices __picr::None => { #taken_back #closed } }
        })
    }

    fn guarded_event(&mut self, arm: &SelectArm, futures: &mut TokenStream, watches: &mut TokenStream) -> TokenStream {
        let Some(guard) = &arm.guard else { return self.event(arm, futures, watches) };
        let (span, is_enabled, guard) = (guard.span, numbered("guard", guard.id, guard.span), self.expr(guard));
        futures.extend(code!(span=> let #is_enabled: bool = #guard;));
        let event = self.event(arm, futures, watches);
        code!(span=> __picr::guarded(#is_enabled, #event))
    }

    /// An arm of the runtime's `select`. What it needs first goes into `futures` or `watches`.
    fn event(&mut self, arm: &SelectArm, futures: &mut TokenStream, watches: &mut TokenStream) -> TokenStream {
        match &arm.event {
            Event::Future { future, filter, .. } => {
                let span = future.span;
                let (name, future) = (numbered("future", arm.body.id, span), self.expr(future));
                let written = Ident::new("__future", span);
                // With the user's span, what is not a future is one error, and none about the runtime's arms.
                let check = quote::quote_spanned!(span=> __IntoFuture::into_future(#written));
                futures.extend(code!(span=>
                    let #written = #future;
                    if false { use __picr::IntoFuture as __IntoFuture; let _ = #check; __picr::never() }
                    let #name = __picr::Awaitable(#written).for_select();
                ));
                let test = filter
                    .as_ref()
                    .map_or(code!(span=> true), |filter| code!(span=> match *__output { #filter => true, _ => false }));
                code!(span=> __picr::future_arm(#name, |__output| #test))
            }
            Event::Input(input) => {
                let (span, action, site) =
                    (input.channel.span(), self.action(input.id), self.site(&input.channel.ident));
                let (subject, watch) = (self.subject(&action, span), numbered("watch", input.id, span));
                if let Subject::Shared(_) = action.subject {
                    return code!(span=> __picr::shared_arm(#subject, #site));
                }
                watches.extend([
                    self.steps((input.id, Phase::Before), span),
                    code!(span=> let mut #watch = __picr::watch(#subject);),
                ]);
                code!(span=> __picr::counted_arm(&mut #watch, #site))
            }
        }
    }

    fn select_arm(&mut self, SelectArm { event, body, .. }: &SelectArm) -> TokenStream {
        let span = body.span;
        let (taken_back, body) = (self.steps((body.id, Phase::Enter), span), self.body(body));
        let arm = match event {
            Event::Input(input) => [self.binding(input, code!(input.span=> { __output })), body].into_iter().collect(),
            Event::Future { pattern, .. } => code!(span=> match __output { #pattern => #body, _ => __picr::never() }),
        };
        quote!(#taken_back #arm)
    }
}

/// A branch's value with the channels that it hands back, as an expression or a pattern.
fn with_channels(value: TokenStream, channels: &[Ident], span: Span) -> TokenStream {
    if channels.is_empty() { value } else { code!(span=> (#value, #(#channels),*)) }
}
