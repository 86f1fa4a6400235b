//! The constructs around the code being lowered, which its jumps may target or have to leave.

use picr_syntax::tokens::{has_word, name_of};
use proc_macro2::{Ident, Span, TokenStream};
use syn::Lifetime;

use crate::resolve::Hygiene;
use crate::tree::{Fallthrough, NameId, NodeId, Route};
use crate::types::Type;

#[derive(Default)]
pub struct Frames {
    pub stack: Vec<Frame>,
    /// The `rec`s so far that recur through a `|`.
    pub branching_recs: Vec<NodeId>,
}

pub struct Frame {
    /// The names below this are from outside.
    pub first_name: NameId,
    pub kind: FrameKind,
}

pub enum FrameKind {
    Loop(LoopFrame),
    Rec(RecFrame),
    /// `is_tail`: nothing follows the `|`, it has no value, and no error cancels it.
    Branch {
        is_tail: bool,
        recurs: bool,
    },
    Spawn,
    /// A closure or an async block.
    Capture,
    /// The input of a macro that may put it anywhere.
    Macro,
}

/// A loop, or a labelled block.
pub struct LoopFrame {
    pub id: NodeId,
    pub label: Option<Lifetime>,
    pub is_loop: bool,
    pub has_break: bool,
    /// Whether a macro call in it hides a `break`.
    pub hidden_break: Fallthrough,
}

impl LoopFrame {
    pub fn new(id: NodeId, label: Option<Lifetime>, is_loop: bool) -> Self {
        Self { id, label, is_loop, has_break: false, hidden_break: Fallthrough::Never }
    }
}

pub struct RecFrame {
    pub id: NodeId,
    pub name: Ident,
    pub is_tail: bool,
    /// Each parameter's type, and the name that it binds.
    pub parameters: Vec<(Type, Option<NameId>)>,
    pub routes: Vec<Route>,
    /// The jumps that leave it, which are errors if it turns out to branch.
    pub jumps_out: Vec<(Span, &'static str)>,
    /// Whether a macro's input in it has a `break`, and whether a `continue`.
    pub shown_jumps: [bool; 2],
}

impl Frames {
    pub fn is_in_capture(&self) -> bool {
        self.position(|kind| matches!(kind, FrameKind::Capture)).is_some()
    }

    /// The depth of the innermost frame that passes the test.
    pub fn position(&self, test: impl Fn(&FrameKind) -> bool) -> Option<usize> {
        self.stack.iter().rposition(|frame| test(&frame.kind))
    }

    /// Whether a name is from outside the innermost frame that passes the test.
    pub fn is_outside(&self, name: NameId, test: impl Fn(&FrameKind) -> bool) -> bool {
        self.position(test).is_some_and(|depth| name < self.stack[depth].first_name)
    }

    pub fn rec_named(&self, name: &Ident) -> Option<usize> {
        self.position(|kind| matches!(kind, FrameKind::Rec(frame) if name_of(&frame.name) == name_of(name)))
    }

    /// The depth of the loop or block that a `break` or `continue` names.
    pub fn loop_named(&self, label: Option<&Lifetime>, hygiene: &Hygiene) -> Option<usize> {
        let is_named = |frame: &LoopFrame| match (label, &frame.label) {
            (Some(label), Some(own)) => label == own && hygiene.is_same(label.ident.span(), own.ident.span()),
            _ => label.is_none() && frame.is_loop,
        };
        self.position(|kind| matches!(kind, FrameKind::Loop(frame) if is_named(frame)))
    }

    /// Tells the loop that such a `break` would leave.
    pub fn note_hidden_break(&mut self, likelihood: Fallthrough) {
        for frame in self.stack.iter_mut().rev() {
            match &mut frame.kind {
                FrameKind::Loop(frame) if frame.is_loop => {
                    return frame.hidden_break = frame.hidden_break.max(likelihood);
                }
                FrameKind::Loop(_) | FrameKind::Macro => {}
                _ => return,
            }
        }
    }

    /// Gives the loop or `rec` in which a macro with this input may hide a jump.
    pub fn note_hidden_jump(&mut self, input: TokenStream) -> Option<NodeId> {
        let is_open =
            |kind: &FrameKind| matches!(kind, FrameKind::Macro | FrameKind::Loop(LoopFrame { is_loop: false, .. }));
        match self.stack.iter_mut().rev().map(|frame| &mut frame.kind).find(|kind| !is_open(kind))? {
            FrameKind::Loop(frame) => Some(frame.id),
            FrameKind::Rec(frame) => {
                let [breaks, continues] = ["break", "continue"].map(|jump| has_word(input.clone(), &[jump]));
                frame.shown_jumps = [frame.shown_jumps[0] || breaks, frame.shown_jumps[1] || continues];
                (breaks || continues).then_some(frame.id)
            }
            _ => None,
        }
    }

    /// The way from here out through the frames at `depth` and deeper.
    pub fn route(&self, depth: usize) -> Route {
        let mut route = Route { through_branch: false, through_spawn: false, recs: Vec::new(), is_tail: true };
        for frame in &self.stack[depth..] {
            match &frame.kind {
                FrameKind::Rec(frame) => {
                    route.recs.push(frame.id);
                    route.is_tail &= frame.is_tail;
                }
                FrameKind::Branch { is_tail, .. } => {
                    (route.through_branch, route.is_tail) = (true, route.is_tail && *is_tail)
                }
                FrameKind::Spawn => route.through_spawn = true,
                FrameKind::Loop(_) | FrameKind::Capture | FrameKind::Macro => {}
            }
        }
        route
    }
}
