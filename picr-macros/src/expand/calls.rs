//! Calls to the procs of the same block.

use proc_macro2::{Delimiter, Span, TokenStream};
use quote::quote;

use super::{Printer, either};
use crate::tokens::group;
use crate::tree::{Call, Cycle, Header, Outcome};

impl Printer<'_> {
    pub fn call(&mut self, call: &Call, span: Span) -> TokenStream {
        let (Header::Function(caller), Header::Function(callee)) =
            (&self.proc.header, &self.program.procs[call.callee].header)
        else {
            return self.unchecked(span);
        };
        let is_recursive = caller.component == callee.component && !call.route.through_spawn;
        if let Some(cycle) = caller.cycle.filter(|_| is_recursive && !call.borrows && call.outcome != Outcome::Future) {
            return self.unfolding(call, &self.program.cycles[cycle], span);
        }
        let arguments: Vec<TokenStream> = call.arguments.iter().map(|argument| self.expr(argument)).collect();
        let (path, arguments) =
            (&call.path, group(Delimiter::Parenthesis, call.parentheses, code!(span=> #(#arguments),*)));
        let future =
            if is_recursive { code!(span=> __picr::Box::pin(#path #arguments)) } else { quote!(#path #arguments) };
        awaited(future, call.outcome, span)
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
                __picr::unreached::<<#result as __picr::Fallible>::Value>()
            })),
            (true, true) if call.route.through_branch => code!(span=> __again.fork(#arguments)),
            _ => awaited(code!(span=> __again.call(#arguments)), call.outcome, span),
        }
    }
}

fn awaited(future: TokenStream, outcome: Outcome, span: Span) -> TokenStream {
    match outcome {
        Outcome::Value => code!(span=> (#future.await?)),
        Outcome::Result => code!(span=> (#future.await)),
        Outcome::Future => future,
    }
}
