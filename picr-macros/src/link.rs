//! The rounds in which a block with an `import` or `#![picr(export)]` learns what it needs.
//!
//! The macro is called once for each round, with the answers so far:
//!
//! 1. It prints its exports, and its plain Rust, which an import's path may go through.
//! 2. It asks for the interfaces of its imports, and of whatever those mention.
//! 3. With those it can lower its procs, so it prints their summary.
//! 4. It asks for the summaries of the procs that it imports.

use std::hash::{DefaultHasher, Hash, Hasher};

use picr_syntax::tokens::{has_locations, has_word, location, name_of};
use picr_syntax::{Content, Invocation};
use proc_macro2::TokenStream;

use crate::expand::{exports, imports};
use crate::resolve::{self, Answer, BlockId, Imports, Interface, Library, Question, Summary};

pub enum Round {
    /// The whole expansion, which calls the macro again.
    Asks(TokenStream),
    /// All is known. The tokens go in front of the block's code.
    Last(Box<Library>, TokenStream),
}

pub fn round(invocation: &Invocation, source: &TokenStream, summarise: &dyn Fn(&Library) -> Summary) -> Round {
    if !has_word(source.clone(), &["import", "export"]) {
        return Round::Last(Box::default(), TokenStream::new());
    }
    let (root, source) = (&invocation.root, picr_syntax::parse(source.clone()));
    let (imported, noted) = (Imports::of(&source.content), imports::noted_block(invocation));
    let items = if let Content::Items(items) = &source.content { Some(items) } else { None };
    let exported = items.filter(|_| source.export.is_some()).map(|items| Interface::of(items, &imported));
    let interface = exported.as_ref().map(|(interface, ..)| interface);
    let block = noted.unwrap_or_else(|| new_id(invocation, interface, &imported));
    let (mut printed, mut notes) = (TokenStream::new(), TokenStream::new());
    if noted.is_none() {
        printed.extend(exported.iter().map(|exported| exports::exports(root, block, exported, &imported)));
        printed.extend(imports::links(root, block, &imported, items.is_some()));
        if !imported.list.is_empty() {
            printed.extend(resolve::early_items(&source.content));
        }
        notes.extend(imports::note_block(block));
    }
    let exports_procs = interface.is_some_and(Interface::has_procs);
    let mut library = Library::new(block, imported, exports_procs);
    imports::answers(invocation).for_each(|answer| library.add(answer));
    let mut questions = library.questions_for_types();
    if questions.is_empty() {
        if exports_procs && !library.has_summary(block) {
            let summary = summarise(&library);
            printed.extend(exports::summary(block, &summary));
            notes.extend(imports::note_summary(block, &summary));
            library.add(Answer::Summary { block, text: summary.to_text() });
        }
        questions = library.questions_for_procs();
    }
    if questions.is_empty() {
        printed.extend(imports::confirmations(root, &library.imports, items.is_some()));
        printed.extend(library.protocols().map(imports::roles_and_states));
        return Round::Last(Box::new(library), printed);
    }
    let questions: Vec<Question> = questions.into_iter().collect();
    let asked = imports::ask(invocation, block, &library.imports, notes, &questions);
    Round::Asks(imports::followed_by(printed, asked, items.is_some()))
}

/// The wrapper's span has a syntax context of its own for each call, even if a macro makes two from the same tokens.
fn new_id(invocation: &Invocation, interface: Option<&Interface>, imported: &Imports) -> BlockId {
    let mut hasher = DefaultHasher::new();
    let package = ["CARGO_PKG_NAME", "CARGO_PKG_VERSION", "CARGO_CRATE_NAME"].map(std::env::var_os);
    let start = invocation.undecided_source.clone().into_iter().next().map(|token| token.span());
    // To complete a name, an editor expands the block again with other spans, and needs the same hidden names.
    let place =
        start.filter(|_| has_locations()).map(|span| (format!("{span:?}{:?}", invocation.wrapper), location(span)));
    let names: Vec<String> = imported.list.iter().map(|import| name_of(&import.local)).collect();
    (package, place, names, interface.map(Interface::to_text)).hash(&mut hasher);
    BlockId(hasher.finish())
}
