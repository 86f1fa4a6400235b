//! Errors in an `import`.

use picr_syntax::tokens::show;
use proc_macro2::{Ident, Span};
use quote::ToTokens;
use syn::Path;

use super::{Code, Diagnostic};

pub fn not_exported(module: &Path, name: &Ident) -> Diagnostic {
    let (last, module) = (crate::rust::last_name(module), show(&module.to_token_stream()));
    if last.starts_with(char::is_uppercase) {
        return Diagnostic::new(
            Code::NotExported,
            name.span(),
            format!("`import` takes whole items, not a part of `{last}`"),
        )
        .help(format!("write `import {module};`, and then `use {last}::{name};`"));
    }
    let place = if module == "self" { "this module".to_owned() } else { format!("`{module}`") };
    Diagnostic::new(Code::NotExported, name.span(), format!("{place} does not export `{name}`")).help(format!(
        "add `#![picr(export)]` at the start of the `picr!` block that declares `{name}`, and make `{name}` `pub`\n\
         help: if {place} only passes it on, write `pub import` there, in a `picr!` block, instead of `pub use`\n\
         help: for an item that is not in a `picr!` block, write `use` here"
    ))
}

pub fn glob(star: Span, module: &Path) -> Diagnostic {
    let module = show(&module.to_token_stream());
    Diagnostic::new(Code::NotExported, star, "`import` cannot take `*`")
        .help(format!("name the items, as in `import {module}::{{Command, get}};`"))
}

pub fn no_module(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::NotExported, name.span(), "`import` needs a module and an item in it").help(format!(
        "write `import {name}::{{Command, get}};`, or `import self::{name};` for an item of another block of this module"
    ))
}
