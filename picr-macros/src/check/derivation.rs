//! The checker's result: what to do with each handle, at each point of the tree.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::{Ident, Span};

use crate::diagnostic::{Diagnostic, Warning};
use crate::permission::{Attribute, Directions, Permission};
use crate::tree::{NameId, NodeId, TypeHint};
use crate::types::{Data, End};

/// A generated variable. It holds one channel at one type, so a name has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub name: NameId,
    pub number: usize,
    /// The directions that are left to it, if it takes the handle of the variable with its number.
    pub narrowed: Directions,
    /// The statement, block or process that declares it, and how many enclose that.
    pub(super) frame: NodeId,
    pub(super) depth: usize,
}

impl Variable {
    /// The variable that the handle was in before it was narrowed.
    pub(super) fn origin(self) -> Self {
        Self { narrowed: Directions::BOTH, ..self }
    }
}

pub type Point = (NodeId, Phase);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Before,
    After,
    /// On the way from here to where control goes next.
    Exit,
    /// At the start of a `select` arm, or of what follows a closed action.
    Enter,
    /// At the start of each round of a loop.
    Head,
}

/// The type of a handle, without its payload.
#[derive(Clone, Copy)]
pub struct Capability {
    pub permission: Permission,
    pub directions: Directions,
}

/// An expression that gives a handle.
#[derive(Clone)]
pub enum Handle {
    Whole(Variable),
    /// The Rust variable that a pattern has bound.
    Bound(NameId),
    /// Rule tSub.
    Weakened(Variable, Capability),
    /// Rule pUnr.
    Shared(Variable, Capability),
    /// Rule tCon.
    Split {
        from: Variable,
        kept: Variable,
        kept_as: Capability,
        given_as: Capability,
    },
    /// Rule tRev, to the payload of a stretch, or else to that of the variable that it goes into.
    Revised(Variable, Option<usize>, Span),
    /// Rule tAll, with the payload of a stretch or else `()`.
    Allocated(Option<usize>, Ident),
    /// A new channel with a buffer, and the payload of a stretch.
    Bounded(usize, Ident),
    /// In the direction that the Rust around it asks for.
    Directed(Box<Handle>, Attribute),
    /// What a `select` leaves of the handle of the arm with this input.
    Watched(NodeId, Watched),
    /// One of the channels that an unfolding of a `rec` is started with.
    Passed(usize),
    /// An end, after it has received the label with this number.
    Stepped(Variable, usize),
    /// An end that can only be dropped, or nothing where its conversation is over.
    Stateless(Option<Variable>),
    /// What `drop` gets after `end`.
    NoEnd,
    /// The channel has had an error.
    Unchecked,
}

#[derive(Clone, Copy)]
pub enum Watched {
    Used,
    Unused,
    Closed,
}

pub enum Step {
    Set(Variable, Handle),
    /// Rule tFree.
    Free(Variable, Span),
    /// Rule tWeak.
    Release(Variable),
    /// Moves the variable into the current block, which drops it after whatever borrows it there.
    Scope(Variable),
    /// Makes room for a handle that the result of a call may borrow. The number is that of the use.
    OpenLoan(NodeId),
    EndLoan(NodeId),
    /// The holder will only ever act in these directions.
    Narrow {
        from: Variable,
        to: Variable,
        directions: Directions,
        ticket: Option<usize>,
    },
    /// Makes a value that one `Narrow` uses up.
    Ticket(usize),
}

/// What a use of a channel gives.
pub enum Operand {
    Owned {
        handle: Handle,
        is_shared: bool,
    },
    /// With a `view`, its type allows only those directions.
    Place {
        variable: Variable,
        is_reference: bool,
        view: Option<Directions>,
    },
}

impl Operand {
    pub const UNCHECKED: Self = Self::Owned { handle: Handle::Unchecked, is_shared: false };
}

/// Rules tIn and tOut.
#[derive(Clone)]
pub struct Action {
    pub subject: Subject,
    /// Takes what is left after the action.
    pub next: Option<Variable>,
    /// Takes what is left if the action is closed.
    pub left: Option<Variable>,
    /// The process goes on if the action is closed: it is a reply, or it ends a server.
    pub survives_closing: bool,
}

#[derive(Clone)]
pub enum Subject {
    Shared(Variable),
    Counted(Handle),
}

/// An action on an end.
#[derive(Clone, Copy)]
pub struct Turn {
    pub from: Variable,
    /// Takes the end after an output, unless that leads to `end`.
    pub next: Option<Variable>,
    /// The process stops if the action is closed.
    pub may_fail: bool,
}

/// What a request does with the handle that it is sent on.
#[derive(Clone, Copy)]
pub enum ServerUse {
    Borrowed,
    /// It is let go as the request is taken.
    Last(Variable),
}

/// As much of a payload as is known, for rustc to complete.
pub enum Sketch {
    Inferred,
    /// Inferred, and `()` if nothing constrains it.
    InferredOrUnit,
    /// Inferred, and rustc is told early what it will be.
    Hinted(TypeHint),
    Tuple(Vec<Sketch>),
    Channel(Attribute, Directions, Box<Sketch>),
    Data(Data),
}

/// What gives an output's message its type.
pub enum MessageType {
    Written(Sketch),
    PayloadOf(Operand),
}

/// The payload of a stretch.
pub enum Revision {
    Keep,
    To(Sketch),
    /// Whatever the Rust around it says, or else what it was.
    InferredOrKept,
    InferredOrUnit,
}

/// The slots of a stretch that stay what they were, if rustc has not typed them by the end of `process`.
pub struct OpenSlots {
    pub process: NodeId,
    pub slots: Vec<bool>,
}

/// The handles that a process keeps across a wait.
pub struct Kept {
    /// For plain Rust with an `.await`: before its first part, and after each. For any other wait there is one list.
    pub variables: Vec<Vec<Variable>>,
    /// The process is a branch, an unfolding or a task of the proc.
    pub is_in_branch: bool,
}

#[derive(Default)]
pub struct Derivation {
    pub steps: HashMap<Point, Vec<Step>>,
    /// The variables to declare before a statement, or at the start of a block or process.
    pub declarations: HashMap<NodeId, Vec<Variable>>,
    /// The variables that do not outlive an action.
    pub temporaries: HashMap<NodeId, Vec<Variable>>,
    /// A use of a name that is not here is a use of a Rust value.
    pub operands: HashMap<NodeId, Operand>,
    pub actions: HashMap<NodeId, Action>,
    pub turns: HashMap<NodeId, Turn>,
    /// For each `match` on an end, the labels that each arm may be chosen for.
    pub covered: HashMap<NodeId, Vec<Vec<usize>>>,
    /// The received names that have turned out to be ends.
    pub found_ends: Vec<(NameId, Rc<End>)>,
    pub message_types: HashMap<NodeId, MessageType>,
    /// The output statements that wait as one with the input after them.
    pub requests: HashMap<NodeId, ServerUse>,
    /// The outputs whose messages are known to borrow nothing.
    pub static_messages: HashSet<NodeId>,
    /// What a branch hands back: each variable inside it, and the one outside.
    pub returned: HashMap<NodeId, Vec<(Variable, Variable)>>,
    /// The order in which rustc should see the branches of a `|`, if not as written.
    pub branch_orders: HashMap<NodeId, Vec<usize>>,
    /// The channels with which a `rec` or a process variable starts an unfolding.
    pub passed: HashMap<NodeId, Vec<Handle>>,
    /// The handles that a closure borrows, by the use that gave each.
    pub captured: HashMap<NodeId, Variable>,
    /// The names that are references to shared handles.
    pub borrowed: HashSet<NameId>,
    /// The uses that have an `OpenLoan`, each with the call whose result may borrow it.
    pub probes: BTreeMap<NodeId, NodeId>,
    /// The macro calls whose input needs no change.
    pub verbatim: HashSet<NodeId>,
    /// The keys of a macro call that are the names of channels which are used after it.
    pub keys: HashMap<NodeId, Vec<Ident>>,
    /// The variables that a macro call uses up, and that go with it even if it does not evaluate them.
    pub consumed: HashMap<NodeId, Vec<Variable>>,
    /// The bodies of the future arms that go on to hand out the right to send to their `select`.
    pub opening_arms: HashSet<NodeId>,
    /// The inputs with a written type that the checker has found wrong.
    pub mistyped_inputs: HashSet<NodeId>,
    /// The statements of the body with which a nested future starts.
    pub cuts: HashSet<NodeId>,
    /// By the action or the expression that waits.
    pub kept: HashMap<NodeId, Kept>,
    pub revisions: Vec<Revision>,
    /// By stretch.
    pub open_slots: BTreeMap<usize, OpenSlots>,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Warning>,
    /// The calls whose values are thrown away. rustc warns if one is a future of picr's.
    pub discarded: HashMap<NodeId, Discard>,
}

/// How a call's value is thrown away.
#[derive(Clone, Copy, Debug)]
pub enum Discard {
    Let,
    Statement,
    /// By a statement that calls a function and makes no temporaries, as `exit(1);` does.
    BareCall,
}
