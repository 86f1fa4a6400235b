//! The items of a `protocol`. For the state `Quoting: Desk { Offer(u64) => Deciding }` they include:
//!
//! ```text
//! enum Quoting { Offer(u64, Guest<Deciding>) }
//! impl Desk<Quoting> { fn offer(self, _: u64) -> impl Future<Output = Result<Desk<Deciding>, Closed>> }
//! impl Guest<Quoting> { fn recv(self) -> impl Future<Output = Result<Quoting, Closed>> }
//! impl Step<{ the number of Offer }> for Guest<Quoting> { type Next = Guest<Deciding>; } // and for `Desk`
//! ```
//!
//! The names that they define have generated spans, so no lint is about them.

use picr_syntax::tokens::{generated, has_word, name_of, show};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{Attribute, Fields};

use super::Context;
use super::exports::unlinted;
use crate::resolve::{Protocol, Transition, method_name};

/// Prints one protocol.
struct Items<'a> {
    protocol: &'a Protocol,
    runtime: TokenStream,
    visibility: TokenStream,
    /// `<T, U>`, which may be empty.
    generics: TokenStream,
    /// The enum of the labels, as a type.
    message: TokenStream,
    span: Span,
}

impl Context<'_> {
    pub(super) fn protocol(self, protocol: &Protocol) -> TokenStream {
        let (span, parameters) = (protocol.name.span(), &protocol.parameters);
        let items = Items {
            protocol,
            runtime: self.runtime(span),
            visibility: in_place(&protocol.visibility),
            generics: in_place(&quote!(<#(#parameters),*>)),
            message: in_place(&protocol.label_type()),
            span,
        };
        if !protocol.errors.is_empty() {
            return items.stand_ins();
        }
        let states = (0..protocol.states.len()).flat_map(|at| [items.state(at), items.speaker(at), items.listener(at)]);
        [items.labels(), items.role(0), items.role(1)].into_iter().chain(states).collect()
    }
}

fn docs(attributes: &[Attribute]) -> TokenStream {
    attributes.iter().filter(|attribute| attribute.path().is_ident("doc")).map(ToTokens::to_token_stream).collect()
}

impl Items<'_> {
    /// The errors, and for each name a type about which rustc says nothing more.
    fn stand_ins(&self) -> TokenStream {
        let (visibility, ty) = (&self.visibility, self.protocol.errors[0].to_type());
        let parameters: Vec<Ident> = (0..=self.protocol.parameters.len()).map(|at| format_ident!("P{at}")).collect();
        let mut tokens: TokenStream = self.protocol.errors.iter().map(|error| error.to_tokens()).collect();
        // A name from a glob gives way to any other, so a clash is not reported again.
        let (mut names, module) = (Vec::new(), format_ident!("__picr_faulty_{}", name_of(&self.protocol.name)));
        for (name, _) in self.protocol.parts() {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        let aliases = names
            .iter()
            .map(in_place)
            .map(|name| code!(self.span=> pub type #name<#(#parameters = ()),*> = (#ty, #(#parameters),*);));
        let module = in_place(&module);
        tokens.extend(code!(self.span=> mod #module { #(#aliases)* } #visibility use #module::*;));
        tokens
    }

    /// A link to a state, or the word `end`.
    fn link(&self, state: Option<usize>) -> String {
        state.map_or("the end".to_owned(), |state| {
            format!("[`{0}`](enum@{0})", name_of(&self.protocol.states[state].name))
        })
    }

    /// "`Offer(u64)`, which leads to …"
    fn describe(&self, transition: Transition) -> String {
        let label = &self.protocol.labels[transition.label];
        let fields: Vec<String> = label.fields.iter().map(|field| show(&field.ty.to_token_stream())).collect();
        let fields = if fields.is_empty() { String::new() } else { format!("({})", fields.join(", ")) };
        format!("`{}{fields}`, which leads to {}", name_of(&label.ident), self.link(transition.next))
    }

    /// The whole protocol, for rustdoc.
    fn table(&self) -> String {
        let mut table = "| State | Speaker | May say |\n|---|---|---|\n".to_owned();
        for (at, state) in self.protocol.states.iter().enumerate() {
            let said: Vec<String> = state.transitions.iter().map(|&transition| self.describe(transition)).collect();
            let speaker = name_of(&self.protocol.roles[state.speaker]);
            table +=
                &format!("| {} | [`{speaker}`](struct@{speaker}) | {} |\n", self.link(Some(at)), said.join("; or "));
        }
        table
    }

    fn labels(&self) -> TokenStream {
        let Self { protocol, runtime, visibility, generics, message, span } = self;
        let variants = protocol.labels.iter().map(|label| {
            let (attributes, name, fields) = (&label.attrs, in_place(&label.ident), &label.fields);
            code!(*span=> #(#attributes)* #name #fields)
        });
        let [first, second] = [0, 1].map(|role| in_place(&protocol.end_type(role, 0)));
        let doc =
            format!("\n\nThe labels of a protocol, whose conversations start with [`Self::open`].\n\n{}", self.table());
        let attributes = &protocol.attributes;
        code!(*span=>
            #(#attributes)*
            #[doc = #doc]
            #visibility enum #message { #(#variants),* }

            impl #generics #message {
                /// Starts a conversation, and gives its two ends.
                #[inline]
                #[track_caller]
                #visibility fn open() -> (#first, #second) {
                    #runtime::open()
                }
            }
        )
    }

    fn role(&self, role: usize) -> TokenStream {
        let Self { protocol, runtime, visibility, message, span, .. } = self;
        let (name, start) = (in_place(&protocol.roles[role]), in_place(&protocol.state_type(0)));
        let parameters: Vec<TokenStream> = protocol.parameters.iter().map(in_place).collect();
        let mut state = "S".to_owned();
        while has_word(protocol.to_item().into_token_stream(), &[&state]) {
            state.push('_');
        }
        let (text, own) = (name_of(&protocol.roles[role]), name_of(&protocol.name));
        let doc =
            format!("One end of a [`{own}`](enum@{own}) conversation, in the state `{state}`.\n\n{}", self.table());
        let state = Ident::new(&state, generated(*span));
        let all = code!(*span=> #(#parameters,)* #state);
        code!(*span=>
            #[doc = #doc]
            #[must_use = "dropping an end closes its conversation"]
            #visibility struct #name<#all = #start> {
                __end: #runtime::End<#message>,
                __state: #runtime::PhantomData<fn() -> (#all,)>,
            }

            #[doc(hidden)]
            impl<#all> #runtime::Role for #name<#all> {
                type Message = #message;
                #[inline]
                fn from_end(__end: #runtime::End<#message>) -> Self {
                    Self { __end, __state: #runtime::PhantomData }
                }
                #[inline]
                fn into_end(self) -> #runtime::End<#message> {
                    self.__end
                }
                #[inline]
                fn end(&self) -> &#runtime::End<#message> {
                    &self.__end
                }
            }

            impl<#all> ::core::fmt::Debug for #name<#all> {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    #runtime::show_end::<#state>(#text, __f)
                }
            }

            #runtime::portable_end!(#name<#all> of #message);
        )
    }

    /// Names for the fields of a label.
    fn fields(&self, transition: Transition) -> Vec<Ident> {
        let count = self.protocol.labels[transition.label].fields.len();
        (0..count).map(|at| format_ident!("field_{at}", span = generated(self.span))).collect()
    }

    /// `Enum::Label { 0: a, 1: b }`, as a pattern or a value.
    fn variant(&self, owner: &Ident, transition: Transition, fields: &[impl ToTokens]) -> TokenStream {
        let (owner, label) = (in_place(owner), in_place(&self.protocol.labels[transition.label].ident));
        let members = (0..fields.len()).map(Literal::usize_unsuffixed);
        code!(self.span=> #owner::#label { #(#members: #fields),* })
    }

    /// The enum of a state, and where its labels lead.
    fn state(&self, at: usize) -> TokenStream {
        let Self { protocol, runtime, visibility, generics, message, span } = self;
        let (state, ty) = (&protocol.states[at], in_place(&protocol.state_type(at)));
        let (mut variants, mut bounds, mut arms, mut steps) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for &transition in &state.transitions {
            let (label, mut names) = (&protocol.labels[transition.label], self.fields(transition));
            let (name, text, fields) =
                (in_place(&label.ident), name_of(&label.ident), protocol.heard_fields(at, transition));
            let list =
                (!fields.is_empty() || !matches!(label.fields, Fields::Unit)).then(|| code!(*span=> (#(#fields),*)));
            let (written, doc) = (docs(&label.attrs), format!("\n\n{}.", self.describe(transition)));
            variants.push(code!(*span=> #written #[doc = #doc] #name #list));
            bounds.extend(label.fields.iter().map(|field| &field.ty));
            names.extend(transition.next.map(|_| Ident::new("end", generated(*span))));
            let pattern = self.variant(&state.name, transition, &names);
            arms.push(code!(*span=> #pattern => __f.debug_tuple(#text) #(.field(#names))*.finish()));
            for role in 0..2 {
                let (end, number) =
                    (in_place(&protocol.end_type(role, at)), Literal::usize_unsuffixed(transition.label));
                let next = self.next(role, transition);
                steps.push(code!(*span=>
                    #[doc(hidden)]
                    impl #generics #runtime::Step<#number> for #end { type Next = #next; const LABEL: &'static #runtime::Str = #text; }
                ));
            }
        }
        let (speaker, listener) =
            (name_of(&protocol.roles[state.speaker]), name_of(&protocol.roles[1 - state.speaker]));
        let doc = format!(
            "\n\nThe state in which [`{speaker}`](struct@{speaker}) speaks, and what `recv` then gives [`{listener}`](struct@{listener})."
        );
        let (attributes, own) =
            (&state.attributes, protocol.parameters_of(at).into_iter().map(in_place).collect::<Vec<_>>());
        // The enum of the labels cannot be named without all the parameters.
        let whole =
            (own.len() == protocol.parameters.len()).then(|| code!(*span=> for<'__picr> #message: ::core::fmt::Debug,));
        code!(*span=>
            #(#attributes)*
            #[doc = #doc]
            #visibility enum #ty { #(#variants),* }

            // With `for<…>`, a bound that does not hold is no error.
            impl<#(#own),*> ::core::fmt::Debug for #ty where #whole #(for<'__picr> #runtime::Same<#bounds>: ::core::fmt::Debug,)* {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    match self { #(#arms,)* }
                }
            }

            #(#steps)*
        )
    }

    /// What a role has after a transition.
    fn next(&self, role: usize, transition: Transition) -> TokenStream {
        transition.next.map_or(code!(self.span=> ()), |next| in_place(&self.protocol.end_type(role, next)))
    }

    fn future(&self, value: &TokenStream) -> TokenStream {
        let runtime = &self.runtime;
        code!(self.span=> impl #runtime::Future<Output = #runtime::Result<#value, #runtime::Closed>>)
    }

    fn speaker(&self, at: usize) -> TokenStream {
        let Self { protocol, runtime, visibility, generics, span, .. } = self;
        let state = &protocol.states[at];
        let methods = state.transitions.iter().map(|&transition| {
            let (label, names) = (&protocol.labels[transition.label], self.fields(transition));
            let method = Ident::new_raw(&method_name(&label.ident), generated(label.ident.span()));
            let (types, number) =
                (label.fields.iter().map(|field| &field.ty), Literal::usize_unsuffixed(transition.label));
            let (message, future) =
                (self.variant(&protocol.name, transition, &names), self.future(&self.next(state.speaker, transition)));
            let (written, doc) = (docs(&label.attrs), format!("\n\nSends {}.\n\n", self.describe(transition)));
            let allow_many = (names.len() > 6).then(|| quote::quote!(#[allow(clippy::too_many_arguments)]));
            code!(*span=>
                #written
                #[doc = #doc]
                /// It is complete once the label is queued, and is `Closed` if the other end has gone. Cancelling it drops this end.
                #[inline]
                #[track_caller]
                #allow_many
                #visibility fn #method(self, #(#names: #types),*) -> #future {
                    #runtime::say_from_rust::<#number, Self>(self, #message)
                }
            )
        });
        let end = in_place(&protocol.end_type(state.speaker, at));
        code!(*span=> impl #generics #end { #(#methods)* })
    }

    fn listener(&self, at: usize) -> TokenStream {
        let Self { protocol, runtime, visibility, generics, message, span } = self;
        let (state, end) = (&protocol.states[at], in_place(&protocol.end_type(1 - protocol.states[at].speaker, at)));
        let (mut expected, mut arms) = (Vec::new(), Vec::new());
        for &transition in &state.transitions {
            let mut fields: Vec<TokenStream> = self.fields(transition).iter().map(ToTokens::to_token_stream).collect();
            let (pattern, number) =
                (self.variant(&protocol.name, transition, &fields), Literal::usize_unsuffixed(transition.label));
            fields.extend(transition.next.map(|_| code!(*span=> #runtime::step::<#number, Self>(__end))));
            let heard = self.variant(&state.name, transition, &fields);
            arms.push(code!(*span=> #pattern => #heard));
            expected.push(pattern);
        }
        let (future, text) = (self.future(&in_place(&protocol.state_type(at))), name_of(&state.name));
        code!(*span=>
            #[doc(hidden)]
            impl #generics #runtime::Listener for #end {
                const STATE: &'static #runtime::Str = #text;
                #[inline]
                fn expects(__message: &#message) -> #runtime::Bool {
                    match __message { #(#expected => true,)* _ => false }
                }
            }

            impl #generics #end {
                /// Waits for the next label.
                ///
                /// It is `Closed` if the other end has gone. Cancelling it drops this end: to wait with a limit, use `ready`.
                #[inline]
                #[track_caller]
                #visibility fn recv(self) -> #future {
                    #runtime::hear_from_rust(self, |__message, __end| match __message { #(#arms,)* _ => #runtime::never() })
                }

                /// Waits until `recv` would not wait: a label has come, or the other end has gone. Cancelling it loses nothing.
                #[inline]
                #[track_caller]
                #visibility fn ready(&mut self) -> impl #runtime::Future<Output = ()> {
                    self.__end.ready()
                }
            }
        )
    }
}

/// Like `unlinted`, but an editor too takes each token for the one that the user wrote.
pub(super) fn in_place(tokens: &impl ToTokens) -> TokenStream {
    let place = |(mut token, written): (proc_macro2::TokenTree, proc_macro2::TokenTree)| {
        token.set_span(token.span().located_at(written.span()));
        token
    };
    unlinted(tokens).into_iter().zip(tokens.to_token_stream()).map(place).collect()
}
