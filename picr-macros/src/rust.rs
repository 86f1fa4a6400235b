//! Small questions about `syn`'s trees.

use picr_syntax::tokens::name_of;
use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::{Expr as Rust, GenericArgument, GenericParam, PathArguments, PathSegment};

/// The expression inside any `macro_rules!` fragments.
pub fn peeled(expr: &Rust) -> &Rust {
    if let Rust::Group(group) = expr { peeled(&group.expr) } else { expr }
}

pub fn peeled_type(ty: &syn::Type) -> &syn::Type {
    if let syn::Type::Group(group) = ty { peeled_type(&group.elem) } else { ty }
}

pub fn as_ident(expr: &Rust) -> Option<&Ident> {
    match peeled(expr) {
        Rust::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The span of the first token. `Spanned` would print the whole expression to find it.
pub fn first_span(expr: &Rust) -> Span {
    match expr {
        Rust::Block(block) => block.block.brace_token.span.open(),
        Rust::If(branch) => branch.if_token.span,
        Rust::Match(arms) => arms.match_token.span,
        Rust::Loop(forever) => forever.loop_token.span,
        Rust::While(repeat) => repeat.while_token.span,
        Rust::ForLoop(repeat) => repeat.for_token.span,
        Rust::Binary(binary) => first_span(&binary.left),
        Rust::Call(call) => first_span(&call.func),
        Rust::MethodCall(call) => first_span(&call.receiver),
        expr => expr.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span()),
    }
}

/// The attributes that `syn` gives to an expression statement.
pub fn attributes_of(expr: &mut Rust) -> Option<&mut Vec<syn::Attribute>> {
    macro_rules! of {
        ($($variant:ident)*) => {
            match expr {
                Rust::Assign(assign) => attributes_of(&mut assign.left),
                Rust::Binary(binary) => attributes_of(&mut binary.left),
                Rust::Cast(cast) => attributes_of(&mut cast.expr),
                $(Rust::$variant(expr) => Some(&mut expr.attrs),)*
                _ => None,
            }
        };
    }
    let attributes = of!(
        Array Async Await Block Break Call Closure Continue Field ForLoop Group If Index Infer Lit Loop Macro Match
        MethodCall Paren Path Reference Return Struct Try Tuple Unary Unsafe While
    )?;
    // An attribute inside the braces does the same from outside them.
    attributes.iter_mut().for_each(|attribute| attribute.style = syn::AttrStyle::Outer);
    Some(attributes)
}

/// The last name of a path.
pub fn last_name(path: &syn::Path) -> String {
    path.segments.last().map(|segment| name_of(&segment.ident)).unwrap_or_default()
}

/// Whether this is a call of the function with this one-word name.
pub fn calls(call: &syn::ExprCall, names: &[&str]) -> bool {
    as_ident(&call.func).is_some_and(|ident| names.iter().any(|name| ident == name))
}

/// The name of a generic parameter. That of a lifetime starts with `'`.
pub fn parameter_name(parameter: &GenericParam) -> String {
    match parameter {
        GenericParam::Lifetime(parameter) => parameter.lifetime.to_string(),
        GenericParam::Type(parameter) => name_of(&parameter.ident),
        GenericParam::Const(parameter) => name_of(&parameter.ident),
    }
}

/// The type and const arguments of a path segment.
pub fn arguments_of(segment: &PathSegment) -> Vec<&GenericArgument> {
    let PathArguments::AngleBracketed(arguments) = &segment.arguments else { return Vec::new() };
    arguments.args.iter().filter(|argument| !matches!(argument, GenericArgument::Lifetime(_))).collect()
}

/// The parameters of a function, without its receiver.
pub fn typed_inputs(signature: &syn::Signature) -> impl Iterator<Item = &syn::PatType> {
    signature.inputs.iter().filter_map(|input| if let syn::FnArg::Typed(input) = input { Some(input) } else { None })
}

/// Whether a type spells a reference or a lifetime that is not `'static`.
pub fn has_short_lifetime(ty: &impl ToTokens) -> bool {
    let text = ty.to_token_stream().to_string();
    text.replace("& 'static", "").replace("&'static", "").replace("'static", "").contains(['&', '\''])
}

/// Whether an attribute may be a macro, which can rewrite its item.
pub fn may_be_macro(meta: &syn::Meta) -> bool {
    match meta {
        syn::Meta::List(list) if list.path.is_ident("cfg_attr") => {
            let parts = list.parse_args_with(syn::punctuated::Punctuated::<_, syn::Token![,]>::parse_terminated);
            parts.is_ok_and(|parts| parts.iter().skip(1).any(may_be_macro))
        }
        _ => {
            meta.path().segments.first().is_some_and(|first| !crate::known::is_inert_attribute(&name_of(&first.ident)))
        }
    }
}

/// The index that the element at `at` matches, in a list of `length` with perhaps a `..` in it.
pub fn position(elements: &syn::punctuated::Punctuated<syn::Pat, syn::Token![,]>, at: usize, length: usize) -> usize {
    let is_after_rest = elements.iter().take(at).any(|element| matches!(element, syn::Pat::Rest(_)));
    if is_after_rest { (length + at).saturating_sub(elements.len()) } else { at }
}
