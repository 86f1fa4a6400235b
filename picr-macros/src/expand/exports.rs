//! What a block leaves in its module for importers.
//!
//! Beside an exported `Store` there are:
//!
//! - `picr_export_of_Store`, a macro that answers with the block's interface;
//! - `picr_export_of_Store`, a module of aliases for the block's types, of its imports and of its summary;
//! - `picr_item_of_Store`, a module with `Store` itself, by which rustc confirms that the answer is about it.
//!   For a protocol it also has `brought`, a module of its roles and states.

use picr_syntax::tokens::{generated, name_of};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{GenericParam, Meta};

use crate::resolve::{BlockId, Export, Imports, Interface, Summary, TypeAlias};

/// rustc shows this name if it is missing.
pub fn export_of(name: &Ident, span: Span) -> Ident {
    format_ident!("picr_export_of_{}", name_of(name), span = generated(span))
}

pub fn item_of(name: &Ident, span: Span) -> Ident {
    format_ident!("picr_item_of_{}", name_of(name), span = generated(span))
}

/// The name of an item in its `item_of`. rustc calls it ambiguous if the import names another.
pub fn exported_item(span: Span) -> Ident {
    Ident::new("this_is_not_the_item_that_was_exported", generated(span))
}

/// A name that no other block has.
pub fn hidden(block: BlockId, name: &str) -> Ident {
    format_ident!("__picr_{:016x}_{name}", block.0, span = generated(Span::call_site()))
}

/// What a block's module calls one of its imports.
pub fn import_member(local: &str) -> String {
    format!("import_{local}")
}

pub const SUMMARY_MEMBER: &str = "summary";

/// The same tokens, with no lints on them. `$crate` has its meaning from its span.
pub fn unlinted(tokens: &impl ToTokens) -> TokenStream {
    let mut tokens: Vec<_> = tokens.to_token_stream().into_iter().collect();
    tokens
        .iter_mut()
        .filter(|token| token.to_string() != "$crate")
        .for_each(|token| token.set_span(generated(token.span())));
    tokens.into_iter().collect()
}

pub fn exports(
    root: &TokenStream,
    block: BlockId,
    (interface, exports, aliases): &(Interface, Vec<Export>, Vec<TypeAlias>),
    imports: &Imports,
) -> TokenStream {
    let (span, module, text, id) =
        (Span::call_site(), hidden(block, "block"), interface.to_text(), block.0.to_string());
    let imported = imports.list.iter().map(|import| import_member(&name_of(&import.local)));
    let members: Vec<String> =
        aliases.iter().map(|alias| alias.name.clone()).chain(imported).chain([SUMMARY_MEMBER.to_owned()]).collect();
    let outer: Vec<Ident> = members.iter().map(|member| hidden(block, member)).collect();
    let members = members.iter().map(|member| Ident::new(member, generated(span)));
    let name = |export: &Export| {
        let mut name = export.name.clone();
        name.set_span(generated(span));
        name
    };
    let names: Vec<Ident> = exports.iter().map(name).collect();
    let brought = exports.iter().map(|export| {
        let names = export.brought.iter().map(unlinted);
        (names.len() > 0).then(|| code!(span=> pub mod brought { pub use super::super::outside::{#(#names),*}; }))
    });
    let item_modules = names.iter().map(|name| item_of(name, span));
    let (aliases, item) = (aliases.iter().map(|alias| type_alias(root, block, alias)), exported_item(span));
    let companions = exports.iter().map(|Export { name, visibility, .. }| {
        let (export, item, visibility) = (export_of(name, span), item_of(name, span), unlinted(visibility));
        let (name, definition) = (name_of(name), hidden(block, &format!("export_{}", name_of(name))));
        let answer = public_macro(&definition, quote!((#id #name #text)), &export);
        code!(span=> #answer #[doc(hidden)] pub use #module::members as #export; #[doc(hidden)] #visibility use #module::#item;)
    });
    // A module cannot see into a function, where the block may stand. So each import from `outside` has a
    // namesake in another namespace, which also lets it keep whatever visibility it has.
    code!(span=>
        #(#aliases)*
        #(#companions)*
        #[doc(hidden)]
        #[allow(deprecated, non_snake_case, non_upper_case_globals)]
        mod #module {
            mod outside {
                pub use super::super::*;
                #(pub const #outer: () = ();)*
                pub use #root::__private::{#(keep as #names),*};
            }
            pub mod members { pub use super::outside::{#(#outer as #members),*}; }
            #(pub mod #item_modules { pub use super::outside::#names as #item; #brought })*
        }
    )
}

/// The macro that answers with the block's summary.
pub fn summary(block: BlockId, summary: &Summary) -> TokenStream {
    let (id, text) = (block.0.to_string(), summary.to_text());
    public_macro(&hidden(block, "export"), quote!((#id #text)), &hidden(block, SUMMARY_MEMBER))
}

/// A macro that adds these answers to its input, and calls the macro that is named first.
pub fn answering_macro(name: &Ident, answers: TokenStream) -> TokenStream {
    code!(Span::call_site()=> macro_rules! #name { ({$($next:tt)*} $($rest:tt)*) => { $($next)*! { $($rest)* #answers } }; })
}

/// Only `#[macro_export]` lets a macro leave its crate. It puts `definition` at the root, so that has to be unique.
fn public_macro(definition: &Ident, answer: TokenStream, name: &Ident) -> TokenStream {
    let answer = answering_macro(definition, answer);
    code!(Span::call_site()=>
        #[doc(hidden)] #[allow(non_local_definitions)] #[macro_export] #answer
        #[doc(hidden)] pub use #definition as #name;
    )
}

/// The type keeps its spans, its surroundings and its lint levels, so that rustc's messages about it are equal and show once.
fn type_alias(
    root: &TokenStream,
    block: BlockId,
    TypeAlias { name, item, attributes, lifetimes, parameters, ty, is_argument }: &TypeAlias,
) -> TokenStream {
    let (span, mut name) = (item.span(), hidden(block, name));
    name.set_span(span);
    let allowed = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::List(list) if list.path.is_ident("allow") || list.path.is_ident("expect") => {
            let lints =
                list.parse_args_with(syn::punctuated::Punctuated::<Meta, syn::Token![,]>::parse_terminated).ok()?;
            let lints = lints.into_iter().filter(|lint| matches!(lint, Meta::Path(_)));
            Some(code!(span=> #(#[allow(#lints)])*))
        }
        _ => None,
    });
    let parameters: Vec<TokenStream> = lifetimes.iter().map(unlinted).chain(parameters.iter().map(unbounded)).collect();
    let generics = (!parameters.is_empty()).then(|| code!(span=> <#(#parameters),*>));
    let ty = if *is_argument { code!(span=> #root::__private::Same<#ty>) } else { ty.to_token_stream() };
    code!(span=> #[doc(hidden)] #[allow(deprecated, non_camel_case_types)] #(#allowed)* pub type #name #generics = #ty;)
}

/// A generic parameter, as an alias declares it.
pub fn unbounded(parameter: &GenericParam) -> TokenStream {
    match parameter {
        GenericParam::Const(syn::ConstParam { ident, ty, .. }) => code!(ident.span()=> const #ident: #ty),
        GenericParam::Type(parameter) => parameter.ident.to_token_stream(),
        GenericParam::Lifetime(parameter) => parameter.lifetime.to_token_stream(),
    }
}
