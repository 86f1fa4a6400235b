//! Formatting the text of a whole file.

use std::ops::Range;

use crate::block::{self, Block};
use crate::find::{Site, find};
use crate::problem::Problem;
use crate::rustfmt::Rustfmt;
use crate::strings;
use crate::text::{has_comment, indentation, line_before, replace, tokenize};

/// rustfmt sometimes changes its own output, so a text is formatted until it stays the same.
const MAX_ROUNDS: usize = 4;
const RESTLESS: &str = "rustfmt lays it out differently each time";

pub struct Formatted {
    pub text: String,
    /// Why blocks were left alone, with their lines in the input and in `text`.
    pub problems: Vec<Problem>,
    pub problems_after: Vec<Problem>,
    /// The lines of `text` on which a string starts whose value rustfmt would change.
    pub strings_at_risk: Vec<usize>,
}

/// Lines end in `\n`. An error is about the file as a whole.
pub fn format(source: &str, rustfmt: &Rustfmt) -> Result<Formatted, Problem> {
    let mut restless = Vec::new();
    loop {
        let (mut text, mut previous, mut first_problems) = (source.to_owned(), String::new(), None);
        for _ in 0..MAX_ROUNDS {
            let (next, problems_after) = format_once(&text, rustfmt, &restless)?;
            let problems = first_problems.get_or_insert_with(|| problems_after.clone());
            if next == text {
                let (text, strings_at_risk) = settle_strings(text, rustfmt)?;
                return Ok(Formatted { text, problems: std::mem::take(problems), problems_after, strings_at_risk });
            }
            previous = std::mem::replace(&mut text, next);
        }
        // The blocks that still change are left alone in the next attempt.
        let known = restless.len();
        for (at, (before, after)) in sites_in(&previous)?.into_iter().zip(sites_in(&text)?).enumerate() {
            if previous[before.body] != text[after.body] && !restless.contains(&at) {
                restless.push(at);
            }
        }
        if restless.len() == known {
            return Err(Problem::new(RESTLESS));
        }
    }
}

/// Writes the strings in blocks as rustfmt would, where that keeps their values. Gives the lines of the others.
fn settle_strings(text: String, rustfmt: &Rustfmt) -> Result<(String, Vec<usize>), Problem> {
    let is_long = |site: &Site| strings::long_literals(&text[site.body.clone()]).is_ok_and(|found| !found.is_empty());
    if !sites_in(&text)?.iter().any(is_long) {
        return Ok((text, Vec::new()));
    }
    let again = rustfmt.format(&text)?;
    let (kept, lost): (Vec<_>, Vec<_>) = strings::changes(&text, &again)?.into_iter().partition(|it| it.keeps_value);
    let lines = lost.iter().map(|change| 1 + text[..change.before.start].matches('\n').count()).collect();
    Ok((replace(&text, kept.into_iter().map(|change| (change.before, change.text.to_owned())).collect()), lines))
}

/// `restless` are the numbers of blocks to leave alone.
fn format_once(source: &str, rustfmt: &Rustfmt, restless: &[usize]) -> Result<(String, Vec<Problem>), Problem> {
    let (mut sites, mut blocks, mut problems) = (Vec::new(), Vec::new(), Vec::new());
    for (at, site) in sites_in(source)?.into_iter().enumerate() {
        match Block::parse(&source[site.body.clone()]) {
            Ok(_) if restless.contains(&at) => problems.push(Problem::new(RESTLESS).within(site.line)),
            Ok(block) => blocks.push((sites.len(), block)),
            Err(_) if site.is_quoted => continue,
            Err(problem) => problems.push(problem.within(site.line)),
        }
        sites.push(site);
    }
    let (outside, holes) = format_outside(source, &sites, rustfmt)?;

    let layout = rustfmt.layout;
    let depth =
        |hole: &Range<usize>| layout.width(indentation(line_before(&outside, hole.end))) / layout.tab_spaces.max(1);
    let placed: Vec<(&Block, usize)> = blocks.iter().map(|(at, block)| (block, depth(&holes[*at]))).collect();
    let format_nested = |rust: &str| {
        let (text, problems) = format_once(rust, &rustfmt.for_blocks(), &[])?;
        problems.into_iter().next().map_or(Ok(text), Err)
    };
    let mut bodies: Vec<String> = sites.iter().map(|site| source[site.body.clone()].to_owned()).collect();
    for (&(at, _), result) in blocks.iter().zip(block::format(&placed, layout, &format_nested)) {
        match result {
            Ok(body) => bodies[at] = body,
            Err(problem) => problems.push(problem.within(sites[at].line)),
        }
    }
    problems.sort_by_key(|problem| problem.line);
    Ok((replace(&outside, holes.into_iter().zip(bodies).collect()), problems))
}

pub fn may_have_blocks(source: &str) -> bool {
    source.contains("picr")
}

fn sites_in(source: &str) -> Result<Vec<Site>, Problem> {
    if !may_have_blocks(source) {
        return Ok(Vec::new());
    }
    let has_shebang = source.strip_prefix("#!").is_some_and(|rest| !rest.trim_start().starts_with('['));
    let source = if has_shebang { &source.replacen("#!", "//", 1) } else { source };
    Ok(find(syn::parse2(tokenize(source)?)?).sites)
}

/// Formats all but the blocks, and tells where the inside of each belongs.
///
/// Each is replaced by a stub of its own line, which is no Rust and which rustfmt only indents.
fn format_outside(source: &str, sites: &[Site], rustfmt: &Rustfmt) -> Result<(String, Vec<Range<usize>>), Problem> {
    let word = (0..).map(|number| format!("picr{number}")).find(|word| !source.contains(word)).unwrap_or_default();
    let stub = |at: usize| format!("{word} {at} q");
    let stubs = sites.iter().enumerate().map(|(at, site)| {
        let indent = indentation(line_before(source, site.name_end));
        // rustfmt leaves the spaces in `picr ! (`, since it cannot parse what follows.
        let opening = &source[site.name_end..site.body.start];
        let opening = if has_comment(opening) { opening.to_owned() } else { opening.split_whitespace().collect() };
        let opening = if opening == "!{" { "! {" } else { &opening };
        (site.name_end..site.body.end, format!("{opening}\n{indent}{}{}\n{indent}", rustfmt.layout.indent(1), stub(at)))
    });
    // The stubs move lines, so an error is taken from the source itself if that has one.
    let outside = rustfmt
        .format(&replace(source, stubs.collect()))
        .map_err(|problem| if sites.is_empty() { problem } else { rustfmt.format(source).err().unwrap_or(problem) })?;
    let hole = |(at, site): (usize, &Site)| match outside.split(&stub(at)).collect::<Vec<_>>().as_slice() {
        [before, after] => Ok(before.trim_end().len()..outside.len() - after.trim_start().len()),
        _ => Err(Problem::new("rustfmt's output lacks this block").within(site.line)),
    };
    let holes = sites.iter().enumerate().map(hole).collect::<Result<_, _>>()?;
    Ok((outside, holes))
}
