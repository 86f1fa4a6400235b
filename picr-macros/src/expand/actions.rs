//! Inputs, outputs and posts.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::Printer;
use super::claims::Wait;
use super::payloads::{as_argument, payload_type};
use crate::check::{Action, Handle, MessageType, Phase, ServerUse, Subject, Variable};
use crate::known;
use crate::tree::{Block, Exit, ExitValue, Input, NodeId, OnClosed, Otherwise, Output, Statement, StatementKind};
use crate::types::{Data, Type};
use picr_syntax::tokens::{generated, has_word};

/// One value stands alone, and any other number is a tuple.
fn tuple(parts: Vec<TokenStream>, span: Span) -> TokenStream {
    if let [only] = parts.as_slice() { only.clone() } else { code!(span=> (#(#parts),*)) }
}

/// The value of `message`. A wrong annotation is then an error in the user's code, not in a macro's.
fn received(input: &Input) -> TokenStream {
    let (span, name) = (input.span, Ident::new("__received", input.span));
    let is_annotated = input.binders.iter().any(|binder| binder.annotation.is_some());
    if is_annotated { code!(span=> let #name = message; #name) } else { code!(span=> message) }
}

/// A binder's type, written as generated code repeats it.
fn annotation((written, ty): &(TokenStream, Type)) -> TokenStream {
    if matches!(ty, Type::Data(Data { spelling: Some(_), .. })) { written.clone() } else { as_argument(written) }
}

impl Printer<'_> {
    pub fn action(&self, id: NodeId) -> Action {
        let unchecked =
            Action { subject: Subject::Counted(Handle::Unchecked), next: None, left: None, survives_closing: true };
        self.derivation.actions.get(&id).cloned().unwrap_or(unchecked)
    }

    pub fn subject(&self, action: &Action, span: Span) -> TokenStream {
        match &action.subject {
            Subject::Shared(variable) => {
                let (name, variable) = (variable.name, self.variable(*variable, span));
                if self.derivation.borrowed.contains(&name) {
                    code!(span=> __picr::borrow(&#variable))
                } else {
                    code!(span=> &#variable)
                }
            }
            Subject::Counted(handle) => self.handle(handle, span),
        }
    }

    /// Awaits an action, and passes its error on. If the proc's error type cannot hold it, rustc says
    /// so once, because every `?` is then at that type.
    pub fn attempt(&self, action: TokenStream, span: Span) -> TokenStream {
        let written =
            self.result.clone().into_iter().next().filter(|_| !has_word(self.result.clone(), &[known::CLOSED]));
        match written.map(|ty| code!(ty.span()=> __outcome?)) {
            Some(passed_on) => code!(span=> { let __outcome = #action.await; #passed_on }),
            None => code!(span=> #action.await?),
        }
    }

    /// A pattern for what an action leaves, and the statement that keeps it.
    fn remainder(&self, variable: Option<Variable>, span: Span) -> (TokenStream, TokenStream) {
        match variable.map(|variable| self.variable(variable, span)) {
            Some(variable) => (code!(span=> __rest), code!(span=> #variable = __rest;)),
            None => (code!(span=> _), TokenStream::new()),
        }
    }

    /// Binds the value of `message` to an input's patterns.
    pub fn binding(&self, input: &Input, message: TokenStream) -> TokenStream {
        let span = input.span;
        let is_mistyped = self.derivation.mistyped_inputs.contains(&input.id);
        let message = if is_mistyped { code!(span=> { let _ = #message; __error }) } else { message };
        let patterns = tuple(input.binders.iter().map(|binder| binder.pattern.clone()).collect(), span);
        let types = input.binders.iter().map(|binder| binder.annotation.as_ref().map_or(code!(span=> _), annotation));
        let (types, adopted) = (tuple(types.collect(), span), self.steps((input.id, Phase::After), span));
        code!(span=> let #patterns: #types = #message; #adopted)
    }

    pub fn input(&mut self, statement: &Statement, input: &Input, on_closed: &OnClosed) -> TokenStream {
        let (span, action, site) = (input.channel.span(), self.action(input.id), self.site(&input.channel.ident));
        let (subject, (next, keep_next)) = (self.subject(&action, span), self.remainder(action.next, span));
        let closed = match on_closed {
            OnClosed::Else(block) => Some(self.diverging_else(block, span)),
            OnClosed::Leave(exit) | OnClosed::LeaveIfShared(exit) if action.survives_closing => {
                Some(self.leave(input.id, *exit, &input.channel.ident))
            }
            _ => None,
        };
        let (message, wait) = (received(input), self.input_wait(input.id, on_closed, Some(&action)));
        let claiming = |receive: TokenStream| self.claiming(input.id, wait, receive, span);
        let receive = match closed {
            None => {
                let received = self.attempt(claiming(code!(span=> __picr::receive(#subject, #site))), span);
                code!(span=> let (message, #next) = #received; #keep_next #message)
            }
            Some(closed) => {
                let (left, keep_left) = self.remainder(action.left, span);
                let receive = claiming(code!(span=> __picr::receive_or(#subject, #site)));
                code!(span=>
                    let __outcome = #receive.await;
                    let message = match __outcome {
                        __picr::Ok((message, #next)) => { #keep_next message }
                        __picr::Err(#left) => { #keep_left #closed }
                    };
                    #message
                )
            }
        };
        let (temporaries, steps) = (self.temporaries(statement), self.steps((input.id, Phase::Before), span));
        let (attributes, binding) =
            (&statement.attributes, self.binding(input, code!(span=> { #temporaries #steps #receive })));
        quote!(#attributes #binding)
    }

    /// The `else` of an input.
    pub fn diverging_else(&mut self, block: &Block, span: Span) -> TokenStream {
        let block = self.body(block);
        // After an error of the checker's, which may be about this block, rustc's would be a second.
        if self.has_errors() {
            code!(span=> if true { let _ = #block; } __picr::never())
        } else {
            code!(span=> let true = false else #block; __picr::never())
        }
    }

    /// Ends a server or a `while`, on the edge at `id`.
    pub fn leave(&self, id: NodeId, exit: Exit, channel: &Ident) -> TokenStream {
        let (span, site, result) = (channel.span(), self.site(channel), &self.result);
        let (steps, label) =
            (self.steps((id, Phase::Exit), span), self.labels.get(&exit.target).map(|(label, _)| label));
        let value = match exit.gives {
            ExitValue::Unit => TokenStream::new(),
            ExitValue::Ok => code!(span=> __picr::Ok(())),
            ExitValue::OkIfUnit => code!(span=> ({
                use __picr::ValueIsDue as _;
                __picr::Ok(__picr::ServerEnd::<<#result as __picr::IsResult>::Value>(__picr::Err(__picr::closed(#site))).picr_outcome()?)
            })),
            ExitValue::UnitIfUnit => code!(span=> __picr::Err(__picr::closed(#site))),
        };
        code!(span=> #steps break #label #value)
    }

    fn temporaries(&self, statement: &Statement) -> TokenStream {
        self.declare(self.derivation.temporaries.get(&statement.id))
    }

    /// Evaluates an output's values into `message`. Their temporaries end before the wait, and the
    /// variable has the payload's type first, so that a wrong value is an error on that value.
    fn message(&mut self, statement: &Statement, output: &Output) -> TokenStream {
        let span = output.channel.span();
        let (temporaries, steps) = (self.temporaries(statement), self.steps((output.id, Phase::Before), span));
        let values = tuple(output.arguments.iter().map(|value| self.expr(value)).collect(), output.span);
        let message = match self.derivation.message_types.get(&output.id) {
            None => code!(span=> let message = #values;),
            Some(MessageType::Written(payload)) => {
                let ty = payload_type(payload, span);
                code!(span=> let message: #ty = #values;)
            }
            Some(MessageType::PayloadOf(channel)) => {
                let channel = self.operand(None, channel, &output.channel.ident);
                code!(span=> let message; if false { message = __picr::payload(&#channel); __picr::never() } message = #values;)
            }
        };
        code!(span=> #temporaries #steps #message)
    }

    pub fn output(&mut self, statement: &Statement, output: &Output, otherwise: Option<&Otherwise>) -> TokenStream {
        let (span, action, site) = (output.channel.span(), self.action(output.id), self.site(&output.channel.ident));
        let (message, subject) = (self.message(statement, output), self.subject(&action, span));
        let (next, keep_next) = self.remainder(action.next, span);
        let send = match otherwise {
            Some(otherwise) => {
                let ((left, keep_left), delivered) =
                    (self.remainder(action.left, span), self.steps((output.id, Phase::Exit), span));
                let (send, closed) = match otherwise.unsent {
                    Some(_) => (code!(span=> send_or_return), code!(span=> (message, #left))),
                    None => (code!(span=> send_or), left),
                };
                let block = self.otherwise(otherwise);
                let send = self.claiming_output(output, code!(span=> __picr::#send(#subject, message, #site)));
                code!(span=>
                    let __outcome = #send.await;
                    match __outcome {
                        __picr::Ok(#next) => { #keep_next #delivered }
                        __picr::Err(#closed) => { #keep_left #block }
                    }
                )
            }
            None if action.survives_closing => {
                let send = self.claiming_output(output, code!(span=> __picr::send_or(#subject, message, #site)));
                code!(span=> let _ = #send.await;)
            }
            None => {
                let send = self.claiming_output(output, code!(span=> __picr::send(#subject, message, #site)));
                let sent = self.attempt(send, span);
                code!(span=> let #next = #sent; #keep_next)
            }
        };
        let (attributes, claims) = (&statement.attributes, self.start_output(output));
        code!(span=> #attributes { #claims #message #send };)
    }

    /// What runs with the unsent `message`.
    fn otherwise(&mut self, Otherwise { unsent, block }: &Otherwise) -> TokenStream {
        let binding = unsent.as_ref().map(|unsent| (unsent, received(unsent)));
        let binding = binding.map(|(unsent, message)| self.binding(unsent, code!(unsent.span=> { #message })));
        binding.into_iter().chain([self.body(block)]).collect()
    }

    /// An output and the input of its reply, as one wait.
    pub fn request(&mut self, first: &Statement, second: &Statement) -> TokenStream {
        let (StatementKind::Output(output, _), StatementKind::Input(input, _)) = (&first.kind, &second.kind) else {
            return TokenStream::new();
        };
        let (span, message, reply) = (output.channel.span(), self.message(first, output), self.action(input.id));
        let server = match self.derivation.requests.get(&first.id) {
            Some(&ServerUse::Last(variable)) => self.handle(&Handle::Whole(variable), span),
            _ => self.subject(&self.action(output.id), span),
        };
        // A closed reply is no error, so it would be the input that fails.
        let sent_on = if self.action(output.id).survives_closing { &input.channel } else { &output.channel };
        let (reply_to, sites) =
            (self.subject(&reply, span), [sent_on, &input.channel].map(|channel| self.site_value(&channel.ident)));
        let ((next, keep_next), received) = (self.remainder(reply.next, span), received(input));
        let request = code!(span=> __picr::request(#server, message, #reply_to, &[#(#sites),*]));
        let answered = self.attempt(self.claiming(input.id, Wait::Action, request, span), span);
        self.binding(
            input,
            code!(span=> {
                #message
                let (message, #next) = #answered;
                #keep_next
                #received
            }),
        )
    }

    pub fn post(&mut self, statement: &Statement, output: &Output, otherwise: Option<&Otherwise>) -> TokenStream {
        let (span, site, attributes) = (output.channel.span(), self.site(&output.channel.ident), &statement.attributes);
        let (message, subject) = (self.message(statement, output), self.subject(&self.action(output.id), span));
        let scoped = if self.derivation.static_messages.contains(&output.id) { "" } else { "_scoped" };
        let function =
            format_ident!("post{scoped}{}", if otherwise.is_some() { "_or" } else { "" }, span = generated(span));
        let mut post = code!(span=> __picr::#function(#subject, message, #site););
        if let Some(otherwise) = otherwise {
            let dropped = otherwise.unsent.is_none().then(|| code!(span=> __picr::drop(message);));
            let (posted, block) = (self.steps((output.id, Phase::Exit), span), self.otherwise(otherwise));
            post = code!(span=>
                let __outcome = #post
                match __outcome { __picr::Ok(()) => { #posted } __picr::Err(message) => { #dropped #block } }
            );
        }
        code!(span=> #attributes { #message #post };)
    }
}
