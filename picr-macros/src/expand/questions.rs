//! What only rustc can answer. The macro expands to a call of itself that carries the answer.

use picr_syntax::Invocation;
use picr_syntax::tokens::{as_group, group, is_word};
use proc_macro2::{Delimiter, Ident, Literal, Span, TokenStream, TokenTree};
use quote::quote;

use super::Body;

/// Calls the macro again under `predicate` and under its negation.
pub fn decide_cfg(invocation: &Invocation, predicate: &TokenTree) -> TokenStream {
    let Invocation { root, wrapper, verdicts, undecided_source } = invocation;
    let [holds, fails] = [true, false].map(|verdict| {
        let word = Ident::new(&verdict.to_string(), Span::call_site());
        let verdicts = group(Delimiter::Bracket, *wrapper, quote!(#verdicts #word #predicate));
        quote!(#root::__private::picr! { #root; #verdicts #undecided_source })
    });
    let (when, unless) = (quote!(#[cfg #predicate]), quote!(#[cfg(not #predicate)]));
    if invocation.is_expression() {
        code!(Span::call_site()=> { #when let __process = #holds; #unless let __process = #fails; __process })
    } else {
        quote!(#when #holds #unless #fails)
    }
}

/// The input of the call that prints one body once rustc has compared some hygiene:
/// `(answers) (pairs) kind number`, and then the original invocation.
pub struct Resumption {
    pub body: Body,
    pub verdicts: Vec<([Span; 2], bool)>,
    pub invocation: TokenStream,
}

impl Resumption {
    pub fn parse(input: TokenStream) -> Option<Self> {
        let mut tokens = input.into_iter();
        let mut list =
            || Some(as_group(tokens.next().as_ref(), Delimiter::Parenthesis)?.stream().into_iter().collect::<Vec<_>>());
        let (answers, pairs) = (list()?, list()?);
        let is_same = |answer: &TokenTree| {
            as_group(Some(answer), Delimiter::Bracket)
                .is_some_and(|answer| is_word(answer.stream().into_iter().next().as_ref(), &["same"]))
        };
        let verdicts = pairs
            .chunks_exact(2)
            .map(|pair| [pair[0].span(), pair[1].span()])
            .zip(answers.iter().map(is_same))
            .collect();
        let (kind, proc) = (tokens.next()?.to_string(), tokens.next()?.to_string().parse().ok()?);
        let body =
            [Body::Proc(proc), Body::Host(proc), Body::Step(proc)].into_iter().find(|&body| name_of(body).0 == kind)?;
        Some(Self { body, verdicts, invocation: tokens.collect() })
    }
}

fn name_of(body: Body) -> (&'static str, usize) {
    match body {
        Body::Proc(proc) => ("proc", proc),
        Body::Host(proc) => ("host", proc),
        Body::Step(proc) => ("step", proc),
    }
}

/// Stands for `body`, and asks whether each of the `doubts` is one context to rustc.
///
/// The metavariables of `macro_rules!` have the same hygiene as local variables. So a macro that binds
/// `$x` in one context, and expands `$x` in the other, substitutes it only if the two are the same.
pub fn compare_hygiene(
    root: &TokenStream,
    invocation: &TokenStream,
    body: Body,
    verdicts: &[([Span; 2], bool)],
    doubts: &[[Span; 2]],
) -> TokenStream {
    let variables =
        |side: usize| doubts.iter().enumerate().map(move |(at, pair)| Ident::new(&format!("x{at}"), pair[side]));
    let (bound, expanded, same) = (variables(0), variables(1), doubts.iter().map(|_| quote!(same)));
    let known = verdicts.iter().map(|&(_, is_same)| if is_same { quote!([same]) } else { quote!([]) });
    let pairs = verdicts.iter().map(|(pair, _)| pair).chain(doubts).flatten().map(|&span| Ident::new("x", span));
    let (kind, proc) = name_of(body);
    let (kind, proc) = (Ident::new(kind, Span::call_site()), Literal::usize_unsuffixed(proc));
    code!(Span::call_site()=>
        macro_rules! __picr_hygiene {
            (#($#bound:tt)* $($rest:tt)*) => { #root::__private::resume! { (#(#known)* #([$#expanded])*) $($rest)* } };
        }
        __picr_hygiene! { #(#same)* (#(#pairs)*) #kind #proc #invocation }
    )
}
