//! Every block of this repository, and the programs that the checker's tests generate.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::spacing::{scattered, squashed, tokens};
use crate::{Project, assert_same, generator, picr_fmt};

/// The Rust in a directory: its source files, and the fenced code of its manual pages.
fn sources(directory: &Path, found: &mut Vec<String>) {
    let mut paths: Vec<_> = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap().to_string_lossy();
        if path.is_dir() && name != "target" && !name.starts_with('.') {
            sources(&path, found);
        } else if name.ends_with(".rs") {
            found.push(fs::read_to_string(&path).unwrap());
        } else if name.ends_with(".md") {
            let page = fs::read_to_string(&path).unwrap();
            found.extend(
                page.split("```").filter_map(|part| Some(part.strip_prefix("rust")?.split_once('\n')?.1.to_owned())),
            );
        }
    }
}

/// The outermost blocks in these tokens, as they are written.
fn blocks(stream: TokenStream, found: &mut Vec<String>) {
    let tokens: Vec<TokenTree> = stream.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        match (&tokens[..at], token) {
            ([.., TokenTree::Ident(name), TokenTree::Punct(bang)], TokenTree::Group(body))
                if name == "picr" && body.delimiter() == Delimiter::Brace && bang.as_char() == '!' =>
            {
                found.push(format!("picr! {}\n", body.span().source_text().unwrap()));
            }
            (_, TokenTree::Group(group)) => blocks(group.stream(), found),
            _ => {}
        }
    }
}

fn words(source: &str) -> BTreeSet<&str> {
    source.split(|letter: char| !letter.is_alphanumeric()).collect()
}

#[test]
fn every_block_of_this_repository() {
    let (mut files, mut all) = (Vec::new(), Vec::new());
    sources(Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap(), &mut files);
    files
        .iter()
        .filter(|file| file.contains("picr!"))
        .flat_map(|file| file.parse())
        .for_each(|stream| blocks(stream, &mut all));
    all.retain(|block| !block.contains('$'));
    assert!(all.len() > 150, "only {} blocks were found", all.len());

    // Some are there to show a syntax error, which is the only reason to leave one alone.
    let (project, source) = (Project::new(), all.concat());
    let output = project.pipe(&mut picr_fmt(), &source);
    let is_doubt = |line: &&str| ["rustfmt", "its meaning", "no longer parse"].iter().any(|cause| line.contains(cause));
    assert_eq!(output.stderr.lines().find(is_doubt), None);
    assert!(output.stderr.lines().count() * 8 < all.len(), "{}", output.stderr);

    let mut formatted = Vec::new();
    blocks(output.stdout.parse().unwrap(), &mut formatted);
    assert_eq!(formatted.len(), all.len());
    for (before, after) in all.iter().zip(&formatted) {
        assert_eq!(words(before), words(after), "{before}\n{after}");
    }
}

#[test]
fn generated_programs() {
    let source: String = (0..25).map(|seed| format!("picr! {{ {} }}\n", generator::program(seed))).collect();
    let project = Project::new();
    let formatted = project.format(&squashed(&source));
    assert_same(&formatted, &project.format(&formatted));
    assert_same(&formatted, &project.format(&scattered(&formatted, 1)));
    assert_same(&formatted, &project.pipe(&mut Command::new("rustfmt"), &formatted).stdout);
    assert_eq!(formatted.lines().find(|line| line.len() > 100), None);

    let letters = |source: &str| tokens(source).concat().replace(",)", ")").replace(",>", ">");
    assert_eq!(letters(&formatted), letters(&source));
}
