//! The functions and the future that the macro stands for.

use std::collections::HashMap;

use picr_syntax::tokens::{generated, group};
use proc_macro2::{Delimiter, Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{FnArg, Pat, PatType, ReturnType, Signature, Type};

use super::{Body, Context, Printer, followed, messages, unexpected};
use crate::coverage::{async_block, signature_end};
use crate::rust::{may_be_macro, typed_inputs};
use crate::tree::{Cycle, ExpressionForm, Function, Header, ProcId};

impl<'a> Context<'a> {
    fn root(self, span: Span) -> TokenStream {
        let mut root: Vec<_> = self.root.clone().into_iter().collect();
        root.iter_mut().for_each(|token| token.set_span(token.span().located_at(generated(span))));
        root.into_iter().collect()
    }

    /// The path to the runtime, for use outside a body.
    pub(super) fn runtime(self, span: Span) -> TokenStream {
        let root = self.root(span);
        code!(span=> #root::__private)
    }

    pub(super) fn import(self, span: Span) -> TokenStream {
        let runtime = self.runtime(span);
        code!(span=> use #runtime as __picr;)
    }

    pub(super) fn cycle_of(self, id: ProcId) -> Option<&'a Cycle> {
        Some(&self.program.cycles[self.program.procs.get(id)?.function()?.cycle?])
    }

    pub(super) fn result(self, signature: &Signature) -> TokenStream {
        let (span, root) = (signature.ident.span(), self.root(signature.ident.span()));
        match &signature.output {
            ReturnType::Type(_, ty) => ty.to_token_stream(),
            ReturnType::Default => {
                let span = signature_end(span, signature.paren_token.span.close());
                quote_spanned!(span=> ::core::result::Result<(), #root::Closed>)
            }
        }
    }

    pub(super) fn printer(self, id: ProcId) -> Printer<'a> {
        let (proc, derivation) = (&self.program.procs[id], &self.derivations[id]);
        let span = proc.body.span;
        let (result, error) = match (proc.result().cloned(), proc.function()) {
            (Some(mut result), _) => {
                InferOpaque.visit_type_mut(&mut result);
                (result.to_token_stream(), code!(span=> <#result as __picr::IsResult>::Error))
            }
            (None, Some(_)) => (code!(span=> __picr::Result<(), __picr::Closed>), code!(span=> __picr::Closed)),
            (None, None) => (code!(span=> __picr::Result<_, __picr::Closed>), code!(span=> __picr::Closed)),
        };
        let (ok, cycle, macro_inputs) = (code!(span=> __picr::Ok::<_, #error>), self.cycle_of(id), self.macro_inputs);
        Printer {
            claims: self.claims(id),
            proc,
            derivation,
            cycle,
            macro_inputs,
            result,
            ok,
            labels: HashMap::new(),
            lent: HashMap::new(),
            may_have_handled: false,
        }
    }

    /// The statements of a proc, ending in its `Result`.
    pub(super) fn statements(self, id: ProcId) -> TokenStream {
        let mut printer = self.printer(id);
        let (proc, derivation) = (printer.proc, printer.derivation);
        let span = proc.body.span;
        let errors = proc.errors.iter().chain(&derivation.errors).flat_map(|error| error.invocations());
        let (warnings, unknown_member) =
            (messages::warnings(proc, &derivation.warnings), proc.unknown_member.map(messages::unknown_member));
        // With the user's own braces, rustc says that a last `;` or a missing `Ok(())` is at fault.
        let body = if proc.body.tail().is_some() { printer.body(&proc.body) } else { printer.block(&proc.body) };
        let (aliases, ty, value) = (printer.payload_aliases(), &printer.result, followed(body.clone(), span));
        let ((witnesses, probes), fields) = (printer.keeping_payloads(proc.body.id, span), printer.field_claims());
        let result = match (proc.result(), proc.function()) {
            (Some(_), Some(_)) if probes.is_empty() => body,
            (Some(_), Some(_)) => code!(span=> let __result: #ty = #value; #probes __result),
            (Some(_), None) => {
                code!(span=> if false { return __picr::unreached::<#ty>(); } let __result: #ty = #value; #probes __result)
            }
            (None, Some(_)) => code!(span=> let _: () = #value; #probes __picr::Ok(())),
            (None, None) => code!(span=> let __value = #value; #probes __picr::Ok::<_, __picr::Closed>(__value)),
        };
        code!(span=> #aliases #(let __error = #errors;)* #warnings #unknown_member #fields #witnesses #result)
    }

    pub(super) fn proc(self, id: ProcId) -> TokenStream {
        match &self.program.procs[id].header {
            Header::Function(function) => self.definition(id, function),
            Header::Expression(form) => self.expression(id, form),
        }
    }

    fn expression(
        self,
        id: ProcId,
        ExpressionForm { start, capture, imports, handles, .. }: &ExpressionForm,
    ) -> TokenStream {
        let (import, statements) = (self.import(*start), self.body(Body::Proc(id)));
        let handles = handles.iter().map(|(name, ty)| {
            code!(name.span()=>
                let #name = __picr::conversion::<#ty, _>(&#name).picr_apply(#name);
                let #name: #ty = #name;
            )
        });
        let future = async_block(*start, None, capture.to_token_stream(), statements);
        let future = code!(*start=> #import #(#imports)* #(#handles)* #future);
        code!(Span::call_site()=> { #future })
    }

    fn definition(self, id: ProcId, function: &Function) -> TokenStream {
        let Function { attributes, visibility, signature, .. } = function;
        let (span, result, mut inputs, cycle) =
            (signature.ident.span(), self.result(signature), signature.inputs.clone(), self.cycle_of(id));
        if cycle.is_some() || function.declares_send {
            let typed =
                inputs.iter_mut().filter_map(|input| if let FnArg::Typed(input) = input { Some(input) } else { None });
            typed.zip(argument_names(function)).for_each(|(input, name)| name_only(input, &name));
        }
        if let Some((cycle, FnArg::Receiver(receiver))) = cycle.zip(inputs.first_mut()) {
            self.fit_receiver(cycle, receiver, cycle.members.len() == 1);
        }
        // In a cycle, an attribute macro goes on the step.
        let attributes = attributes.iter().filter(|attribute| cycle.is_none() || !may_be_macro(&attribute.meta));
        let is_apart = cycle.is_some_and(|cycle| cycle.members.len() > 1 || function.has_attribute_macro());
        let attributes = attributes.map(|attribute| if is_apart { unexpected(attribute) } else { attribute.clone() });
        let (name, generics, bounds) = (&signature.ident, &signature.generics, &signature.generics.where_clause);
        let (runtime, import, body) = (self.runtime(span), self.import(span), self.body(Body::Proc(id)));
        let (asyncness, result, body) = match function.declares_send {
            false => (
                quote_spanned!(signature.fn_token.span=> async),
                code!(span=> -> #result),
                // A proc that never waits has no `async` to remove.
                code!(span=> #[cfg(clippy)] async {}.await; #body),
            ),
            true => (
                TokenStream::new(),
                code!(span=> -> impl #runtime::Future<Output = #result> + #runtime::Send),
                async_block(span, Some(self.program.procs[id].body.span), code!(span=> move), body),
            ),
        };
        // With the user's own keyword and brackets, lints and coverage take it for the user's function.
        let inputs = group(Delimiter::Parenthesis, signature.paren_token.span.join(), inputs.to_token_stream());
        let (keyword, body) =
            (signature.fn_token, group(Delimiter::Brace, self.program.procs[id].body.span, quote!(#import #body)));
        quote!(#(#attributes)* #visibility #asyncness #keyword #name #generics #inputs #result #bounds #body)
    }

    pub(super) fn proc_body(self, id: ProcId) -> TokenStream {
        let Some(function) = self.program.procs[id].function() else { return self.statements(id) };
        let (span, names) = (function.signature.ident.span(), argument_names(function));
        // An async block takes only what it names, and an `async fn` all its arguments.
        let receiver = function
            .signature
            .receiver()
            .filter(|_| function.declares_send)
            .map(|syn::Receiver { self_token, .. }| code!(span=> let _ = &#self_token;));
        let body = match self.cycle_of(id) {
            Some(cycle) => self.enter_cycle(id, cycle, code!(span=> (#(#names,)*)), function),
            None if function.declares_send => {
                [bind_parameters(function, &names), self.statements(id)].into_iter().collect()
            }
            None => self.statements(id),
        };
        quote!(#receiver #body)
    }
}

/// A name for each argument of a proc whose patterns are matched inside its function.
fn argument_names(function: &Function) -> Vec<Ident> {
    let name = |(at, input): (usize, &PatType)| match &*input.pat {
        Pat::Ident(pattern) if function.cycle.is_none() => pattern.ident.clone(),
        Pat::Ident(pattern) => format_ident!("{}", pattern.ident, span = generated(pattern.ident.span())),
        _ => format_ident!("argument_{at}", span = generated(function.signature.ident.span())),
    };
    let mut names: Vec<Ident> = typed_inputs(&function.signature).enumerate().map(name).collect();
    // Two parameters may differ only in their hygiene.
    for at in (0..names.len()).filter(|_| function.cycle.is_some()) {
        if names[..at].contains(&names[at]) {
            names[at] = format_ident!("{}_{at}", names[at], span = names[at].span());
        }
    }
    names
}

/// A name of our own is in parentheses, where `#[instrument]` does not take it for a field.
fn name_only(input: &mut PatType, name: &Ident) {
    *input.pat = Pat::Verbatim(if matches!(*input.pat, Pat::Ident(_)) {
        name.to_token_stream()
    } else {
        code!(name.span()=> (#name))
    });
}

/// Matches the parameters as an `async fn` does, so that what they leave unbound is dropped in the same order.
pub fn bind_parameters(function: &Function, names: &[Ident]) -> TokenStream {
    let bind = |(PatType { attrs, pat, .. }, name): (&PatType, &Ident)| {
        let is_plain = matches!(&**pat, Pat::Ident(pattern) if pattern.by_ref.is_none() && pattern.subpat.is_none());
        let whole = (!is_plain).then(|| code!(name.span()=> let mut #name = #name;));
        code!(name.span()=> #whole #(#attrs)* #[allow(clippy::used_underscore_binding)] let #pat = #name;)
    };
    typed_inputs(&function.signature).zip(names).map(bind).collect()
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
