//! Writing the same tokens with other whitespace.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// The tokens of a source without its comments. An operator or a lifetime is one token.
pub fn tokens(source: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    flatten(source.parse().unwrap(), &mut tokens);
    tokens
}

fn flatten(stream: TokenStream, tokens: &mut Vec<String>) {
    let mut is_joint = false;
    for token in stream {
        match &token {
            TokenTree::Group(group) => {
                let (open, close) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => ("[", "]"),
                    _ => ("{", "}"),
                };
                tokens.push(open.to_owned());
                flatten(group.stream(), tokens);
                tokens.push(close.to_owned());
            }
            _ if is_joint => *tokens.last_mut().unwrap() += &token.to_string(),
            _ => tokens.push(token.to_string()),
        }
        is_joint = matches!(token, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
    }
}

/// The source on one line.
pub fn squashed(source: &str) -> String {
    tokens(source).join(" ")
}

/// The source with spaces, tabs and line breaks at random. It has no empty line, since those are kept.
pub fn scattered(source: &str, seed: u64) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let gaps = [" ", "   ", "\t", "\n", "\n          "];
    tokens(source).iter().flat_map(|token| [token.as_str(), gaps[rng.usize(..gaps.len())]]).collect()
}
