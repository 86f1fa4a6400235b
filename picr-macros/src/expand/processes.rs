//! `|` and `spawn`.

use picr_syntax::SpawnKind;
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;

use super::claims::Wait;
use super::{Printer, balanced, dead_end, followed, numbered};
use crate::check::Phase;
use crate::coverage::async_block;
use crate::tree::{Branch, Expr, NodeId, Parallel, Spawn};

pub fn pairs(leaves: &[TokenStream], span: Span) -> TokenStream {
    balanced(leaves, &|left, right| code!(span=> __picr::Pair(#left, #right)))
}

impl Printer<'_> {
    /// Moves a process's channels into it, so that it lets go of them however it ends.
    fn adoption(&self, id: NodeId, span: Span) -> TokenStream {
        [self.declare(self.derivation.declarations.get(&id)), self.steps((id, Phase::Enter), span)]
            .into_iter()
            .collect()
    }

    pub fn parallel(
        &mut self,
        expr: &Expr,
        Parallel { branches, is_try, has_value, blocks_sequel }: &Parallel,
    ) -> TokenStream {
        let (span, never) = (expr.span, dead_end(expr.span));
        let end = blocks_sequel.then(|| code!(span=> let () = #never;));
        let names: Vec<TokenStream> =
            branches.iter().map(|branch| numbered("branch", branch.id, span).into_token_stream()).collect();
        let order =
            self.derivation.branch_orders.get(&expr.id).cloned().unwrap_or_else(|| (0..branches.len()).collect());
        let start = |at: usize| {
            let (name, branch) = (&names[at], self.branch(expr.id, &branches[at], *has_value));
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
        let (forks, others): (Vec<_>, Vec<_>) = branches.iter().zip(&names).partition(|(branch, _)| branch.only_forks);
        if others.len() <= 1 && !forks.is_empty() && taken_back.is_empty() {
            // A fork only queues its unfolding, so there is nothing to run side by side.
            let names: Vec<_> = forks.iter().chain(&others).map(|&(_, name)| name).collect();
            return code!(span=> { #before #started #(let #names = #names.await;)* #(#names?;)* #end });
        }
        let tree = pairs(&names.iter().map(|name| code!(span=> __picr::branch(#name))).collect::<Vec<_>>(), span);
        let run = if *is_try { code!(span=> __picr::try_par(#tree)) } else { code!(span=> __picr::par(#tree)) };
        let run = self.claiming(expr.id, Wait::Future, run, span);
        let value = has_value.then(|| code!(span=> (#(#names),*)));
        code!(span=> { #before #started let #outcomes = #run.await?; #taken_back #end #value })
    }

    /// `EndOfProcess` keeps a `return Ok(…)` that a macro hides from ending only the branch.
    fn branch(&mut self, parallel: NodeId, branch: &Branch, has_value: bool) -> TokenStream {
        let span = branch.body.span;
        let (adoption, body, end) =
            (self.adoption(branch.id, span), self.body(&branch.body), self.steps((branch.body.id, Phase::After), span));
        let returned = self.derivation.returned.get(&branch.id).into_iter().flatten();
        let returned: Vec<Ident> = returned.map(|&(inside, _)| self.variable(inside, span)).collect();
        // With a `;`, rustc warns of a value that must be used.
        let body = followed(if has_value { body } else { code!(span=> { #body; }) }, span);
        let (body, value) = if has_value {
            (code!(span=> let __value = #body;), code!(span=> __value))
        } else {
            (code!(span=> #body;), code!(span=> ()))
        };
        let (outcome, ok) = (with_channels(value, &returned, span), &self.ok);
        let claims = self.claim_handed_back(parallel, branch);
        let (witnesses, probes) = self.keeping_payloads(branch.id, span);
        let body = code!(span=>
            if false { return __picr::Ok(__picr::EndOfProcess(__picr::unreached())); }
            #witnesses #adoption #body #probes #end #claims
            #ok(__picr::EndOfProcess(#outcome))
        );
        async_block(span, Some(span), TokenStream::new(), body)
    }

    pub fn spawn(&mut self, expr: &Expr, Spawn { body, kind }: &Spawn) -> TokenStream {
        let (span, result, outer) = (expr.span, &self.result, self.ok.clone());
        // An error such as `Box<dyn Error>` cannot leave its thread, so such a task fails with `Closed`.
        let failure = self.proc.result().filter(|_| *kind != SpawnKind::Local).map(
            |_| code!(self.proc.body.span=> let __failure = __picr::Failure::<<#result as __picr::IsResult>::Error>::new().picr_of_task();),
        );
        let ok = if failure.is_some() { code!(span=> __failure.ok) } else { outer.clone() };
        self.ok = ok.clone();
        let (before, adoption, braces, body) =
            (self.steps((expr.id, Phase::Before), span), self.adoption(expr.id, span), body.span, self.body(body));
        self.ok = outer;
        let (body, (witnesses, probes)) = (followed(body, span), self.keeping_payloads(expr.id, span));
        let spawn = match kind {
            SpawnKind::Task => code!(span=> spawn),
            SpawnKind::Inline => code!(span=> spawn_inline),
            SpawnKind::Local => code!(span=> spawn_local),
        };
        let body = code!(span=> #witnesses #adoption let __value = #body; #probes #ok(__value));
        let task = async_block(span, Some(braces), code!(span=> move), body);
        code!(span=> { #before #failure __picr::#spawn(#task) })
    }
}

/// A branch's value with the channels that it hands back, as an expression or a pattern.
fn with_channels(value: TokenStream, channels: &[Ident], span: Span) -> TokenStream {
    if channels.is_empty() { value } else { code!(span=> (#value, #(#channels),*)) }
}
