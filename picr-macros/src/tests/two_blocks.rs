//! A program that is split over two blocks is checked, and printed, as it is in one.

use picr_syntax::tokens::{has_word, is_punct, is_word, regroup};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

use super::{expansion, generator, is_refused, tokens};
use crate::compile;

const PROGRAMS: u64 = 300;

/// A generated program, with its types and some of its actions behind declarations.
struct Split {
    declarations: String,
    exported: Vec<String>,
    main: String,
}

/// Each written type becomes an alias of another, which is not exported.
fn with_aliases(source: &str) -> Split {
    let mut parts = source.split(": Unique<");
    let main = parts.next().unwrap().to_owned();
    let mut split = Split { declarations: String::new(), exported: Vec::new(), main };
    for (at, part) in parts.enumerate() {
        let (payload, rest) = part.split_once(">;").unwrap();
        split.declarations += &format!("type Private{at} = Unique<{payload}>; pub type Channel{at} = Private{at};");
        split.exported.push(format!("Channel{at}"));
        split.main += &format!(": Channel{at};{rest}");
    }
    split
}

/// Each `free`, and each action with no values, becomes a call.
fn with_procs(mut split: Split) -> Split {
    split.declarations += "pub proc release<T>(c: Unique<T>) { free c; }
        pub proc signal(c: Affine<()>) { send(c) } proc send(c: Affine<()>) { c!(); }
        pub proc wait(c: Shared<()>) { c?(); }";
    split.exported.extend(["release", "signal", "wait"].map(str::to_owned));
    let call = |word: &str| match (word.strip_suffix("!();"), word.strip_suffix("?();"), word.strip_prefix("free_")) {
        (Some(channel), ..) => format!("signal({channel});"),
        (_, Some(channel), _) => format!("wait({channel});"),
        (.., Some(rest)) => format!("release({});", rest.trim_end_matches(';')),
        _ => word.to_owned(),
    };
    split.main = split.main.replace("free ", "free_").split(' ').map(call).collect::<Vec<_>>().join(" ");
    split
}

/// Does rustc's part: gives the importer what the exporter's macros would answer.
fn answers(exporter: TokenStream, found: &mut TokenStream) {
    for token in exporter {
        let TokenTree::Group(group) = token else { continue };
        let inside: Vec<TokenTree> = group.stream().into_iter().collect();
        let is_answer = inside.iter().all(|token| matches!(token, TokenTree::Literal(_)));
        match &inside[..] {
            [id, name, interface] if is_answer => found.extend(quote!(answer(#name #id #name #interface))),
            [id, summary] if is_answer => found.extend(quote!(answer("" #id #summary))),
            _ => answers(group.stream(), found),
        }
    }
}

/// The body of `main`, which is the last item, without its uses of aliases, and without the warnings: those need the callees' bodies.
fn main_body(expansion: TokenStream) -> TokenStream {
    fn without_warnings(tokens: TokenStream) -> TokenStream {
        let is_warning =
            |tokens: Vec<TokenTree>| is_punct(tokens.first(), '#') && is_word(tokens.get(2), &["macro_rules"]);
        let keep = |token: TokenTree| match &token {
            TokenTree::Group(group) if is_warning(group.stream().into_iter().collect()) => None,
            TokenTree::Group(group) => Some(regroup(group, without_warnings(group.stream()))),
            _ => Some(token),
        };
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let statements = tokens.split_inclusive(|token| is_punct(Some(token), ';'));
        let names_alias = |statement: &&[TokenTree]| is_word(statement.get(6), &["PhantomData"]);
        statements.filter(|statement| !names_alias(statement)).flatten().cloned().filter_map(keep).collect()
    }
    let last = expansion.into_iter().last();
    let body =
        picr_syntax::tokens::as_group(last.as_ref(), Delimiter::Brace).expect("the block ends with `main`").stream();
    assert!(!has_word(body.clone(), &["answered"]), "the block has a question left");
    without_warnings(body)
}

fn in_two_blocks(Split { declarations, exported, main }: &Split) -> TokenStream {
    let mut found = TokenStream::new();
    answers(expansion(tokens(&format!("#![picr(export)] {declarations}"))), &mut found);
    let source = tokens(&format!("import protocol::{{{}}}; {main}", exported.join(", ")));
    main_body(compile::block(quote!(picr; [block("1") #found] #source)))
}

#[test]
fn a_split_program_has_the_same_verdict_and_the_same_code() {
    let mut verdicts = [[0; 2]; 2];
    for seed in 0..PROGRAMS {
        let source = generator::program(seed).to_string();
        let (aliases, procs) = (with_aliases(&source), with_procs(with_aliases(&source)));
        let joined = format!("{} {}", procs.declarations, procs.main);
        for (kind, (whole, split)) in [(source, aliases), (joined, procs)].into_iter().enumerate() {
            let (one, two) = (main_body(expansion(tokens(&whole))), in_two_blocks(&split));
            assert_eq!(one.to_string(), two.to_string(), "seed {seed}: {whole}");
            verdicts[kind][usize::from(is_refused(two))] += 1;
        }
    }
    println!("accepted and refused, with aliases and with procs: {verdicts:?}");
    assert!(verdicts.as_flattened().iter().all(|&programs| programs >= 30));
}

#[test]
fn a_request_through_an_imported_enum_is_one_wait() {
    let declarations = "pub type Store = Shared<Command, Out>; pub enum Command { Get(Key, Affine<u8>) }".to_owned();
    let main = "proc main(store: Store) { alloc r; store!(Command::Get(key(), r)); r?(_); free r; }".to_owned();
    let split = Split { declarations, exported: vec!["Command".into(), "Store".into()], main };
    assert!(in_two_blocks(&split).to_string().contains("__picr :: request"));
}
