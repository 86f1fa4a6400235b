//! What the nodes of a proc mean where they act on an end of a conversation.
//!
//! | Source | Tree |
//! |---|---|
//! | `c!(Want(3));` | an `Output` of the label's fields |
//! | `c?(Booked(room));` | an `Input` of the label's fields |
//! | `match c? { … }`, and the arms of a `select` on `c` | an `Input` of the whole label, and then a `Match` on it |

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::{Ident, Span};

use super::statements::NodeId;
use crate::resolve::{Mention, NameId};
use crate::types::End;

#[derive(Default)]
pub struct Conversations {
    /// The names that are ends. The state of each is only that of its declaration.
    pub ends: HashMap<NameId, Rc<End>>,
    /// The ends with an action that has had an error, so that their states are unknown.
    pub given_up: HashSet<NameId>,
    /// By output.
    pub said: HashMap<NodeId, Label>,
    /// By input, unless a `Match` follows.
    pub heard: HashMap<NodeId, Case>,
    /// By `Match`: its end, and a case for each arm.
    pub choices: HashMap<NodeId, (Mention, Vec<Case>)>,
    /// The ends that a statement, an input or the body of an arm gets and does not name.
    pub unnamed: HashMap<NodeId, Vec<(Span, Rc<End>)>>,
    /// The blocks and expressions on whose paths an end may be let go.
    pub excuses: HashSet<NodeId>,
}

#[derive(Clone)]
pub struct Label {
    pub ident: Ident,
    /// Its number, unless the protocol has no such label.
    pub number: Option<usize>,
}

/// A pattern for a label.
pub struct Case {
    pub span: Span,
    /// Empty for `_` or a variable, which take whatever is left.
    pub labels: Vec<(Label, Fit)>,
    pub is_guarded: bool,
}

/// Whether a pattern's fields match every value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    No,
    /// Only rustc can tell.
    Perhaps,
    Yes,
}
