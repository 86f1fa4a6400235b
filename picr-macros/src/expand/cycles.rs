//! Procs that call one another, as one loop over their arguments.
//!
//! Each round binds one proc's parameters and runs its body. A lone proc has the loop in its own function,
//! and several share a *host*. A proc with an attribute macro keeps its body in a *step*: an `async fn`
//! with that attribute and the user's parameters, which hands its tail call back to the loop.

use picr_syntax::LEVELS;
use picr_syntax::tokens::{generated, group, is_punct, is_word, name_of, regroup};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, FnArg, GenericParam, Lifetime, Receiver, ReceiverKind, Signature, Type};

use super::procs::bind_parameters;
use super::{Body, Context, balanced, either, followed, unexpected};
use crate::coverage::{IS_COUNTED, async_block};
use crate::diagnostic::forms;
use crate::rust::{may_be_macro, typed_inputs};
use crate::tree::{Cycle, Driver, Function, ImplId, ProcId, Qualifier};

impl<'a> Context<'a> {
    fn members(self, cycle: &'a Cycle) -> impl Iterator<Item = (ProcId, &'a Function)> {
        cycle.members.iter().filter_map(move |&member| Some((member, self.program.procs[member].function()?)))
    }

    /// The host and the steps of a cycle, if it belongs in `place`.
    pub(super) fn cycle(self, cycle: &'a Cycle, place: Option<ImplId>) -> TokenStream {
        let Some((id, first)) =
            self.members(cycle).next().filter(|(_, first)| first.owner.map(|owner| owner.id) == place)
        else {
            return TokenStream::new();
        };
        let steps = self
            .members(cycle)
            .filter(|(_, function)| function.has_attribute_macro())
            .map(|(id, function)| self.step(cycle, id, function));
        steps.chain((cycle.members.len() > 1).then(|| self.host(cycle, id, first))).collect()
    }

    /// Enters the loop with the arguments of `id`.
    pub(super) fn enter_cycle(
        self,
        id: ProcId,
        cycle: &'a Cycle,
        arguments: TokenStream,
        function: &Function,
    ) -> TokenStream {
        let span = function.signature.ident.span();
        let Some((_, first)) = self.members(cycle).next().filter(|_| cycle.members.len() > 1) else {
            let rounds = self.rounds(cycle, span);
            return code!(span=> let __arguments = #arguments; #rounds);
        };
        let member = cycle.members.iter().position(|&member| member == id).unwrap_or_default();
        let (host, arguments) = (
            path_to(cycle, function, hidden_name("host", first)),
            either(&code!(span=> __picr), member, cycle.members.len(), arguments, span),
        );
        code!(span=> #host(#arguments).await)
    }

    /// Only the function that `has_loop` changes `self`: as its procs do, or by getting it back from a step.
    pub(super) fn fit_receiver(self, cycle: &'a Cycle, receiver: &mut Receiver, has_loop: bool) {
        let has_steps = self
            .members(cycle)
            .any(|(_, function)| function.has_attribute_macro() && moved_receiver(function).is_some());
        if !has_loop || has_steps {
            receiver.mutability = has_loop.then(|| syn::Token![mut](generated(receiver.self_token.span)));
        }
    }

    /// The type of `__arguments`. Its elided lifetimes are all the one that `elided` gives them.
    fn arguments_type(self, cycle: &'a Cycle, elided: &mut NameElided, span: Span) -> TokenStream {
        let types = |(_, function): (ProcId, &Function)| {
            let mut types: Vec<Type> = typed_inputs(&function.signature).map(|input| (*input.ty).clone()).collect();
            types.iter_mut().for_each(|ty| elided.visit_type_mut(ty));
            code!(span=> (#(#types,)*))
        };
        let (types, runtime): (Vec<_>, _) = (self.members(cycle).map(types).collect(), self.runtime(span));
        balanced(&types, &|left, right| code!(span=> #runtime::Either<#left, #right>))
    }

    fn host(self, cycle: &'a Cycle, id: ProcId, first: &Function) -> TokenStream {
        let span = first.signature.ident.span();
        let (mut signature, mut elided) = NameElided::declare(&first.signature);
        elided.visit_return_type_mut(&mut signature.output);
        if let Some(FnArg::Receiver(receiver)) = signature.inputs.first_mut() {
            elided.visit_receiver_mut(receiver);
            self.fit_receiver(cycle, receiver, true);
        }
        let (name, arguments, result) =
            (hidden_name("host", first), self.arguments_type(cycle, &mut elided, span), self.result(&signature));
        let (generics, bounds, receiver) =
            (&signature.generics, &signature.generics.where_clause, signature.receiver().into_iter());
        let (import, body) = (self.import(span), self.body(Body::Host(id)));
        code!(span=> async fn #name #generics (#(#receiver,)* __arguments: #arguments) -> #result #bounds { #import #body })
    }

    pub(super) fn host_body(self, id: ProcId) -> TokenStream {
        match self.cycle_of(id).zip(self.program.procs[id].function()) {
            Some((cycle, first)) => self.rounds(cycle, first.signature.ident.span()),
            None => forms::ambiguous_hygiene().to_tokens(),
        }
    }

    /// An attribute sees the name of its function. So a free proc's step has that name, on a type of its own.
    fn step(self, cycle: &'a Cycle, id: ProcId, function: &Function) -> TokenStream {
        let (span, runtime) = (function.signature.ident.span(), self.runtime(function.signature.ident.span()));
        let (mut signature, mut elided) = NameElided::declare(&function.signature);
        for input in &mut signature.inputs {
            if let FnArg::Typed(input) = input {
                elided.visit_type_mut(&mut input.ty);
            }
        }
        let (arguments, result, hidden) =
            (self.arguments_type(cycle, &mut elided, span), self.result(&signature), hidden_name("step", function));
        let receiver = moved_receiver(function).map(|receiver| {
            if let ReceiverKind::Typed(_, ty) = &receiver.kind { ty.to_token_stream() } else { code!(span=> Self) }
        });
        let again = (cycle.driver == Driver::Tree).then(|| {
            code!(span=> (__again): &#runtime::Spawner<#arguments, <#result as #runtime::IsResult>::Value, <#result as #runtime::IsResult>::Error>)
        });
        let is_free = cycle.qualifier == Qualifier::None;
        let macros = function.attributes.iter().filter(|attribute| may_be_macro(&attribute.meta)).cloned();
        let attributes = lint_levels(function).chain(macros).map(|attribute| {
            if is_free { attribute.to_token_stream() } else { name_span(attribute.to_token_stream(), &signature.ident) }
        });
        let (name, generics, bounds, inputs) = (
            if is_free { &signature.ident } else { &hidden },
            &signature.generics,
            &signature.generics.where_clause,
            signature.inputs.iter(),
        );
        let (import, body) = (self.import(span), self.body(Body::Step(id)));
        // A parameter in parentheses is no field to `#[instrument]`.
        let step = code!(span=>
            #(#attributes)*
            async fn #name #generics (#(#inputs,)* (__next): &#runtime::TailCall<(#arguments, #receiver)>, #again) -> #result #bounds { #import #body }
        );
        if is_free { code!(span=> enum #hidden {} impl #hidden { #step }) } else { step }
    }

    /// Runs the procs of a cycle, starting with the one that `__arguments` is for.
    fn rounds(self, cycle: &'a Cycle, span: Span) -> TokenStream {
        let result = self.printer(cycle.members[0]).result;
        let arms = self.members(cycle).enumerate().map(|(at, (member, function))| {
            let count = typed_inputs(&function.signature).count();
            let names: Vec<Ident> = (0..count).map(|at| format_ident!("__argument_{at}", span = generated(span))).collect();
            let pattern = either(&code!(span=> __picr), at, cycle.members.len(), code!(span=> (#(#names,)*)), span);
            // Other members call it through the loop, which would leave it dead code to rustc.
            let call = path_to(cycle, function, function.signature.ident.clone());
            let mention = (cycle.members.len() > 1).then(|| code!(span=> if false && __picr::never() { let _ = #call(#(#names),*); }));
            if function.has_attribute_macro() {
                let round = call_step(cycle, function, &names, span);
                return code!(span=> #pattern => { #mention #round });
            }
            let lints = lint_levels(function).filter(|_| cycle.members.len() > 1);
            let (parameters, statements) = (bind_parameters(function, &names), self.statements(member));
            // The label makes rustc refuse a `break` that a macro hides, which would land here.
            let round = followed(code!(span=> { '__round: { #statements } }), span);
            code!(span=> #(#lints)* #pattern => { #mention #parameters let __result: #result = #round; return __result; })
        });
        let looped =
            code!(span=> let mut __arguments = __arguments; '__calls: loop { match { __arguments } { #(#arms)* } });
        let braces = if let [only] = cycle.members[..] { Some(self.program.procs[only].body.span) } else { None };
        let rounds = |start: TokenStream| async_block(span, braces, code!(span=> move), code!(span=> #start #looped));
        let driver = match cycle.driver {
            Driver::None if *IS_COUNTED && braces.is_none() => {
                return [rounds(TokenStream::new()), code!(span=> .await)].into_iter().collect();
            }
            Driver::None => return looped,
            Driver::Stack => code!(span=> call_stack),
            Driver::Tree => code!(span=> recursion),
        };
        let rounds = rounds(code!(span=> if false { return __picr::unreached::<#result>(); }));
        code!(span=> __picr::#driver(__arguments, |__arguments, __again| #rounds).await)
    }
}

fn call_step(cycle: &Cycle, function: &Function, arguments: &[Ident], span: Span) -> TokenStream {
    let (hidden, name) = (hidden_name("step", function), &function.signature.ident);
    let step = match cycle.qualifier {
        Qualifier::None => [code!(span=> #hidden::), path_to(cycle, function, name.clone())].into_iter().collect(),
        _ => path_to(cycle, function, hidden),
    };
    let (again, receiver) = (
        (cycle.driver == Driver::Tree).then(|| code!(span=> &__again)),
        moved_receiver(function).map(|receiver| receiver.self_token),
    );
    code!(span=>
        let __next = __picr::TailCall::new();
        match __picr::TailCall::run(&__next, #step(#(#arguments,)* &__next, #again)).await {
            __picr::Ok(__result) => return __result,
            __picr::Err(__call) => (__arguments, #receiver) = __call,
        }
    )
}

/// The receiver, if a call takes it by value.
pub fn moved_receiver(function: &Function) -> Option<&Receiver> {
    function.signature.receiver().filter(|receiver| match &receiver.kind {
        ReceiverKind::Typed(_, ty) => !matches!(**ty, Type::Reference(_)),
        kind => !matches!(kind, ReceiverKind::Reference(..)),
    })
}

fn hidden_name(kind: &str, function: &Function) -> Ident {
    format_ident!("__picr_{kind}_{}", function.signature.ident, span = generated(function.signature.ident.span()))
}

/// How `caller` names a function beside it that has its generic parameters.
fn path_to(cycle: &Cycle, caller: &Function, name: Ident) -> TokenStream {
    let (span, signature) = (caller.signature.ident.span(), &caller.signature);
    let generics = signature.generics.params.iter().filter_map(|parameter| match parameter {
        GenericParam::Type(parameter) => Some(&parameter.ident),
        GenericParam::Const(parameter) => Some(&parameter.ident),
        GenericParam::Lifetime(_) => None,
    });
    let qualifier = match (cycle.qualifier, signature.receiver()) {
        (Qualifier::None, _) => TokenStream::new(),
        (_, None) => code!(span=> Self::),
        (_, Some(Receiver { self_token, .. })) => code!(span=> #self_token.),
    };
    code!(span=> #qualifier #name::<#(#generics),*>)
}

/// The lint levels of a proc, for its body where that is apart from its function.
fn lint_levels(function: &Function) -> impl Iterator<Item = Attribute> {
    let is_level = |attribute: &&Attribute| LEVELS.iter().any(|level| attribute.path().is_ident(level));
    function.attributes.iter().filter(is_level).map(unexpected)
}

/// Tells an `#[instrument]` on a method's step the method's name, unless it has a name already.
fn name_span(attribute: TokenStream, method: &Ident) -> TokenStream {
    let (mut named, mut tokens) = (TokenStream::new(), attribute.into_iter().peekable());
    while let Some(token) = tokens.next() {
        named.extend([if let TokenTree::Group(inner) = &token {
            regroup(inner, name_span(inner.stream(), method))
        } else {
            token.clone()
        }]);
        if is_word(Some(&token), &[crate::known::INSTRUMENT]) && !is_punct(tokens.peek(), ':') {
            let given =
                if let Some(TokenTree::Group(given)) = tokens.next_if(|next| matches!(next, TokenTree::Group(_))) {
                    given.stream()
                } else {
                    TokenStream::new()
                };
            let has_name = given.clone().into_iter().enumerate().any(|(at, token)| {
                is_word(Some(&token), &["name"]) || at == 0 && matches!(token, TokenTree::Literal(_))
            });
            let name = Some(name_of(method)).filter(|_| !has_name).map(|name| code!(method.span()=> name = #name,));
            named.extend([group(Delimiter::Parenthesis, token.span(), code!(method.span()=> #name #given))]);
        }
    }
    named
}

/// Gives the elided lifetimes one name, so that a reference can pass from one proc to another.
struct NameElided(Lifetime);

impl NameElided {
    /// A copy of the signature that declares the lifetime.
    fn declare(signature: &Signature) -> (Signature, Self) {
        let (mut signature, lifetime) =
            (signature.clone(), Lifetime::new("'__arguments", generated(signature.ident.span())));
        signature.generics.params.insert(0, GenericParam::Lifetime(syn::LifetimeParam::new(lifetime.clone())));
        (signature, Self(lifetime))
    }
}

impl VisitMut for NameElided {
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        reference.lifetime.get_or_insert_with(|| self.0.clone());
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_receiver_mut(&mut self, receiver: &mut syn::Receiver) {
        if let syn::ReceiverKind::Reference(_, lifetime, _) = &mut receiver.kind {
            lifetime.get_or_insert_with(|| self.0.clone());
        }
        visit_mut::visit_receiver_mut(self, receiver);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = self.0.clone();
        }
    }

    fn visit_type_fn_ptr_mut(&mut self, _: &mut syn::TypeFnPtr) {}
    fn visit_parenthesized_generic_arguments_mut(&mut self, _: &mut syn::ParenthesizedGenericArguments) {}
}
