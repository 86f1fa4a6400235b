//! Calls to procs, and the forms that hold other processes.

use std::collections::BTreeSet;

use picr_syntax::SpawnKind;
use proc_macro2::{Ident, Span, TokenStream};

use super::{
    Block, ExitValue, Expr, Input, Mention, Mutability, NameId, NodeId, OnClosed, ProcId, Qualifier, Statement,
};
use crate::permission::Directions;

pub struct Call {
    pub callee: ProcId,
    pub qualifier: Qualifier,
    /// Everything before the parentheses.
    pub path: TokenStream,
    pub parentheses: Span,
    pub arguments: Vec<Expr>,
    pub outcome: Outcome,
    pub route: Route,
    /// The callee could run with the caller gone: it borrows nothing from it, and has its generic arguments.
    pub is_detachable: bool,
    /// Rust may resolve it to another function, as it prefers an inherent method to a trait's.
    pub may_be_namesake: bool,
    /// Set by `analyse`.
    pub mode: CallMode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Value,
    /// `p(…)?`, where rustc has to tell whether the `?` applies to the value.
    Tried,
    /// `p(…).await`
    Result,
    /// It is not awaited here.
    Future,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallMode {
    Plain,
    /// A recursive call that no `Cycle` can make.
    Boxed,
    /// A tail call, which starts the next round of its cycle.
    Jump,
    /// A tail call in a branch, which the cycle's driver runs beside the caller.
    Fork,
    /// Any other call that the driver runs.
    Nested,
}

/// What lies between a recursive call and the proc or `rec` that it calls.
#[derive(Clone)]
pub struct Route {
    pub through_branch: bool,
    pub through_spawn: bool,
    pub recs: Vec<NodeId>,
    /// Nothing is left to do on the way back.
    pub is_tail: bool,
}

impl Route {
    /// Whether the call leaves the future that it is written in.
    pub fn leaves_process(&self, branching_recs: &[NodeId]) -> bool {
        self.through_branch || self.recs.iter().any(|rec| branching_recs.contains(rec))
    }
}

pub struct Rec {
    pub name: Ident,
    /// Each pattern, and its type.
    pub parameters: Vec<(syn::Pat, Option<syn::Type>)>,
    pub initial: Vec<Expr>,
    pub body: Block,
    /// A `continue`, and perhaps a `break`, to the loop around it. They pass on those that a macro's input has.
    pub relay: Vec<Expr>,
    /// The names below this are from outside.
    pub first_name: NameId,
    /// Its body gives the proc's `Result`.
    pub is_result: bool,
    /// What it gives if it is a server, and is closed.
    pub exit: Option<ExitValue>,
    /// The names from outside that it uses. Set by `analyse`.
    pub free: Vec<Mention>,
    /// The names that it may hand to another process. Set by `analyse`.
    pub spread: BTreeSet<NameId>,
    /// The variables that each unfolding changes, and then lends to the next. Set by `analyse`.
    pub lent: Vec<(Mention, Mutability)>,
    /// The channels from outside that a variable in it may be borrowing when it ends. Set by `analyse`.
    pub borrowed: Vec<Mention>,
}

pub struct Recur {
    pub target: NodeId,
    pub arguments: Vec<Expr>,
    pub route: Route,
}

pub struct Parallel {
    pub branches: Vec<Branch>,
    /// The first error cancels the other branches.
    pub is_try: bool,
    pub has_value: bool,
    /// The code after it cannot be reached, which rustc has to be told.
    pub blocks_sequel: bool,
}

pub struct Branch {
    pub id: NodeId,
    pub body: Block,
    /// It may end in a process variable from outside, and so hands no channel back.
    pub recurs: bool,
    /// It only starts another unfolding, and never waits. Set by `analyse`.
    pub only_forks: bool,
}

pub struct Spawn {
    pub body: Block,
    pub kind: SpawnKind,
}

pub struct Select {
    pub arms: Vec<SelectArm>,
    pub on_closed: OnClosed,
    pub is_biased: bool,
    pub keeps_open: bool,
}

pub struct SelectArm {
    pub attributes: Vec<syn::Attribute>,
    pub guard: Option<Expr>,
    pub place: Option<Place>,
    pub event: Event,
    pub body: Block,
}

/// The field or element that an arm is on.
pub struct Place {
    pub binding: Statement,
    /// It has an index, so it is evaluated only if the arm is enabled.
    pub is_lazy: bool,
}

pub enum Event {
    Input(Input),
    /// `closed u`. Its `directions` are those in which this process uses `u`, set by `analyse`.
    Closed {
        id: NodeId,
        channel: Mention,
        directions: Directions,
    },
    Future(Box<syn::Pat>, Future),
    Default,
}

pub enum Future {
    Unguarded(Expr),
    /// The first block ends in the future. The second is what runs if the guard is false.
    Guarded(Block, Block),
}

impl Event {
    pub fn input(&self) -> Option<&Input> {
        if let Self::Input(input) = self { Some(input) } else { None }
    }
}
