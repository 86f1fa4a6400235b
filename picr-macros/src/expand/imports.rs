//! Asking other blocks about their items.
//!
//! Every macro that answers has one rule: it adds its answer to its input, and calls the macro that is
//! named first. The last in the chain is `answered`, which puts the answers into the block's brackets.

use picr_syntax::Invocation;
use picr_syntax::tokens::{as_group, generate_as, generated, group, has_locations, name_of};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;

use super::exports::{
    SUMMARY_MEMBER, answering_macro, export_of, exported_item, hidden, import_member, item_of, unlinted,
};
use super::messages::unless_macro;
use crate::diagnostic;
use crate::resolve::{Answer, BlockId, Import, Imports, Question, Route, Summary};

/// Each question of a chain takes one level of rustc's recursion limit, so more than this are asked in groups.
const CHAIN: usize = 12;

/// The path to the hidden module, and macro, of the item at the end of a route.
pub fn path(block: BlockId, route: &Route) -> TokenStream {
    let Some((first, rest)) = route.split_first() else { return TokenStream::new() };
    let (span, first) = (Span::call_site(), hidden(block, &import_member(first)));
    let rest = rest.iter().map(|name| Ident::new(&import_member(name), generated(span)));
    code!(span=> #first #(::#rest)*)
}

/// Where an import's own hidden names are said to be. An editor would offer them as its definitions.
fn place(import: &Import) -> Span {
    if has_locations() { import.name.span() } else { Span::call_site() }
}

/// What lets the block, and those that import from it, reach the exports of its imports.
pub fn links(root: &TokenStream, block: BlockId, imports: &Imports, is_item: bool) -> TokenStream {
    let link = |import: &Import| {
        let (span, module) = (place(import), unlinted(&import.module));
        let (export, mut own) = (export_of(&import.name, span), hidden(block, &import_member(&name_of(&import.local))));
        own.set_span(generated(span));
        // These names are `pub` whatever the import is, so that any block that sees it can pass them on.
        let passed_on = (is_item && !import.is_in_scope()).then(|| {
            let local = export_of(&import.local, span);
            code!(span=> #[doc(hidden)] pub use #own as #local;)
        });
        let explanation = has_locations().then(|| {
            let error = diagnostic::imports::not_exported(&import.module, &import.name).to_tokens();
            let check = unless_macro(&own, error);
            code!(span=> const _: () = { use #root::__private as __picr; #check };)
        });
        code!(span=> #[doc(hidden)] pub use #module::#export as #own; #passed_on #explanation)
    };
    imports.list.iter().map(link).chain(imports.errors.iter().map(|error| error.to_tokens())).collect()
}

/// Has rustc confirm that each import names the item that its export describes. A glob may have put one
/// beside the other's namesake.
///
/// A name from a glob may not hide another in an import, unless the two are the same item.
pub fn confirmations(root: &TokenStream, imports: &Imports, is_item: bool) -> TokenStream {
    let confirm = |import: &Import| {
        let (span, module, visibility) = (place(import), unlinted(&import.module), unlinted(&import.visibility));
        let (companion, item, mut name) = (item_of(&import.name, span), exported_item(span), import.name.clone());
        name.set_span(generated(span));
        let passed_on = (is_item && !import.is_in_scope()).then(|| {
            let local = item_of(&import.local, span);
            code!(span=> #[doc(hidden)] #visibility use #module::#companion as #local;)
        });
        code!(span=>
            #passed_on
            #[allow(deprecated)]
            const _: () = {
                use #module::#name as #item;
                {
                    use #module::#companion::*;
                    use #root::__private::keep as #item;
                    use #item as _;
                }
            };
        )
    };
    imports.list.iter().map(confirm).collect()
}

/// What the import of a protocol brings beside its enum. The enum then counts as used.
pub fn roles_and_states(import: &Import) -> TokenStream {
    let (span, module, visibility) = (place(import), unlinted(&import.module), unlinted(&import.visibility));
    let (companion, local) = (item_of(&import.name, span), unlinted(&import.local));
    code!(span=> #visibility use #module::#companion::brought::*; const _: () = { use #local as _; };)
}

/// Asks the questions, and then calls the macro again with `notes` and the answers in its brackets.
pub fn ask(
    invocation: &Invocation,
    block: BlockId,
    imports: &Imports,
    notes: TokenStream,
    questions: &[Question],
) -> TokenStream {
    let Invocation { root, wrapper, verdicts, undecided_source } = invocation;
    let span = Span::call_site();
    let callee = |question: &Question| match question {
        // By this path rustc sees at once if it is missing.
        Question::Item(route)
            if let [name] = &route[..]
                && let Some(import) = imports.named(name) =>
        {
            let (module, export) = (unlinted(&import.module), export_of(&import.name, place(import)));
            code!(place(import)=> #module::#export)
        }
        Question::Item(route) => path(block, route),
        Question::Summary(route) => {
            let (module, member) = (path(block, route), Ident::new(SUMMARY_MEMBER, generated(span)));
            code!(span=> #module::#member)
        }
    };
    let (mut callees, mut groups): (Vec<TokenStream>, _) = (questions.iter().map(callee).collect(), TokenStream::new());
    let (round, mut count) = (verdicts.clone().into_iter().count(), 0);
    while callees.len() > CHAIN {
        let gather = |callees: &[TokenStream]| {
            count += 1;
            let name = hidden(block, &format!("answers_{round}_{count}"));
            groups.extend(chain(callees, code!(span=> #root::__private::remember), quote!(#name)));
            quote!(#name)
        };
        callees = callees.chunks(CHAIN).map(gather).collect();
    }
    let routes = questions.iter().map(|(Question::Item(route) | Question::Summary(route))| route.join(" "));
    let brackets = group(Delimiter::Bracket, *wrapper, quote!(#verdicts #notes));
    let input = quote!((#root) #brackets (#undecided_source) (#(#routes)*));
    groups.extend(chain(&callees, code!(span=> #root::__private::answered), input));
    groups
}

fn chain(callees: &[TokenStream], last: TokenStream, input: TokenStream) -> TokenStream {
    let mut callees = callees.iter().chain([&last]);
    let first = callees.next();
    code!(Span::call_site()=> #first! { #({#callees})* #input })
}

/// Defines a macro that gives a group of answers. The input is its name, and then those.
pub fn remember(input: TokenStream) -> TokenStream {
    generate_as(Span::call_site());
    let mut tokens = input.into_iter();
    let Some(TokenTree::Ident(name)) = tokens.next() else { return TokenStream::new() };
    answering_macro(&name, tokens.collect())
}

/// The invocation at the end of a chain, with `answer (route …)` in its brackets for each answer.
pub fn answered(input: TokenStream) -> Option<TokenStream> {
    let mut tokens = input.into_iter();
    let mut next = |delimiter: Delimiter| as_group(tokens.next().as_ref(), delimiter);
    let (root, brackets) = (next(Delimiter::Parenthesis)?.stream(), next(Delimiter::Bracket)?);
    let (source, routes) = (next(Delimiter::Parenthesis)?.stream(), next(Delimiter::Parenthesis)?.stream());
    let mut verdicts = brackets.stream();
    for route in routes {
        let answer = next(Delimiter::Parenthesis)?.stream();
        verdicts.extend(quote!(answer(#route #answer)));
    }
    let brackets = group(Delimiter::Bracket, brackets.span(), verdicts);
    Some(quote!(#root; #brackets #source))
}

/// Says that the block has this number, and has printed what needs no answers.
pub fn note_block(block: BlockId) -> TokenStream {
    let id = block.0.to_string();
    quote!(block(#id))
}

pub fn noted_block(invocation: &Invocation) -> Option<BlockId> {
    strings(invocation.answers("block").next()?).first()?.parse().ok().map(BlockId)
}

/// Says that the block has printed its own summary.
pub fn note_summary(block: BlockId, summary: &Summary) -> TokenStream {
    let (id, text) = (block.0.to_string(), summary.to_text());
    quote!(answer("" #id #text))
}

pub fn answers(invocation: &Invocation) -> impl Iterator<Item = Answer> {
    invocation.answers("answer").filter_map(|answer| {
        let mut strings = strings(answer).into_iter();
        let route = strings.next()?.split(' ').map(str::to_owned).collect();
        let block = BlockId(strings.next()?.parse().ok()?);
        Some(match (strings.next()?, strings.next()) {
            (name, Some(interface)) => Answer::Item { route, block, name, interface },
            (text, None) => Answer::Summary { block, text },
        })
    })
}

/// The values of string literals. An interface comes with each of its items, so most need no unescaping.
fn strings(tokens: TokenStream) -> Vec<String> {
    let value = |token: TokenTree| {
        let text = token.to_string();
        match text.strip_prefix('"')?.strip_suffix('"')? {
            plain if !plain.contains('\\') => Some(plain.to_owned()),
            _ => syn::parse2::<syn::LitStr>(token.into()).ok().map(|literal| literal.value()),
        }
    };
    tokens.into_iter().filter_map(value).collect()
}

/// Hidden items, and then the block's items or its expression.
pub fn followed_by(hidden: TokenStream, code: TokenStream, is_item: bool) -> TokenStream {
    if is_item || hidden.is_empty() { quote!(#hidden #code) } else { code!(Span::call_site()=> { #hidden #code }) }
}
