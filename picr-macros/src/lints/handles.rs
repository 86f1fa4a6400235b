//! Two-way handles in fields and collections. A proc narrows its own variables to the directions that it
//! uses, but cannot narrow these.

use std::collections::BTreeMap;
use std::rc::Rc;

use picr_syntax::tokens::{any_token, as_group, is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::check::Derivation;
use crate::diagnostic::{Lint, Warning, warnings};
use crate::known::{self, Gives, StoreMethod};
use crate::permission::Directions;
use crate::resolve::Store;
use crate::tree::visit::{EachExpr, Visit};
use crate::tree::{Expr, ExprKind, How, NameId, Origin, ProcId, Program, Use};

struct Usage {
    store: Rc<Store>,
    /// The procs that put a channel in it or take one out.
    procs: Vec<ProcId>,
    directions: Directions,
    /// A handle acts while it stays in the store.
    acts_in_place: bool,
}

pub fn two_way_handles(program: &Program, derivations: &[Derivation], source: &TokenStream) -> Vec<(ProcId, Warning)> {
    let mut usages: BTreeMap<String, Usage> = BTreeMap::new();
    let mut note = |store: &Rc<Store>, proc: ProcId, directions: Directions, acts_in_place: bool| {
        let fresh = Usage { store: store.clone(), procs: Vec::new(), directions, acts_in_place };
        let usage = usages.entry(format!("{:?} {}", store.span, store.name)).or_insert(fresh);
        usage.procs.push(proc);
        usage.directions |= directions;
        usage.acts_in_place |= acts_in_place;
    };
    for (id, proc) in program.procs.iter().enumerate() {
        for (at, name) in proc.names.iter().enumerate() {
            let Some(store) = name.store.as_ref().filter(|store| store.is_two_way) else { continue };
            let directions = if name.origin == Origin::Typed { name.directions } else { Directions::BOTH };
            note(store, id, directions, derivations[id].borrowed.contains(&NameId(at)));
        }
        let stored = |expr: &Expr| {
            if let ExprKind::Use(Use { how: How::Typed(ty, _), .. }) = &expr.kind {
                ty.store
                    .iter()
                    .filter(|store| store.is_two_way)
                    .for_each(|store| note(store, id, Directions::NEITHER, false));
            }
        };
        EachExpr(stored).block(&proc.body);
    }
    let warning = |usage: Usage| {
        let by_methods = uses_in_rust(source.clone(), &usage.store);
        let direction =
            Some(usage.directions | by_methods).filter(|&used| used == Directions::IN || used == Directions::OUT)?;
        let silent = usage.procs.iter().find(|&&proc| program.procs[proc].silences(Lint::TwoWayHandle));
        let warning = warnings::two_way_handle(&usage.store.name, usage.store.span, direction);
        (usage.acts_in_place || by_methods != Directions::NEITHER)
            .then(|| (*silent.unwrap_or(&usage.procs[0]), warning))
    };
    usages.into_values().filter_map(warning).collect()
}

/// The directions in which plain Rust may use the store. Whatever is not understood counts as both.
fn uses_in_rust(tokens: TokenStream, store: &Store) -> Directions {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut directions = Directions::NEITHER;
    for (at, token) in tokens.iter().enumerate() {
        let (before, after) = (&tokens[..at], &tokens[at + 1..]);
        let is_method = as_group(after.first(), Delimiter::Parenthesis).is_some();
        directions |= match token {
            TokenTree::Group(group) => uses_in_rust(group.stream(), store),
            _ if token.to_string() != store.name || is_punct(before.last(), '.') != store.is_field || is_method => {
                continue;
            }
            _ => use_at(before, after),
        };
    }
    directions
}

/// Whether this word in an argument may copy a handle, or receive on one.
fn may_use(word: &TokenTree) -> bool {
    let method = known::handle_method(&word.to_string());
    method.gives == Gives::Copy || method.directions == Some(Directions::IN)
}

/// One mention of the store, between these tokens.
fn use_at(before: &[TokenTree], mut after: &[TokenTree]) -> Directions {
    let mut directions = Directions::NEITHER;
    loop {
        after = match after {
            [index, rest @ ..] if as_group(Some(index), Delimiter::Bracket).is_some() => rest,
            [dot, TokenTree::Ident(method), TokenTree::Group(arguments), rest @ ..] if is_punct(Some(dot), '.') => {
                match known::store_method(&method.to_string()) {
                    Some(StoreMethod::Acts(direction)) => return directions | direction,
                    Some(StoreMethod::Keeps) if !any_token(arguments.stream(), &mut may_use) => {
                        return directions;
                    }
                    Some(StoreMethod::Reaches) => rest,
                    _ => {
                        directions = Directions::BOTH;
                        rest
                    }
                }
            }
            _ => break,
        };
    }
    // What a pattern or an action takes from it has a name, whose uses the tree shows.
    let is_action = (is_punct(after.first(), '!') || is_punct(after.first(), '?'))
        && as_group(after.get(1), Delimiter::Parenthesis).is_some();
    let is_path = |token: &&TokenTree| {
        is_punct(Some(token), '.')
            || is_punct(Some(token), '&')
            || matches!(token, TokenTree::Ident(word) if word != "in" && word != "match")
    };
    let head = before.iter().rev().find(|token| !is_path(token));
    let is_matched = is_punct(head, '=') || is_word(head, &["in", "match"]);
    let is_discarded = is_punct(after.first(), ';')
        && head.is_none_or(|head| is_punct(Some(head), ';') || matches!(head, TokenTree::Group(_)));
    let is_declared = is_punct(after.first(), ':') || is_punct(after.first(), '=');
    if is_action || is_matched || is_discarded || is_declared { directions } else { Directions::BOTH }
}
