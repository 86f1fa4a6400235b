//! Code whose only effect is to make rustc show a message.

use picr_syntax::LintLevel;
use picr_syntax::tokens::{as_written, generated};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use crate::check::Discard;
use crate::diagnostic::{Lint, Warning, forms};
use crate::tree::Proc;

/// Uses of deprecated macros, which are the only warnings that a macro can word on stable Rust.
pub fn warnings(proc: &Proc, warnings: &[Warning]) -> TokenStream {
    let warning = |warning: &Warning| {
        let (name, note) = (Ident::new(warning.lint.name(), warning.span), as_written(&warning.text()));
        let (level, invocation) = (proc.level(warning.lint).map(level), quote_spanned!(warning.span=> #name!{}));
        code!(warning.span=> #level { #[deprecated(note = #note)] macro_rules! #name { () => {} } #invocation })
    };
    let unmet = proc.levels.iter().filter(|set| set.level == "expect").map(|set| level(set));
    warnings.iter().map(warning).chain(unmet.map(|level| code!(proc.body.span=> #level {};))).collect()
}

/// A call whose value is thrown away, and a warning if that is a future of picr's.
pub fn unless_awaited(proc: &Proc, call: TokenStream, discard: Discard, span: Span) -> TokenStream {
    let (level, method) = (proc.level(Lint::NeverAwaited).map(level), Ident::new("picr_never_awaited", span));
    let then = code!(span=> { #level let () = __picr::discarded(&__value).#method(); __value });
    let (call, always, never) = (code!(span=> (#call)), code!(span=> true), code!(span=> __picr::never()));
    // A `match` keeps the temporaries that the value may borrow. With the user's span at both ends, rustc's own lints
    // point at the call.
    match discard {
        Discard::Let => code!(span=> (match #call { __value => #then })),
        Discard::Statement => {
            let arms = code!(span=> __value if true => #then, _ => #never);
            quote_spanned!(span=> match #call { #arms })
        }
        // `&&` draws no lint after a call that does not return. Its `if` has to be in picr's edition.
        Discard::BareCall => {
            let asked = code!(span=> if true && let __value = #call #then else { #never });
            quote_spanned!(span=> if #always { #asked } else { #never })
        }
    }
}

/// The same level for rustc's lint, at the place where the user has set picr's.
fn level(LintLevel { level, lint }: &LintLevel) -> TokenStream {
    quote_spanned!(lint.span()=> #[#level(deprecated)])
}

/// The channels that were given up on are missing, so the proc must not run even if rustc accepts it.
pub fn unknown_member(span: Span) -> TokenStream {
    let message = forms::UNKNOWN_MEMBER;
    code!(span=> const { ::core::assert!(false, #message) };)
}

pub fn unless_macro_exists(name: &Ident, note: &str) -> TokenStream {
    unless_macro(name, quote_spanned!(name.span()=> ::core::compile_error! { #note }))
}

/// A macro's statement, and an error if it declares a variable `name`.
pub fn unless_declared(statement: TokenStream, name: &Ident) -> TokenStream {
    let (message, help) = forms::declared_by_macro(name);
    let check = quote_spanned!(name.span()=> is_undeclared(#name));
    code!(name.span()=>
        #[allow(clippy::all, clippy::pedantic)]
        let #name = ::core::marker::PhantomData::<()>;
        #statement;
        {
            #[diagnostic::on_unimplemented(message = #message, label = #help)]
            trait Undeclared {}
            #[diagnostic::do_not_recommend]
            impl Undeclared for ::core::marker::PhantomData<()> {}
            fn is_undeclared(_: impl Undeclared) {}
            #check
        }
    )
}

/// An error that is shown only if there is no macro `name`. It does not call that macro.
///
/// The struct makes the imports succeed. Without the macro, `__verdict` is then the outer `__found`.
/// With it, the inner `__verdict` is no attribute, so rustc goes on to the outer one.
pub fn unless_macro(name: &Ident, error: TokenStream) -> TokenStream {
    let mut name = name.clone();
    name.set_span(generated(name.span()));
    quote_spanned!(name.span()=> {
        use __picr::{discard as __verdict, keep as __found};
        {
            struct #name;
            use #name as __found;
            use __found as __verdict;
            #[__verdict]
            const _: () = { #error };
        }
    })
}
