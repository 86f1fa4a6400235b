//! From syntax to the tree: names, types, calls and jumps are resolved here.

mod actions;
mod blocks;
mod callees;
mod calls;
mod captures;
mod chunks;
mod constructors;
mod control;
mod copies;
mod cycles;
mod declarations;
mod deduction;
mod expressions;
mod frames;
mod guesses;
mod hidden_jumps;
mod items;
mod locals;
mod macros;
mod matched;
mod mentions;
mod missing_macros;
mod names;
mod outlook;
mod patterns;
mod places;
mod position;
mod processes;
mod procs;
mod rust;
mod templates;
mod type_reader;
mod types;

use std::collections::HashSet;

use proc_macro2::Span;

use self::copies::Copies;
use self::cycles::Edge;
use self::declarations::Declarations;
use self::frames::Frame;
use self::hidden_jumps::HiddenJumps;
use self::matched::Matched;
use self::names::Names;
use self::procs::{Interface, Returns};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Content, Forms, Source};
use crate::tree::{Expr, ExprKind, Item, NameId, NodeId, Owner, ProcId, Program, Type};

pub fn lower(source: Source) -> Program {
    let mut lowerer = Lowerer::default();
    let (items, mut procs) = match source.content {
        Content::Items(items) => lowerer.items(items),
        Content::Expression(expression) => (vec![Item::Proc(0)], vec![lowerer.expression_form(expression)]),
    };
    let cycles = cycles::find(&mut procs, &lowerer.calls, &lowerer.branching_recs);
    let (names, hidden_jumps) = (lowerer.names.finish(), lowerer.hidden_jumps.found);
    Program { items, procs, names, branching_recs: lowerer.branching_recs, cycles, hidden_jumps }
}

#[derive(Default)]
struct Lowerer {
    forms: Forms,
    declarations: Declarations,
    interfaces: Vec<Interface>,
    /// The headers of the `impl`s that have procs.
    impls: Vec<syn::ItemImpl>,
    names: Names,
    nodes: usize,
    type_variables: usize,
    calls: Vec<Edge>,
    branching_recs: Vec<NodeId>,
    /// The macros that have been called or defined, whose names a local variable does not hide.
    macros: HashSet<String>,
    hidden_jumps: HiddenJumps,
    copies: Copies,

    // The proc being lowered.
    proc: ProcId,
    owner: Option<Owner>,
    /// What `self` is, if its type is in sight.
    receiver: Option<Matched>,
    returns: Returns,
    /// Its written result type.
    result: Option<Type>,
    generics: Vec<String>,
    /// The names that it acts on, by spelling.
    subjects: HashSet<String>,
    frames: Vec<Frame>,
    errors: Vec<Diagnostic>,
    misfit: Option<Span>,
    /// The Rust values that have been reported for being used as channels.
    mistaken: HashSet<NameId>,
    /// Counts the places that may suspend, so a statement waits if this grows while it is lowered.
    waits: usize,
    /// How many chunks of long blocks enclose this code.
    chunks: usize,
    /// There has been a `let` with no value, which a chunk could not initialise.
    has_late_initialisation: bool,
    /// The variables that another may be borrowing, which a chunk could not capture.
    lenders: HashSet<NameId>,
}

impl Lowerer {
    fn id(&mut self) -> NodeId {
        self.nodes += 1;
        NodeId(self.nodes)
    }

    fn node(&mut self, span: Span, diverges: bool, kind: ExprKind) -> Expr {
        Expr { id: self.id(), span, diverges, kind }
    }
}
