//! Actions on the ends of conversations. `match c? { Offer(price) => A, Full => B }` is printed as:
//!
//! ```text
//! let __label = hear(&c_1).await?;
//! match __label {
//!     Booking::Want { .. } | … => never(),  // The labels of other states, which `hear` has refused.
//!     Booking::Offer(price) => { c_2 = step::<OFFER>(c_1); A }
//!     Booking::Full {} => { c_3 = step::<FULL>(c_1); B }
//! }
//! ```

use picr_syntax::tokens::{generated, group};
use proc_macro2::{Delimiter, Literal, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::Printer;
use super::claims::Wait;
use super::protocols::in_place;
use crate::check::{Phase, Turn};
use crate::tree::*;
use crate::types::End;

/// `Booking::Want { .. }`
fn any_fields(end: &End, label: usize, span: Span) -> TokenStream {
    let (path, mut name) = (end.labels_path(span), end.protocol.labels[label].ident.clone());
    name.set_span(generated(span));
    code!(span=> #path::#name { .. })
}

impl Printer<'_> {
    /// Gives `None` for a statement that is no action on an end.
    pub fn turn(&mut self, statement: &Statement) -> Option<TokenStream> {
        let conversations = &self.proc.conversations;
        let action = match &statement.kind {
            StatementKind::Output(output, otherwise) => {
                let label = conversations.said.get(&output.id)?;
                self.say(output, label, otherwise.as_ref())
            }
            StatementKind::Input(input, on_closed) if conversations.ends.contains_key(&input.channel.name) => {
                self.hear(input, on_closed)
            }
            _ => return None,
        };
        let attributes = &statement.attributes;
        Some(quote!(#attributes #action))
    }

    fn say(&mut self, output: &Output, label: &Label, otherwise: Option<&Otherwise>) -> TokenStream {
        let (span, site) = (output.channel.span(), self.site(&output.channel.ident));
        let values: Vec<TokenStream> = output.arguments.iter().map(|value| self.expr(value)).collect();
        let (Some(&Turn { from, next, may_fail }), Some(number)) =
            (self.derivation.turns.get(&output.id), label.number)
        else {
            return code!(span=> { #(let _ = #values;)* };);
        };
        let (path, name) = (self.proc.conversations.ends[&output.channel.name].labels_path(span), &label.ident);
        let fields = if values.is_empty() { code!(span=> {}) } else { quote_spanned!(output.span=> (#(#values),*)) };
        let (from, number) = (self.variable(from, span), Literal::usize_unsuffixed(number));
        let send = self.claiming(
            output.id,
            Wait::Action,
            code!(span=> __picr::say::<#number, _>(#from, message, #site)),
            span,
        );
        let keep = next.map(|next| self.variable(next, span)).map(|next| code!(span=> #next = __rest;));
        let sent = match otherwise {
            Some(Otherwise { block, .. }) => {
                let (delivered, block) = (self.steps((output.id, Phase::Exit), span), self.body(block));
                code!(span=>
                    let __outcome = #send.await.ok();
                    match __outcome { __picr::Some(__rest) => { #keep #delivered } __picr::None => #block }
                )
            }
            None if may_fail => {
                let sent = self.attempt(send, span);
                code!(span=> let __rest = #sent; #keep)
            }
            None => code!(span=> let _ = #send.await;),
        };
        code!(span=> { let message = #path::#name #fields; #sent };)
    }

    /// `&c`, for an input.
    fn listener(&self, input: &Input) -> TokenStream {
        let span = input.channel.span();
        let variable = self.derivation.turns.get(&input.id).map(|turn| self.variable(turn.from, span));
        variable.map_or(self.unchecked(span), |variable| code!(span=> &#variable))
    }

    pub fn end_arm(&self, input: &Input) -> TokenStream {
        let (listener, site) = (self.listener(input), self.site(&input.channel.ident));
        code!(input.channel.span()=> __picr::end_arm(#listener, #site))
    }

    fn hear(&mut self, input: &Input, on_closed: &OnClosed) -> TokenStream {
        let (span, listener, site) = (input.channel.span(), self.listener(input), self.site(&input.channel.ident));
        let receive = self.claiming(input.id, Wait::Action, code!(span=> __picr::hear(#listener, #site)), span);
        let mut message = match on_closed {
            OnClosed::Else(block) => {
                let (release, block) = (self.steps((input.id, Phase::Enter), span), self.diverging_else(block, span));
                code!(span=> {
                    let __outcome = #receive.await.ok();
                    match __outcome { __picr::Some(message) => message, __picr::None => { #release #block } }
                })
            }
            _ => self.attempt(receive, span),
        };
        if let Some((label, _)) = self.proc.conversations.heard.get(&input.id).and_then(|case| case.labels.first()) {
            let fields: Vec<_> =
                (0..input.binders.len()).map(|at| format_ident!("__field_{at}", span = generated(span))).collect();
            let (path, name) =
                (self.proc.conversations.ends[&input.channel.name].labels_path(span), in_place(&label.ident));
            let members = (0..fields.len()).map(Literal::usize_unsuffixed);
            message = match label.number {
                Some(_) => {
                    code!(span=> match #message { #path::#name { #(#members: #fields),* } => (#(#fields),*), _ => __picr::never() })
                }
                None => self.unchecked(span),
            };
        }
        self.binding(input, message)
    }

    /// The `Match` after the input of a whole label. No arm is left as `_`, so rustc confirms what each covers.
    pub fn choice(&mut self, id: NodeId, keyword: Span, scrutinee: &Expr, braces: Span, arms: &[Arm]) -> TokenStream {
        let (channel, cases) = &self.proc.conversations.choices[&id];
        let (span, end) = (channel.span(), &self.proc.conversations.ends[&channel.name]);
        let covered = self.derivation.covered.get(&id).filter(|_| !self.has_errors());
        let mut printed = TokenStream::new();
        for (at, (arm, case)) in arms.iter().zip(cases).enumerate() {
            let labels =
                covered.map_or(&[][..], |covered| &covered[at]).iter().map(|&label| any_fields(end, label, span));
            let rest = match labels.len() {
                _ if !case.labels.is_empty() => TokenStream::new(),
                0 => quote_spanned!(case.span=> _),
                _ => code!(span=> (#(#labels)|*)),
            };
            printed.extend(self.match_arm(arm, rest));
        }
        let is_plain = cases.iter().flat_map(|case| &case.labels).all(|(_, fit)| *fit == Fit::Yes);
        let others = covered.filter(|_| !(end.protocol.is_non_exhaustive() && is_plain)).map(|covered| {
            let others = (0..end.protocol.labels.len()).filter(|label| !covered.iter().flatten().any(|it| it == label));
            others.map(|label| any_fields(end, label, span)).collect::<Vec<_>>()
        });
        let printed = match others {
            Some(others) if others.is_empty() => printed,
            Some(others) => code!(span=> #(#others)|* => __picr::never(), #printed),
            None => code!(span=> #printed _ => __picr::never()),
        };
        let (scrutinee, arms) = (self.expr(scrutinee), group(Delimiter::Brace, braces, printed));
        quote_spanned!(keyword=> match #scrutinee #arms)
    }
}
