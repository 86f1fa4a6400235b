//! Errors in written types.

use picr_syntax::tokens::show;
use proc_macro2::Span;
use quote::ToTokens;
use syn::Type;
use syn::spanned::Spanned;

use super::{Code, Diagnostic, bring_in};
use crate::permission::MAX_INDEX;

pub fn not_a_result(ty: &Type) -> Diagnostic {
    Diagnostic::new(Code::Syntax, ty.span(), "a proc returns a `Result`")
        .help(format!("any action may be closed, so write `-> Result<{}, Closed>`", show(&ty.to_token_stream())))
}

/// `form` is what needs the type, such as `new` or `with jobs`.
pub fn not_a_channel_type(ty: &Type, form: &str) -> Diagnostic {
    let written = show(&ty.to_token_stream());
    Diagnostic::new(
        Code::NotAChannel,
        ty.span(),
        format!("`{form}` needs a channel type, and `{written}` is not visibly one"),
    )
    .help(format!("write `Shared<T>`, `Affine<T>` or `Unique<T>`\nhelp: {}", bring_in(Some(&written))))
}

pub fn not_unique_now(ty: &Type, keyword: &str) -> Diagnostic {
    Diagnostic::new(Code::Syntax, ty.span(), format!("`{keyword}` gives a channel that is unique now"))
        .help("write `Unique<T>`; it weakens by itself where it is used, and `new` takes any channel type")
}

pub fn bounded_is_shared(ty: &Type) -> Diagnostic {
    Diagnostic::new(Code::NotOwned, ty.span(), "a channel with a buffer is always `Shared`")
        .help("an output on it completes before it is received, so write `Shared<T>`, or leave out the `[…]`")
}

pub fn index_too_large(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Limit, span, format!("a uniqueness index is at most {MAX_INDEX}"))
        .help("for more holders than that, use a `Shared` channel")
}

pub fn index_is_no_number(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, span, "a uniqueness index must be a number")
        .help("`picr!` counts before constants are known: write it as in `Unique<T, 2>`")
}

pub fn unknown_direction(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, span, "a channel's direction must be `In` or `Out`")
        .help("leave it out for both directions; several values go in a tuple: `Shared<(A, B)>`")
}

/// Gives `None` unless the payload is visibly unsized.
pub fn unsized_payload(payload: &Type) -> Option<Diagnostic> {
    let written = show(&payload.to_token_stream());
    let owned = match payload {
        Type::Path(path) if path.path.is_ident("str") => "String".to_owned(),
        Type::Slice(slice) => format!("Vec<{}>", show(&slice.elem.to_token_stream())),
        Type::TraitObject(_) => format!("Box<{written}>"),
        _ => return None,
    };
    let message = format!("a message is moved, so it cannot have the unsized type `{written}`");
    Some(Diagnostic::new(Code::Syntax, payload.span(), message).help(format!("send `{owned}` or a reference")))
}
