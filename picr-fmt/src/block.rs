//! Formatting the insides of blocks. One run of rustfmt serves all the blocks of a file.

use picr_syntax::tokens::as_group;
use proc_macro2::{Delimiter, Group, TokenStream};

use crate::encode::{Encoded, encode};
use crate::find::find;
use crate::meaning::Meaning;
use crate::problem::Problem;
use crate::strings;
use crate::text::{Layout, Text, tokenize};

/// Formats a file of plain Rust, and any blocks that are nested in it.
pub type FormatRust<'a> = &'a dyn Fn(&str) -> Result<String, Problem>;

/// The inside of a block that has no syntax error.
pub struct Block {
    encoded: Encoded,
    meaning: Meaning,
}

impl Block {
    pub fn parse(body: &str) -> Result<Self, Problem> {
        let text = Text::lex(body)?;
        let encoded = encode(&text, None)?;
        Ok(Self { meaning: Meaning::of(&text, &encoded)?, encoded })
    }

    fn verify(&self, formatted: String) -> Result<String, Problem> {
        let after = Self::parse(&formatted)
            .map_err(|problem| Problem::new(format!("it would no longer parse: {}", problem.cause)))?;
        self.meaning.is_kept_by(&after.meaning).map(|()| formatted)
    }
}

/// Formats each block for brackets that are indented to the given depth.
pub fn format(blocks: &[(&Block, usize)], layout: Layout, rustfmt: FormatRust<'_>) -> Vec<Result<String, Problem>> {
    let encoded: Vec<_> = blocks.iter().map(|&(block, depth)| (&block.encoded, depth)).collect();
    let spread = through_rustfmt(&encoded, layout, rustfmt);

    let with_joins = |body: &Result<String, Problem>| {
        encode(&Text::lex(body.as_ref().ok()?).ok()?, Some(layout)).ok().filter(|it| it.joins_lines)
    };
    let encoded: Vec<Option<Encoded>> = spread.iter().map(with_joins).collect();
    let again: Vec<_> =
        encoded.iter().zip(blocks).filter_map(|(encoded, block)| Some((encoded.as_ref()?, block.1))).collect();
    let mut joined = through_rustfmt(&again, layout, rustfmt).into_iter();

    // Joining lines is only a refinement, so the first result stands if the second fails.
    let mut results = Vec::new();
    for ((spread, encoded), (block, _)) in spread.into_iter().zip(&encoded).zip(blocks) {
        let joined = encoded.as_ref().and_then(|_| block.verify(joined.next()?.ok()?).ok());
        results.push(joined.map_or_else(|| block.verify(spread?), Ok));
    }
    results
}

fn through_rustfmt(
    blocks: &[(&Encoded, usize)],
    layout: Layout,
    rustfmt: FormatRust<'_>,
) -> Vec<Result<String, Problem>> {
    if blocks.is_empty() {
        return Vec::new();
    }
    let file: String = blocks.iter().map(|&(encoded, depth)| wrap(encoded, depth)).collect();
    let depths: Vec<usize> = blocks.iter().map(|&(_, depth)| depth).collect();
    match rustfmt(&file).and_then(|formatted| unwrap(&strings::restore(&file, &formatted)?, &depths, layout)) {
        Ok(bodies) => blocks.iter().zip(bodies).map(|((encoded, _), body)| decode(encoded, &body)).collect(),
        Err(problem) if blocks.len() == 1 => vec![Err(problem)],
        // Halving finds the blocks at fault, so that the others are still formatted.
        Err(_) => {
            blocks.chunks(blocks.len().div_ceil(2)).flat_map(|half| through_rustfmt(half, layout, rustfmt)).collect()
        }
    }
}

fn decode(encoded: &Encoded, formatted: &str) -> Result<String, Problem> {
    let skipped = if encoded.patched.rust.contains("rustfmt") { find(encoded.syntax()?).skipped } else { Vec::new() };
    encoded.patched.revert(formatted, &skipped)
}

/// An item in which the block's Rust is indented as it will be in its file, and has the same line numbers.
fn wrap(encoded: &Encoded, depth: usize) -> String {
    let innermost = if encoded.is_expression { "fn q() {" } else { "mod q {" };
    ["mod q {".repeat(depth).as_str(), innermost, &encoded.patched.rust, &"}".repeat(depth + 1), "\n"].concat()
}

/// What is inside each wrapper, from the end of the line that opens it to its closing brace.
fn unwrap(formatted: &str, depths: &[usize], layout: Layout) -> Result<Vec<String>, Problem> {
    let braces = |tokens: TokenStream| tokens.into_iter().filter_map(|token| as_group(Some(&token), Delimiter::Brace));
    let body = |(outermost, &depth): (Group, &usize)| {
        let extent = (0..depth).try_fold(outermost, |group, _| braces(group.stream()).next())?.span().byte_range();
        let inside = formatted[extent.start + 1..extent.end - 1].trim();
        Some(format!("\n{}{inside}\n{}", layout.indent(depth + 1), layout.indent(depth)))
    };
    let bodies: Option<Vec<String>> = braces(tokenize(formatted)?).zip(depths).map(body).collect();
    bodies
        .filter(|bodies| bodies.len() == depths.len())
        .ok_or_else(|| Problem::new("rustfmt's output lacks this block"))
}
