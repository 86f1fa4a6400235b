//! Calls to the procs of the same block.

use proc_macro2::{Delimiter, Span, TokenStream};
use quote::quote;

use super::{Printer, either};
use crate::tokens::group;
use crate::tree::{Call, Cycle, Function, Header, Outcome};

impl<'a> Printer<'a> {
    /// The caller, if the callee may call it back in the same task.
    fn recursive_caller(&self, call: &Call) -> Option<&'a Function> {
        let (Header::Function(caller), Header::Function(callee)) =
            (&self.proc.header, &self.program.procs[call.callee].header)
        else {
            return None;
        };
        (caller.component == callee.component && !call.route.through_spawn).then_some(caller)
    }

    /// The cycle whose loop makes this call.
    pub fn cycle_of(&self, call: &Call) -> Option<&'a Cycle> {
        let cycle = self.recursive_caller(call)?.cycle?;
        (!call.borrows && call.outcome != Outcome::Future).then(|| &self.program.cycles[cycle])
    }

    pub fn call(&mut self, call: &Call, span: Span) -> TokenStream {
        if let Some(cycle) = self.cycle_of(call) {
            return self.unfolding(call, cycle, span);
        }
        let is_recursive = self.recursive_caller(call).is_some();
        let arguments: Vec<TokenStream> = call.arguments.iter().map(|argument| self.expr(argument)).collect();
        let (path, arguments) =
            (&call.path, group(Delimiter::Parenthesis, call.parentheses, code!(span=> #(#arguments),*)));
        let future =
            if is_recursive { code!(span=> __picr::Box::pin(#path #arguments)) } else { quote!(#path #arguments) };
        awaited(future, call, span)
    }

    /// A call that the loop of its cycle makes.
    fn unfolding(&mut self, call: &Call, cycle: &Cycle, span: Span) -> TokenStream {
        let member = cycle.members.iter().position(|&member| member == call.callee).unwrap_or_default();
        let arguments =
            either(&code!(span=> __picr), member, cycle.members.len(), self.arguments(&call.arguments, span), span);
        let result = &self.result;
        match (call.route.is_tail, self.program.leaves_process(&call.route)) {
            // rustc must not know that this diverges, or it would call a following `Ok(())` unreachable.
            (true, false) => code!(span=> ({
                if true { __arguments = #arguments; continue '__calls }
                __picr::unreached::<<#result as __picr::IsResult>::Value>()
            })),
            (true, true) if call.route.through_branch => code!(span=> __again.fork(#arguments)),
            _ => awaited(code!(span=> __again.call(#arguments)), call, span),
        }
    }
}

/// The expression ends at the call's parentheses, so that rustc's suggestions go after them.
fn awaited(future: TokenStream, call: &Call, span: Span) -> TokenStream {
    let started = code!(span=> (#future));
    match call.outcome {
        Outcome::Value => code!(call.parentheses=> #started.await?),
        Outcome::Result => code!(call.parentheses=> #started.await),
        Outcome::Future => future,
    }
}
