//! Calls to procs.

use picr_syntax::tokens::group;
use proc_macro2::{Delimiter, Span, TokenStream};
use quote::quote;

use super::claims::Wait;
use super::cycles::moved_receiver;
use super::{Printer, either};
use crate::tree::{Call, CallMode, NodeId, Outcome};

impl Printer<'_> {
    pub fn call(&mut self, id: NodeId, call: &Call, span: Span) -> TokenStream {
        match call.mode {
            CallMode::Plain => {
                let future = self.future(call, span);
                self.claiming_call(id, future, call, span)
            }
            CallMode::Boxed => {
                let future = self.future(call, span);
                self.claiming_call(id, code!(span=> __picr::Box::pin(#future)), call, span)
            }
            _ if !call.may_be_namesake => self.call_in_cycle(call, span),
            // Only the type of the future says which function Rust means.
            _ => {
                let (own, future) = (self.call_in_cycle(call, span), self.future(call, span));
                let other = awaited(code!(span=> __picr::Box::pin(__callee.of(#future))), call, span);
                code!(span=> ({ let __callee = __picr::Callee::new(); if __picr::Callee::encloses(&__callee, &|| ()) { #own } else { #other } }))
            }
        }
    }

    fn claiming_call(&self, id: NodeId, future: TokenStream, call: &Call, span: Span) -> TokenStream {
        match call.outcome {
            Outcome::Future => future,
            _ => awaited(self.claiming(id, Wait::Future, future, span), call, span),
        }
    }

    fn future(&mut self, call: &Call, span: Span) -> TokenStream {
        let arguments: Vec<TokenStream> = call.arguments.iter().map(|argument| self.expr(argument)).collect();
        let (path, arguments) =
            (&call.path, group(Delimiter::Parenthesis, call.parentheses, code!(span=> #(#arguments),*)));
        quote!(#path #arguments)
    }

    /// A call that the loop of its cycle makes.
    fn call_in_cycle(&mut self, call: &Call, span: Span) -> TokenStream {
        let members = self.cycle.map_or(&[][..], |cycle| &cycle.members);
        let member = members.iter().position(|&member| member == call.callee).unwrap_or_default();
        let arguments =
            either(&code!(span=> __picr), member, members.len(), self.arguments(&call.arguments, span), span);
        let jump = match (call.mode, self.proc.function().filter(|function| function.has_attribute_macro())) {
            (CallMode::Fork, _) => return code!(span=> __picr::Spawner::fork(&__again, #arguments)),
            (CallMode::Jump, None) => code!(span=> __arguments = #arguments; continue '__calls),
            (CallMode::Jump, Some(function)) => {
                let receiver = moved_receiver(function).map(|receiver| receiver.self_token).into_iter();
                code!(span=> match __picr::TailCall::jump(__next, (#arguments, #(#receiver)*)).await {})
            }
            // With the `&`, no trait of the user's comes before the driver's own method.
            _ => {
                let result = &self.result;
                return awaited(code!(span=> __picr::giving::<#result, _>((&__again).call(#arguments))), call, span);
            }
        };
        // rustc must not know that this diverges, or it would call a following `Ok(())` unreachable.
        let result = &self.result;
        code!(span=> ({ if true { #jump } __picr::unreached::<<#result as __picr::IsResult>::Value>() }))
    }
}

/// The expression ends at the call's parentheses, so that rustc's suggestions go after them.
fn awaited(future: TokenStream, call: &Call, span: Span) -> TokenStream {
    let started = code!(span=> (#future));
    match call.outcome {
        Outcome::Value => code!(call.parentheses=> #started.await?),
        Outcome::Tried => {
            // A block would end the temporaries of the arguments.
            let tried = code!(call.parentheses=> { use __picr::Untried as _; __picr::Tried(__value).picr_for_question_mark()? });
            code!(call.parentheses=> (match #started.await? { __value => #tried }))
        }
        Outcome::Result => code!(call.parentheses=> #started.await),
        Outcome::Future => future,
    }
}
