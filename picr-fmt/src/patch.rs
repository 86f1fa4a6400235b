//! Replacing parts of a text by Rust, and undoing that after rustfmt has moved everything.
//!
//! rustfmt adds and removes commas, semicolons and braces, but no words. So the Rust of a patch is
//! found again by counting: if it has the third `if` of the text before, it has the third after.

use std::collections::HashMap;
use std::ops::Range;

use crate::problem::Problem;
use crate::text::{Text, append, has_comment, line_before};

/// What becomes of the whitespace that rustfmt has put beside a patch. A comment always stays.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gap {
    Keep,
    Tight,
    Space,
    LineOrTight,
    LineOrSpace,
    /// A space between a line that starts with a closing bracket and the `{` below it, as in `} => {`.
    JoinBrace,
}

impl Gap {
    fn apply(self, gap: &str) -> &str {
        match self {
            _ if has_comment(gap) => gap,
            Self::Keep | Self::JoinBrace => gap,
            Self::LineOrTight | Self::LineOrSpace if gap.contains('\n') => gap,
            Self::Tight | Self::LineOrTight => "",
            Self::Space | Self::LineOrSpace => " ",
        }
    }
}

pub struct Patch {
    pub source: Range<usize>,
    /// What rustfmt sees. It is counted by its first capitalised word, or else by its first token.
    pub rust: String,
    /// What is written back.
    pub text: String,
    /// What is written back directly after the token before, even if a line ends there.
    pub suffix: &'static str,
    pub before: Gap,
    pub after: Gap,
}

impl Patch {
    pub fn new(source: Range<usize>, rust: impl Into<String>, text: impl Into<String>) -> Self {
        Self { source, rust: rust.into(), text: text.into(), suffix: "", before: Gap::Keep, after: Gap::Keep }
    }

    pub fn gaps(self, before: Gap, after: Gap) -> Self {
        Self { before, after, ..self }
    }

    pub fn suffix(self, suffix: &'static str) -> Self {
        Self { suffix, ..self }
    }
}

/// A text with its patches applied.
pub struct Patched {
    pub rust: String,
    applied: Vec<Applied>,
}

struct Applied {
    patch: Patch,
    written: String,
    /// Where the patch is in the Rust, with any comments that were among the tokens it replaced.
    extent: Range<usize>,
}

/// A patch, and which tokens are its Rust in rustfmt's output.
struct Located<'a> {
    patch: &'a Patch,
    tokens: Range<usize>,
    /// The text to replace and what was written there, if rustfmt was told to skip it.
    verbatim: Option<(Range<usize>, &'a str)>,
}

impl Patched {
    /// The patches may not overlap. Those at one offset are applied in the order given.
    pub fn new(text: &Text<'_>, mut patches: Vec<Patch>) -> Result<Self, Problem> {
        patches.sort_by_key(|patch| (patch.source.start, patch.source.end));
        let (mut rust, mut applied, mut done) = (String::new(), Vec::new(), 0);
        for patch in patches {
            rust += text.source.get(done..patch.source.start).ok_or_else(lost)?;
            let start = rust.len();
            append(&mut rust, &patch.rust);
            rust += &text.comments(&patch.source);
            done = patch.source.end;
            if text.source[done..].starts_with(|next: char| next.is_alphanumeric() || next == '_') {
                rust.push(' ');
            }
            let written = text.source.get(patch.source.clone()).ok_or_else(lost)?.to_owned();
            applied.push(Applied { patch, written, extent: start..rust.len() });
        }
        Ok(Self { rust: rust + &text.source[done..], applied })
    }

    pub fn patches(&self) -> impl Iterator<Item = &Patch> {
        self.applied.iter().map(|applied| &applied.patch)
    }

    /// Undoes the patches in rustfmt's output. `skipped` are the parts of `self.rust` that it copied.
    pub fn revert(&self, formatted: &str, skipped: &[Range<usize>]) -> Result<String, Problem> {
        let output = Text::lex(formatted)?;
        let (mut reverted, mut done, mut pending) = (String::new(), 0, Gap::Keep);
        for Located { patch, tokens, verbatim } in self.locate(&output, skipped).ok_or_else(lost)? {
            let extent = output.tokens[tokens.start].start..output.tokens[tokens.end - 1].end;
            if let Some((extent, written)) = verbatim {
                copy(&output, done..extent.start, pending, &mut reverted)?;
                reverted += written;
                (done, pending) = (extent.end, Gap::Keep);
                continue;
            }
            let gap_start = (extent.start - output.gap(tokens.start).len()).max(done);
            if gap_start > done {
                copy(&output, done..gap_start, pending, &mut reverted)?;
                pending = Gap::Keep;
            }
            let rule = if pending == Gap::Keep { patch.before } else { pending };
            let gap = rule.apply(formatted.get(gap_start..extent.start).ok_or_else(lost)?);
            reverted.extend([patch.suffix, gap, &patch.text, &output.comments(&extent)]);
            (done, pending) = (extent.end, patch.after);
        }
        copy(&output, done..formatted.len(), pending, &mut reverted)?;
        Ok(reverted)
    }

    fn locate<'a>(&'a self, output: &Text<'_>, skipped: &[Range<usize>]) -> Option<Vec<Located<'a>>> {
        let input = Text::lex(&self.rust).ok()?;
        let (before, after) = (occurrences(&input), occurrences(output));
        let locate = |Applied { patch, written, extent }: &'a Applied| {
            let own = input.indices(extent);
            let anchor = own.clone().find(|&at| input.token(at).starts_with(char::is_uppercase)).unwrap_or(own.start);
            let word = input.token(anchor);
            let found = *after.get(word)?.get(before[word].binary_search(&anchor).ok()?)?;
            let mut tokens = found.checked_sub(anchor - own.start)?..found + own.end - anchor;
            own.zip(tokens.clone()).all(|(was, is)| input.token(was) == output.token(is)).then_some(())?;
            // rustfmt ends a list of parameters with a comma if it takes several lines.
            if word == ")" && output.token(found.checked_sub(1)?) == "," {
                tokens.start -= 1;
            }
            let start = output.tokens[found].start.saturating_sub(input.tokens[anchor].start - extent.start);
            let copy = start..start + extent.len();
            let is_copied = skipped.iter().any(|part| part.start <= extent.start && extent.end <= part.end)
                && output.source.get(copy.clone()) == self.rust.get(extent.clone());
            Some(Located { patch, tokens, verbatim: is_copied.then_some((copy, written)) })
        };
        let mut located: Vec<Located<'a>> = self.applied.iter().map(locate).collect::<Option<_>>()?;
        located.sort_by_key(|located| located.tokens.start);
        Some(located)
    }
}

/// Copies this part of the text, with the rule applied to the gap that it starts with.
fn copy(text: &Text<'_>, part: Range<usize>, rule: Gap, to: &mut String) -> Result<(), Problem> {
    let first = text.tokens.get(text.index_at(part.start)).map_or(part.end, |token| token.start.min(part.end));
    let (gap, rest) = (text.source.get(part.start..first).ok_or_else(lost)?, &text.source[first..part.end]);
    let above = gap.strip_prefix('\n').and_then(|indent| line_before(to, to.len()).strip_prefix(indent));
    let joins =
        rule == Gap::JoinBrace && rest.starts_with('{') && above.is_some_and(|line| line.starts_with([')', ']', '}']));
    // A patch that writes nothing has a gap on each side, and one is enough.
    let gap = if rule == Gap::Tight && to.ends_with(char::is_whitespace) { gap.trim_start() } else { gap };
    to.extend([if joins { " " } else { rule.apply(gap) }, rest]);
    Ok(())
}

fn occurrences<'a>(text: &Text<'a>) -> HashMap<&'a str, Vec<usize>> {
    let mut occurrences: HashMap<&str, Vec<usize>> = HashMap::new();
    for index in 0..text.tokens.len() {
        occurrences.entry(text.token(index)).or_default().push(index);
    }
    occurrences
}

fn lost() -> Problem {
    Problem::new("its process forms could not be found again in rustfmt's output")
}
