//! The constructs around the code being lowered, and what each learns from that code.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, Span};
use syn::Lifetime;

use super::Lowerer;
use super::position::{Position, Tail};
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::name_of;
use crate::tree::{Expr, Lent, Mention, NameId, NodeId, Route, Type};

pub enum Frame {
    Loop(LoopFrame),
    Rec(RecFrame),
    /// `is_tail`: nothing follows the `|`, and it has no value.
    Branch {
        first_name: NameId,
        is_tail: bool,
        recurs: bool,
    },
    Spawn {
        first_name: NameId,
    },
    /// A closure or an async block, and the uses of channels that it takes with it.
    Capture {
        first_name: NameId,
        uses: Vec<Expr>,
    },
    Guard(Vec<Mention>),
}

impl Frame {
    /// For a frame that may run apart from the code around it, the first name that is its own.
    pub fn first_name(&self) -> Option<NameId> {
        match self {
            Self::Rec(RecFrame { first_name, .. })
            | Self::Branch { first_name, .. }
            | Self::Spawn { first_name }
            | Self::Capture { first_name, .. } => Some(*first_name),
            Self::Loop(_) | Self::Guard(_) => None,
        }
    }
}

/// A loop, or a labelled block.
pub struct LoopFrame {
    pub id: NodeId,
    pub label: Option<Lifetime>,
    pub is_loop: bool,
    pub has_exit: bool,
    pub hidden_break: HiddenBreak,
    pub spread: BTreeSet<NameId>,
}

/// Whether a macro call in a loop breaks out of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum HiddenBreak {
    No,
    Perhaps,
    Yes,
}

impl LoopFrame {
    pub fn new(id: NodeId, label: Option<Lifetime>, is_loop: bool) -> Self {
        Self { id, label, is_loop, has_exit: false, hidden_break: HiddenBreak::No, spread: BTreeSet::new() }
    }
}

pub struct RecFrame {
    pub id: NodeId,
    pub name: Ident,
    pub is_tail: bool,
    pub first_name: NameId,
    /// Each parameter's type, and the name that it binds.
    pub parameters: Vec<(Type, Option<NameId>)>,
    pub free: Vec<Mention>,
    pub spread: BTreeSet<NameId>,
    pub routes: Vec<Route>,
    /// The mutable variables from outside that it names. `None`: another process may name it too.
    pub mutable: BTreeMap<NameId, Option<Lent>>,
    /// The jumps that leave it, which are errors if it turns out to branch.
    pub jumps_out: Vec<(Span, &'static str)>,
}

impl Lowerer {
    /// Lowers something inside a frame, and gives the frame back.
    pub(super) fn within<R>(&mut self, frame: Frame, lower: impl FnOnce(&mut Self) -> R) -> (R, Frame) {
        self.frames.push(frame);
        let lowered = lower(self);
        (lowered, self.frames.pop().unwrap_or(Frame::Guard(Vec::new())))
    }

    pub(super) fn is_in_capture(&self) -> bool {
        self.frames.iter().any(|frame| matches!(frame, Frame::Capture { .. }))
    }

    /// Tells the enclosing constructs of a mention. `hands_on`: another process may get the channel.
    pub(super) fn note_mention(&mut self, mention: &Mention, mut hands_on: bool) {
        self.hidden_jumps.note_mention(mention.name);
        for frame in self.frames.iter_mut().rev() {
            match frame {
                Frame::Loop(frame) => frame.spread.extend(hands_on.then_some(mention.name)),
                Frame::Rec(frame) => {
                    frame.spread.extend(hands_on.then_some(mention.name));
                    if mention.name < frame.first_name && !frame.free.iter().any(|free| free.name == mention.name) {
                        frame.free.push(mention.clone());
                    }
                }
                Frame::Branch { .. } | Frame::Spawn { .. } => hands_on = true,
                Frame::Guard(mentions) => mentions.push(mention.clone()),
                Frame::Capture { .. } => {}
            }
        }
    }

    /// A mutable variable from outside the innermost `rec`.
    pub(super) fn outer_variable(&self, ident: &Ident) -> Option<Lent> {
        let innermost = self
            .frames
            .iter()
            .rev()
            .find_map(|frame| if let Frame::Rec(frame) = frame { Some(frame.first_name) } else { None })?;
        self.names.mutable(ident).filter(|outer| outer.variable.name < innermost)
    }

    pub(super) fn note_outer_variable(&mut self, outer: &Lent) {
        let mut is_own = true;
        for frame in self.frames.iter_mut().rev() {
            match frame {
                Frame::Rec(frame) if outer.variable.name < frame.first_name => {
                    let lent = frame.mutable.entry(outer.variable.name).or_insert_with(|| Some(outer.clone()));
                    lent.take_if(|_| !is_own);
                }
                Frame::Branch { .. } | Frame::Spawn { .. } | Frame::Capture { .. } => is_own = false,
                Frame::Rec(_) | Frame::Loop(_) | Frame::Guard(_) => {}
            }
        }
    }

    /// Gives the loop that the `break` would leave.
    pub(super) fn note_hidden_break(&mut self, hidden_break: HiddenBreak) -> Option<NodeId> {
        for frame in self.frames.iter_mut().rev() {
            match frame {
                Frame::Loop(frame) if frame.is_loop => {
                    frame.hidden_break = frame.hidden_break.max(hidden_break);
                    return Some(frame.id);
                }
                Frame::Loop(_) | Frame::Guard(_) => {}
                _ => break,
            }
        }
        None
    }

    /// The depth of the frame of the `rec` with this name.
    pub(super) fn rec_named(&self, name: &Ident) -> Option<usize> {
        self.frames
            .iter()
            .rposition(|frame| matches!(frame, Frame::Rec(frame) if name_of(&frame.name) == name_of(name)))
    }

    /// The depth of the loop or block that a `break` or `continue` names.
    pub(super) fn loop_named(&self, label: Option<&Lifetime>) -> Option<usize> {
        let is_named = |frame: &LoopFrame| label.map_or(frame.is_loop, |label| frame.label.as_ref() == Some(label));
        self.frames.iter().rposition(|frame| matches!(frame, Frame::Loop(frame) if is_named(frame)))
    }

    /// The way from here out through the frames at `depth` and deeper.
    pub(super) fn route(&self, depth: usize) -> Route {
        let mut route = Route { through_branch: false, through_spawn: false, recs: Vec::new(), is_tail: true };
        for frame in &self.frames[depth..] {
            match frame {
                Frame::Rec(frame) => {
                    route.recs.push(frame.id);
                    route.is_tail &= frame.is_tail;
                }
                Frame::Branch { is_tail, .. } => {
                    (route.through_branch, route.is_tail) = (true, route.is_tail && *is_tail)
                }
                Frame::Spawn { .. } => route.through_spawn = true,
                Frame::Loop(_) | Frame::Capture { .. } | Frame::Guard(_) => {}
            }
        }
        route
    }

    /// Whether the proc or the `spawn` may have more to do after what stands in this position.
    pub(super) fn has_sequel(&self, position: Position) -> bool {
        let task = self.frames.iter().rposition(|frame| matches!(frame, Frame::Spawn { .. })).unwrap_or_default();
        match position.tail {
            Tail::No => true,
            Tail::OfFrame => !self.route(task).is_tail,
            Tail::Returned => false,
        }
    }

    /// Whether a jump may leave the frames at `depth` and deeper. If not, that is reported.
    pub(super) fn may_jump(&mut self, depth: usize, keyword: &'static str, span: Span) -> bool {
        let route = self.route(depth);
        if route.through_branch || route.through_spawn {
            let process = if route.through_spawn { "a `spawn`" } else { "a branch of a `|`" };
            self.errors.push(jump_out(keyword, span, process));
            return false;
        }
        for frame in &mut self.frames[depth..] {
            if let Frame::Rec(frame) = frame {
                frame.jumps_out.push((span, keyword));
            }
        }
        true
    }
}

pub fn jump_out(keyword: &str, span: Span, process: &str) -> Diagnostic {
    Diagnostic::new(Code::JumpOut, span, format!("`{keyword}` cannot leave {process}: other processes run beside it"))
        .help("end it with a value and decide afterwards, or fail with `Err(error)?`")
}
