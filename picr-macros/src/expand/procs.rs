//! The functions and the future that the macro stands for.

use std::collections::HashMap;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, FnArg, GenericParam, Lifetime, Pat, PatType, ReturnType, Signature, Type};

use super::{Context, Printer, balanced, either, maybe_unreachable};
use crate::tokens::generated;
use crate::tree::{Cycle, Function, Header, ImplId, ProcId, Qualifier, StatementKind};

impl<'a> Context<'a> {
    /// The path to the runtime, for use outside a body.
    fn runtime(self, span: Span) -> TokenStream {
        let mut root: Vec<_> = self.root.clone().into_iter().collect();
        root.iter_mut().for_each(|token| token.set_span(token.span().located_at(span)));
        code!(span=> #(#root)*::__private)
    }

    fn function(self, proc: ProcId) -> Option<&'a Function> {
        if let Header::Function(function) = &self.program.procs[proc].header { Some(function) } else { None }
    }

    fn result(self, signature: &Signature) -> TokenStream {
        let (span, runtime) = (signature.ident.span(), self.runtime(signature.ident.span()));
        match &signature.output {
            ReturnType::Type(_, ty) => ty.to_token_stream(),
            ReturnType::Default => code!(span=> #runtime::Result<(), #runtime::Closed>),
        }
    }

    fn printer(self, id: ProcId) -> Printer<'a> {
        let span = self.program.procs[id].body.span;
        let (result, error) = match self.function(id).map(|function| &function.signature.output) {
            Some(ReturnType::Type(_, ty)) => {
                let mut result = (**ty).clone();
                InferOpaque.visit_type_mut(&mut result);
                (result.to_token_stream(), code!(span=> <#result as __picr::IsResult>::Error))
            }
            Some(ReturnType::Default) => {
                (code!(span=> __picr::Result<(), __picr::Closed>), code!(span=> __picr::Closed))
            }
            None => (code!(span=> __picr::Result<_, __picr::Closed>), code!(span=> __picr::Closed)),
        };
        let (program, derivation) = (self.program, &self.derivations[id]);
        Printer {
            program,
            proc: &program.procs[id],
            derivation,
            result,
            error,
            labels: HashMap::new(),
            lent: HashMap::new(),
        }
    }

    /// The statements of a proc, ending in its `Result`.
    fn statements(self, id: ProcId) -> TokenStream {
        let (proc, derivation) = (&self.program.procs[id], &self.derivations[id]);
        let span = proc.body.span;
        let errors = proc.errors.iter().chain(&derivation.errors).flat_map(|error| error.invocations());
        let warnings = derivation.warnings.iter().map(|warning| warning.to_tokens());
        // With the user's own braces, rustc says that a last `;` or a missing `Ok(())` is at fault.
        let has_value = matches!(proc.body.statements.last().map(|last| &last.kind), Some(StatementKind::Tail(_)));
        let mut printer = self.printer(id);
        let body = if has_value { printer.body(&proc.body) } else { printer.block(&proc.body) };
        let (marker, aliases, ty) = (maybe_unreachable(span), printer.payload_aliases(), &printer.result);
        let (witnesses, probes) = printer.keeping_payloads(proc.body.id, span);
        // The channels that were given up on are missing, so this must not run even if rustc accepts it.
        let misfit = proc.misfit.map(|span| {
            code!(span=> const { ::core::assert!(false, "`picr!` does not see this variant or field in the type's definition") };)
        });
        let result = match self.function(id).map(|function| &function.signature.output) {
            Some(ReturnType::Type(..)) if probes.is_empty() => body,
            Some(ReturnType::Type(..)) => code!(span=> let __result: #ty = #body; #marker #probes __result),
            Some(ReturnType::Default) => code!(span=> let _: () = #body; #marker #probes __picr::Ok(())),
            None => code!(span=> let __value = #body; #marker #probes __picr::Ok::<_, __picr::Closed>(__value)),
        };
        code!(span=> #aliases #(let __error = #errors;)* #(#warnings)* #misfit #witnesses #result)
    }

    fn import(self, span: Span) -> TokenStream {
        let runtime = self.runtime(span);
        code!(span=> use #runtime as __picr;)
    }

    pub fn proc(self, id: ProcId) -> TokenStream {
        match &self.program.procs[id].header {
            Header::Function(function) => self.definition(id, function),
            Header::Expression { start, capture, handles } => {
                let (span, import, statements) = (*start, self.import(*start), self.statements(id));
                let handles = handles.iter().map(|(name, ty)| {
                    code!(name.span()=>
                        let #name = __picr::conversion::<#ty, _>(&#name).apply(#name);
                        let #name: #ty = #name;
                    )
                });
                let future = code!(span=> #import #(#handles)* async #capture { #statements });
                code!(Span::call_site()=> { #future })
            }
        }
    }

    fn definition(self, id: ProcId, function: &Function) -> TokenStream {
        let Function { attributes, visibility, signature, .. } = function;
        let (span, result, mut inputs) = (signature.ident.span(), self.result(signature), signature.inputs.clone());
        let cycle = function.cycle.map(|cycle| &self.program.cycles[cycle]);
        let body = match cycle {
            None => self.statements(id),
            Some(cycle) => {
                let names = inputs
                    .iter_mut()
                    .enumerate()
                    .filter_map(|(at, input)| typed_mut(input).map(|input| name_only(at, input)));
                let names: Vec<Ident> = names.collect();
                if let Some(FnArg::Receiver(receiver)) = inputs.first_mut().filter(|_| cycle.members.len() > 1) {
                    receiver.mutability = None;
                }
                self.entry(id, cycle, code!(span=> (#(#names,)*)), signature)
            }
        };
        // The others are called through the loop, which rustc does not count.
        let allow = cycle.filter(|cycle| cycle.members.len() > 1).map(|_| code!(span=> #[allow(dead_code)]));
        let (name, generics, bounds, import) =
            (&signature.ident, &signature.generics, &signature.generics.where_clause, self.import(span));
        let runtime = self.runtime(span);
        let definition = match function.declares_send {
            false => code!(span=> async fn #name #generics (#inputs) -> #result #bounds { #import #body }),
            true => code!(span=>
                fn #name #generics (#inputs) -> impl #runtime::Future<Output = #result> + #runtime::Send #bounds {
                    #import
                    async move { #body }
                }
            ),
        };
        quote!(#(#attributes)* #allow #visibility #definition)
    }

    /// Enters the loop of a cycle. A cycle of one has it in place.
    fn entry(self, id: ProcId, cycle: &Cycle, arguments: TokenStream, signature: &Signature) -> TokenStream {
        let span = signature.ident.span();
        if cycle.members.len() == 1 {
            let rounds = self.rounds(cycle, span);
            return code!(span=> let __arguments = #arguments; #rounds);
        }
        let member = cycle.members.iter().position(|&member| member == id).unwrap_or_default();
        let (host, arguments) =
            (self.host_name(cycle), either(&code!(span=> __picr), member, cycle.members.len(), arguments, span));
        let generics = signature.generics.params.iter().filter_map(|parameter| match parameter {
            GenericParam::Type(parameter) => Some(&parameter.ident),
            GenericParam::Const(parameter) => Some(&parameter.ident),
            GenericParam::Lifetime(_) => None,
        });
        let qualifier = match (cycle.qualifier, signature.receiver()) {
            (Qualifier::None, _) => TokenStream::new(),
            (_, None) => code!(span=> Self::),
            (_, Some(syn::Receiver { self_token, .. })) => code!(span=> #self_token.),
        };
        code!(span=> #qualifier #host::<#(#generics),*>(#arguments).await)
    }

    fn members(self, cycle: &'a Cycle) -> impl Iterator<Item = (ProcId, &'a Function)> {
        cycle.members.iter().filter_map(move |&member| Some((member, self.function(member)?)))
    }

    fn host_name(self, cycle: &'a Cycle) -> Option<Ident> {
        let (_, first) = self.members(cycle).next()?;
        Some(format_ident!("__picr_{}", first.signature.ident, span = generated(first.signature.ident.span())))
    }

    /// The function in which several procs that call one another run, if it belongs in `place`.
    pub fn host(self, cycle: &'a Cycle, place: Option<ImplId>) -> TokenStream {
        let is_due =
            |(_, first): &(_, &Function)| cycle.members.len() > 1 && first.owner.map(|owner| owner.id) == place;
        let Some((_, first)) = self.members(cycle).next().filter(is_due) else {
            return TokenStream::new();
        };
        let span = first.signature.ident.span();
        let mut elided = NameElided(Lifetime::new("'__arguments", generated(span)));
        let mut signature = first.signature.clone();
        elided.visit_return_type_mut(&mut signature.output);
        if let Some(FnArg::Receiver(receiver)) = signature.inputs.first_mut() {
            elided.visit_receiver_mut(receiver);
        }
        signature.generics.params.insert(0, GenericParam::Lifetime(syn::LifetimeParam::new(elided.0.clone())));
        let types = |(_, function): (ProcId, &Function)| {
            let mut types: Vec<Type> = typed(&function.signature).map(|input| (*input.ty).clone()).collect();
            types.iter_mut().for_each(|ty| elided.visit_type_mut(ty));
            code!(span=> (#(#types,)*))
        };
        let (types, runtime): (Vec<_>, _) = (self.members(cycle).map(types).collect(), self.runtime(span));
        let arguments = balanced(&types, &|left, right| code!(span=> #runtime::Either<#left, #right>));
        let (name, result, import, rounds) =
            (self.host_name(cycle), self.result(&signature), self.import(span), self.rounds(cycle, span));
        let (generics, bounds) = (&signature.generics, &signature.generics.where_clause);
        let receiver = signature.receiver().into_iter();
        code!(span=> async fn #name #generics (#(#receiver,)* __arguments: #arguments) -> #result #bounds { #import #rounds })
    }

    /// Runs the procs of a cycle, starting with the one that `__arguments` is for.
    fn rounds(self, cycle: &'a Cycle, span: Span) -> TokenStream {
        let (result, marker) = (self.printer(cycle.members[0]).result, maybe_unreachable(span));
        let arms = self.members(cycle).enumerate().map(|(at, (member, function))| {
            let patterns = typed(&function.signature).map(|input| &input.pat);
            let pattern = either(&code!(span=> __picr), at, cycle.members.len(), code!(span=> (#(#patterns,)*)), span);
            let (lints, statements) = (function.attributes.iter().filter(is_lint_level), self.statements(member));
            // The label makes rustc refuse a `break` that a macro hides, which would land here.
            code!(span=> #(#lints)* #pattern => { let __result: #result = '__round: { #statements }; #marker return __result; })
        });
        let rounds =
            code!(span=> let mut __arguments = __arguments; '__calls: loop { match { __arguments } { #(#arms)* } });
        if !cycle.branches {
            return rounds;
        }

        code!(span=> __picr::recursion(__arguments, |__arguments, __again| async move {
            if false { return __picr::unreached::<#result>(); }
            #rounds
        }).await)
    }
}

fn is_lint_level(attribute: &&Attribute) -> bool {
    ["allow", "warn", "deny"].iter().any(|level| attribute.path().is_ident(level))
}

fn typed(signature: &Signature) -> impl Iterator<Item = &PatType> {
    signature.inputs.iter().filter_map(|input| if let FnArg::Typed(input) = input { Some(input) } else { None })
}

fn typed_mut(input: &mut FnArg) -> Option<&mut PatType> {
    if let FnArg::Typed(input) = input { Some(input) } else { None }
}

/// Reduces a parameter's pattern to a name, since the pattern is matched inside the loop.
fn name_only(at: usize, input: &mut PatType) -> Ident {
    let mut name =
        if let Pat::Ident(pattern) = &*input.pat { pattern.ident.clone() } else { format_ident!("argument_{at}") };
    name.set_span(generated(name.span()));
    *input.pat = Pat::Verbatim(name.to_token_stream());
    name
}

/// Makes a return type fit to be written in a body.
struct InferOpaque;

impl VisitMut for InferOpaque {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::ImplTrait(opaque) => *ty = Type::Verbatim(code!(opaque.impl_token.span=> _)),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }
}

/// Gives the elided lifetimes one name, so that a reference can pass from one proc to another.
struct NameElided(Lifetime);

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
