//! Go to definition, hover, references and rename, at every name in a `picr!` block.

use std::collections::BTreeSet;

use async_lsp::lsp_types::Position;
use async_lsp::lsp_types::request::{GotoDefinition, HoverRequest, References, Rename};
use proc_macro2::{TokenStream, TokenTree};
use serde_json::Value;

use crate::session::Session;

/// Words that have no definition.
const KEYWORDS: &str = "_ alloc as async await biased bool break closed const continue default dyn else end enum f64 false fn \
    for free i32 i64 if impl import in inline keep_open let loop match mod move mut new nil post proc protocol pub rec ref \
    return revise select spawn static str struct true try type u16 u32 u64 u8 use usize where while with";

/// A line and a column, counted from 0.
type Place = (u32, u32);

struct Name {
    text: String,
    place: Place,
    is_in_block: bool,
    /// Where it is defined, if that is in this file. A field that stands for a variable too has two.
    definitions: BTreeSet<Option<Place>>,
}

fn collect(tokens: TokenStream, is_in_block: bool, names: &mut Vec<Name>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let before: Vec<String> = tokens[at.saturating_sub(2)..at].iter().map(ToString::to_string).collect();
        let (text, start) = (token.to_string(), token.span().start());
        let mut add = |text: &str, offset: usize| {
            let place = (start.line as u32 - 1, (start.column + offset) as u32);
            names.push(Name { text: text.to_owned(), place, is_in_block, definitions: BTreeSet::new() });
        };
        match token {
            TokenTree::Group(_) if before.iter().any(|word| word == "#") => {}
            TokenTree::Group(group) => collect(group.stream(), is_in_block || before == ["picr", "!"], names),
            TokenTree::Ident(_) if !KEYWORDS.split(' ').any(|word| word == text) => add(&text, 0),
            TokenTree::Literal(_) => {
                for (offset, _) in text.match_indices('{') {
                    let captured = text[offset + 1..].split([':', '}']).next().filter(|name| !name.is_empty());
                    captured.into_iter().for_each(|name| add(name, offset + 1));
                }
            }
            _ => {}
        }
    }
}

fn start(of: &Value) -> Place {
    let number = |key: &str| of["range"]["start"][key].as_u64().unwrap() as u32;
    (number("line"), number("character"))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Whether a hover shows something like `__value` or `reply_3`.
pub fn has_generated_name(hover: &str, source: &str) -> bool {
    let is_numbered = |word: &str| word.rsplit_once('_').is_some_and(|(_, end)| end.parse::<u32>().is_ok());
    let mut words = hover.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.any(|word| {
        (word.starts_with("__") || word.starts_with("picr_") && word != "picr_runtime" || is_numbered(word))
            && !source.contains(word)
    })
}

/// Gives what went wrong, and prints how much went right.
pub async fn faults(session: &mut Session, source: &str) -> Vec<String> {
    session.set_text(source);
    let mut names = Vec::new();
    collect(source.parse().unwrap(), false, &mut names);
    let file = session.file.to_string();
    let own = |location: &Value| (location["uri"] == file).then(|| start(location));
    let at = |name: &Name| Position::new(name.place.0, name.place.1 + 1 - u32::from(name.text.len() == 1));
    for name in &mut names {
        name.definitions = items(&session.ask::<GotoDefinition>(at(name)).await.unwrap()).map(own).collect();
    }

    let (mut faults, mut counts) =
        (Vec::new(), [("definitions", 0, 0), ("hovers", 0, 0), ("references", 0, 0), ("renames", 0, 0)]);
    let mut judge = |kind: usize, name: &Name, is_right: bool, got: String| {
        let (kind, right, all) = &mut counts[kind];
        (*right, *all) = (*right + usize::from(is_right), *all + 1);
        if !is_right {
            faults.push(format!("{kind}: `{}` at {}:{}: {got}", name.text, name.place.0 + 1, name.place.1 + 1));
        }
    };
    for name in names.iter().filter(|name| name.is_in_block) {
        let line = source.lines().nth(name.place.0 as usize).unwrap();
        let (before, after) =
            (line[..name.place.1 as usize].trim_end(), &line[name.place.1 as usize + name.text.len()..]);
        let may_be_shorthand =
            (before.is_empty() || before.ends_with(['{', ','])) && (after.starts_with(',') || after.starts_with(" }"));
        let is_namesake =
            |place: &Place| names.iter().any(|it| it.place == *place && (it.text == name.text || name.text == "Self"));
        let is_single = (1..=1 + usize::from(may_be_shorthand)).contains(&name.definitions.len());
        judge(
            0,
            name,
            is_single && name.definitions.iter().flatten().all(is_namesake),
            format!("{:?}", name.definitions),
        );

        let [Some(definition)] = name.definitions.iter().collect::<Vec<_>>()[..] else { continue };
        let hover = session.ask::<HoverRequest>(at(name)).await.unwrap();
        let hover = hover["contents"]["value"].as_str().unwrap_or_default();
        judge(
            1,
            name,
            (1..=30).contains(&hover.lines().count()) && !has_generated_name(hover, source),
            format!("{hover:?}"),
        );
        if may_be_shorthand && after.starts_with(" }") || name.text.eq_ignore_ascii_case("self") {
            continue;
        }

        // In a pattern, a shorthand leads only to its field, and defines the variable.
        let is_mention = |it: &&Name| {
            it.text == name.text && (it.definitions.contains(&Some(*definition)) || it.place == *definition)
        };
        let mentions: BTreeSet<Place> = names.iter().filter(is_mention).map(|it| it.place).collect();
        let references = session.ask::<References>(at(name)).await.unwrap();
        let references: BTreeSet<Option<Place>> = items(&references).map(own).collect();
        let is_self = |place: &Place| names.iter().any(|it| it.place == *place && it.text == "Self");
        let is_exact = references
            .iter()
            .filter(|place| !place.as_ref().is_some_and(is_self))
            .copied()
            .eq(mentions.iter().copied().map(Some));
        judge(2, name, is_exact, format!("{references:?}, not {mentions:?}"));

        // An edit of a shorthand is at either end of it.
        let renamed = session.ask::<Rename>(at(name)).await.unwrap_or_else(Value::from);
        let mention_of = |edit: &Value| {
            let (line, column) = start(edit);
            mentions
                .get(&(line, column))
                .or(mentions.get(&(line, column.saturating_sub(name.text.len() as u32))))
                .copied()
        };
        let edited: Vec<Option<Place>> = items(&renamed["documentChanges"][0]["edits"]).map(mention_of).collect();
        let is_exact = edited.into_iter().eq(mentions.iter().copied().map(Some));
        judge(3, name, is_exact && items(&renamed["documentChanges"]).count() == 1, renamed.to_string());
    }
    counts.iter().for_each(|(kind, right, all)| println!("{kind}: {right} of {all}"));
    faults
}
