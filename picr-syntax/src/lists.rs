//! The lists in forms: binders, arguments and the parameters of a `rec`.

use proc_macro2::{Group, Span, TokenStream};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Expr, Pat, Token, Type};

use crate::diagnostic::Diagnostic;
use crate::form::{Binders, RecParameter};
use crate::forms::Forms;
use crate::unfinished;

fn list<T>(tokens: TokenStream, element: fn(ParseStream) -> syn::Result<T>) -> syn::Result<Vec<T>> {
    let list = |input: ParseStream| Punctuated::<T, Token![,]>::parse_terminated_with(input, element);
    Ok(list.parse2(tokens)?.into_iter().collect())
}

/// Turns `syn`'s error into ours. One at the end of the tokens is shown at their brackets.
pub(crate) fn within(brackets: Span, help: &'static str) -> impl Fn(syn::Error) -> Diagnostic {
    move |error| Diagnostic::unexpected(&error, brackets).help(help)
}

fn typed_pattern(input: ParseStream) -> syn::Result<(Pat, Option<Type>)> {
    let pattern = Pat::parse_single(input)?;
    Ok((pattern, input.parse::<Option<Token![:]>>()?.map(|_| input.parse()).transpose()?))
}

pub(crate) fn binders(parentheses: &Group, help: &'static str) -> Result<Binders, Diagnostic> {
    list(parentheses.stream(), typed_pattern).map_err(within(parentheses.span(), help))
}

impl Forms {
    /// Expressions with commas between them.
    pub fn arguments(&mut self, tokens: TokenStream) -> syn::Result<Vec<Expr>> {
        list(self.cut_out(tokens, false), |input| input.parse())
    }

    /// The values of an output.
    pub fn message(&mut self, arguments: &Group) -> Result<Vec<Expr>, Diagnostic> {
        self.arguments(unfinished::complete(arguments.stream()))
            .map_err(within(arguments.span(), "an output takes expressions: `channel!(a, b);`"))
    }

    pub(crate) fn rec_parameters(&mut self, parameters: &Group) -> Result<Vec<RecParameter>, Diagnostic> {
        let parameter = |input: ParseStream| {
            let (pattern, ty) = typed_pattern(input)?;
            input.parse::<Token![=]>()?;
            Ok(RecParameter { pattern, ty, initial: input.parse()? })
        };
        let help = "each parameter of a `rec` has a first value: `rec X(i: u32 = 0) { … }`";
        list(self.cut_out(parameters.stream(), false), parameter).map_err(within(parameters.span(), help))
    }
}
