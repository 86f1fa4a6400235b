//! An output on a name that is no channel is a macro call. Only rustc knows whether that macro exists,
//! so a hint about the channel has to depend on name resolution.

use proc_macro2::{Ident, TokenStream};
use quote::quote_spanned;
use syn::{Expr as Rust, MacroDelimiter, Stmt};

use super::Lowerer;
use super::macros::is_familiar;
use crate::tokens::{generated, name_of};
use crate::tree::{Statement, StatementKind};

/// The first words of rustc's own attributes. A macro with the name of one cannot be imported.
const ATTRIBUTES: &str = "alloc allow automatically bench cfg cfi cold collapse compiler const coroutine coverage \
    crate custom debugger default deny deprecated derive doc expect export feature ffi forbid force fundamental \
    global ignore inline instruction lang link linkage loop macro marker may move must naked needs no non optimize \
    panic patchable path pattern pin prelude proc profiler recursion reexport register repr rustc sanitize should \
    stable target test thread track type unstable used warn windows";

impl Lowerer {
    /// What goes in front of a statement that may have been meant as an output.
    pub(super) fn missing_channel_hint(&mut self, statement: &Stmt) -> Option<Statement> {
        let call = match statement {
            Stmt::Macro(call) => &call.mac,
            Stmt::Expr(Rust::Macro(call), _) => &call.mac,
            _ => return None,
        };
        let ident = call.path.get_ident().filter(|_| matches!(call.delimiter, MacroDelimiter::Paren(_)))?;
        let name = name_of(ident);
        let may_be_attribute = ATTRIBUTES.split(' ').any(|word| name.split('_').next() == Some(word));
        if is_familiar(call) || may_be_attribute || self.as_output(call).is_some() {
            return None;
        }
        let hint = match self.names.similar_channel(ident) {
            _ if self.names.find(ident).is_some() => "the variable of that name has no channel type".to_owned(),
            Some(similar) => format!("a channel with a similar name exists: `{similar}`"),
            None if self.interfaces.is_empty() => {
                format!("take the handle by starting with `with {ident}: Shared<T>;`")
            }
            None => return None,
        };
        let note = format!("note: `{ident}` is not a channel here, so this is taken for a macro call\nhelp: {hint}");
        let (span, kind) = (ident.span(), StatementKind::Verbatim(unless_macro_exists(ident, &note)));
        Some(Statement { id: self.id(), span, attributes: TokenStream::new(), waits: false, diverges: false, kind })
    }
}

/// An error that is shown only if there is no macro `name`. It does not call that macro.
///
/// The struct makes the imports succeed. Without the macro, `__verdict` is then the outer `__found`.
/// With it, the inner `__verdict` is no attribute, so rustc goes on to the outer one.
fn unless_macro_exists(name: &Ident, note: &str) -> TokenStream {
    let error = quote_spanned!(name.span()=> ::core::compile_error! { #note });
    let mut name = name.clone();
    name.set_span(generated(name.span()));
    quote_spanned!(name.span()=> {
        use __picr::{discard as __verdict, keep as __found};
        {
            #[allow(non_camel_case_types)]
            struct #name;
            use #name as __found;
            use __found as __verdict;
            #[__verdict]
            const _: () = { #error };
        }
    })
}
