//! Small questions about `syn`'s trees.

use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::Expr as Rust;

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
