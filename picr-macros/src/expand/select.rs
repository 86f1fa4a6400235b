//! `select`.

use picr_syntax::tokens::generated;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Pat;
use syn::visit_mut::{self, VisitMut};

use super::claims::Wait;
use super::processes::pairs;
use super::{Printer, either, numbered, unexpected};
use crate::check::{Phase, Subject};
use crate::tree::{Event, Expr, Future, Input, Mention, OnClosed, Select, SelectArm};

/// What has to run before the arms are put together.
#[derive(Default)]
struct Prelude {
    /// The futures and places, in order.
    events: TokenStream,
    /// These take the handles that are not shared, which the futures may still have split.
    watches: TokenStream,
}

impl Printer<'_> {
    pub fn select(&mut self, expr: &Expr, Select { arms, on_closed, is_biased, keeps_open }: &Select) -> TokenStream {
        let (span, mut prelude) = (expr.span, Prelude::default());
        let guard = |arm: &SelectArm| {
            let (guard, attributes) = (arm.guard.as_ref()?, arm.attributes.iter().map(unexpected));
            let (is_enabled, condition) = (numbered("guard", guard.id, guard.span), self.expr(guard));
            Some(code!(guard.span=> #(#attributes)* let #is_enabled: bool = #condition;))
        };
        let guards: TokenStream = arms.iter().filter_map(guard).collect();
        let events: Vec<TokenStream> = arms.iter().map(|arm| self.event(arm, &mut prelude)).collect();
        let choice = |(at, arm): (usize, &SelectArm)| {
            let attributes = &arm.attributes;
            let (pattern, arm) =
                (either(&code!(span=> __picr), at, arms.len(), code!(span=> __output), span), self.select_arm(arm));
            code!(span=> #(#attributes)* __picr::Some(#pattern) => { #arm })
        };
        let choices: TokenStream = arms.iter().enumerate().map(choice).collect();
        let closed = match on_closed {
            OnClosed::Else(block) => self.body(block),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) => self.leave(expr.id, *exit, &site_name(arms, span)),
            OnClosed::Fail => {
                let site = self.site(&site_name(arms, span));
                code!(span=> return __picr::Err(__picr::Into::into(__picr::closed(#site))))
            }
        };
        let (tree, before, taken_back) = (
            pairs(&events, span),
            self.steps((expr.id, Phase::Before), span),
            self.steps((expr.id, Phase::Enter), span),
        );
        let (biased, keep_open) =
            (is_biased.then(|| code!(span=> .biased())), keeps_open.then(|| code!(span=> .keep_open())));
        let is_open = arms.iter().any(|arm| matches!(arm.event, Event::Future(..) | Event::Default));
        let wait = if is_open { Wait::OpenSelect } else { self.input_wait(expr.id, on_closed, None) };
        let select = self.claiming(expr.id, wait, code!(span=> __picr::select(#tree) #biased #keep_open), span);
        let Prelude { events, watches } = prelude;
        code!(span=> {
            #guards #before #events #watches
            let __choice = #select.await;
            match __choice { #choices __picr::None => { #taken_back #closed } }
        })
    }

    /// An arm of the runtime's `select`.
    fn event(&mut self, arm: &SelectArm, prelude: &mut Prelude) -> TokenStream {
        let guard = arm.guard.as_ref().map(|guard| numbered("guard", guard.id, guard.span));
        let place = arm.place.as_ref().map(|place| {
            let binding = &place.binding;
            [self.statement(binding), self.steps((binding.id, Phase::After), binding.span)]
                .into_iter()
                .collect::<TokenStream>()
        });
        let is_lazy = arm.place.as_ref().is_some_and(|place| place.is_lazy);
        let (span, event) = match &arm.event {
            Event::Default => return code!(arm.body.span=> __picr::default_arm()),
            Event::Future(pattern, future) => return self.future_arm(arm, pattern, future, guard, prelude),
            Event::Input(input) if self.proc.conversations.ends.contains_key(&input.channel.name) => {
                (input.channel.span(), self.end_arm(input))
            }
            Event::Input(input) => (input.channel.span(), self.input_arm(input, prelude)),
            Event::Closed { id, channel: Mention { ident, .. }, .. } => {
                let channel = self
                    .derivation
                    .operands
                    .get(id)
                    .map_or(self.unchecked(ident.span()), |operand| self.operand(Some(*id), operand, ident));
                let site = self.site(ident);
                (
                    ident.span(),
                    code!(ident.span()=> __picr::closed_arm(__picr::until_closed(&#channel, #site)).after_inputs()),
                )
            }
        };
        let is_input = arm.event.input().is_some();
        if let Some(guard) = guard.as_ref().filter(|_| is_lazy) {
            let name = numbered("arm", arm.body.id, span);
            prelude
                .events
                .extend(code!(span=> let #name = if #guard { #place __picr::Some(#event) } else { __picr::None };));
            return if is_input { code!(span=> __picr::unevaluated(#name)) } else { name.into_token_stream() };
        }
        prelude.events.extend(place);
        match guard {
            None => event,
            Some(guard) if is_input => code!(span=> __picr::guarded(#guard, #event)),
            Some(guard) => code!(span=> if #guard { __picr::Some(#event) } else { __picr::None }),
        }
    }

    fn input_arm(&mut self, input: &Input, prelude: &mut Prelude) -> TokenStream {
        let (span, action, site) = (input.channel.span(), self.action(input.id), self.site(&input.channel.ident));
        let (subject, watch) = (self.subject(&action, span), numbered("watch", input.id, span));
        if let Subject::Shared(_) = action.subject {
            return code!(span=> __picr::shared_arm(#subject, #site));
        }
        prelude.watches.extend([
            self.steps((input.id, Phase::Before), span),
            code!(span=> let mut #watch = __picr::watch(#subject);),
        ]);
        code!(span=> __picr::counted_arm(&mut #watch, #site))
    }

    fn future_arm(
        &mut self,
        arm: &SelectArm,
        pattern: &Pat,
        future: &Future,
        guard: Option<Ident>,
        prelude: &mut Prelude,
    ) -> TokenStream {
        let span = match future {
            Future::Unguarded(future) => future.span,
            Future::Guarded(future, _) => future.span,
        };
        let (name, written, test) =
            (numbered("future", arm.body.id, span), Ident::new("__future", span), pattern_test(pattern, span));
        let hands_out = self.derivation.opening_arms.contains(&arm.body.id).then(|| code!(span=> .hands_out()));
        // With the user's span, what is not a future is one error, and none about the runtime's arms.
        let check = quote_spanned!(span=> __IntoFuture::into_future(#written));
        let checked = code!(span=> {
            if false { use __picr::IntoFuture as __IntoFuture; let _ = #check; __picr::never() }
            __picr::future_arm(__picr::Awaitable(#written).for_select(), |__output| #test) #hands_out
        });
        prelude.events.extend(arm.attributes.iter().map(|attribute| unexpected(attribute).into_token_stream()));
        prelude.events.extend(match future {
            Future::Unguarded(future) => {
                let future = self.expr(future);
                code!(span=> let #written = #future; let #name = #checked;)
            }
            Future::Guarded(future, skipped) => {
                let (future, skipped) = (self.body(future), self.body(skipped));
                code!(span=>
                    let #name = if #guard { __picr::Some(#future) } else { #skipped; __picr::None };
                    let #name = #name.map(|#written| #checked);
                )
            }
        });
        name.into_token_stream()
    }

    fn select_arm(&mut self, SelectArm { event, body, .. }: &SelectArm) -> TokenStream {
        let span = body.span;
        let (taken_back, body) = (self.steps((body.id, Phase::Enter), span), self.body(body));
        let arm = match event {
            Event::Input(input) => [self.binding(input, code!(input.span=> { __output })), body].into_iter().collect(),
            Event::Future(pattern, _) => code!(span=> match { __output } { #pattern => #body, _ => __picr::never() }),
            Event::Closed { .. } | Event::Default => body,
        };
        quote!(#taken_back #arm)
    }
}

/// What a `Closed` from this `select` names.
fn site_name(arms: &[SelectArm], span: Span) -> Ident {
    arms.iter()
        .find_map(|arm| Some(arm.event.input()?.channel.ident.clone()))
        .unwrap_or_else(|| Ident::new("select", span))
}

/// Whether `*__output` matches. Only rustc knows whether a name in the pattern is a constant, so the names
/// stay; the guard leaves before they could move anything.
fn pattern_test(pattern: &Pat, span: Span) -> TokenStream {
    struct ByValue;

    impl VisitMut for ByValue {
        fn visit_pat_ident_mut(&mut self, binding: &mut syn::PatIdent) {
            (binding.by_ref, binding.mutability) = (None, None);
            binding.ident.set_span(generated(binding.ident.span()));
            visit_mut::visit_pat_ident_mut(self, binding);
        }
    }

    let mut pattern = pattern.clone();
    ByValue.visit_pat_mut(&mut pattern);
    code!(span=> match *__output { #pattern if true && return true => true, _ => false })
}
