//! From the tree and its derivation to instructions, step for step as `expand` prints them.
//!
//! Each method that translates an expression leaves its value in a register that the caller has made.

mod actions;
mod control;
mod handles;
mod patterns;
mod processes;
mod rust;
mod unknown;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use picr_syntax::tokens::name_of;
use proc_macro2::Ident;

use super::code::{Code, Instruction, Label, Local, Place, Register, Touch};
use super::value::{Key, Tag, Value};
use crate::check::{Derivation, Variable};
use crate::resolve::is_identical;
use crate::tree::{NodeId, Proc, ProcId, Program};

/// Keys from here on stand for names.
const FIRST_NAME: Key = 1 << 20;

/// The procs of a block, each translated when it is first needed.
pub struct Library<'a> {
    program: &'a Program,
    derivations: &'a [Derivation],
    pub code: Code,
    summaries: HashMap<ProcId, Summary>,
    names: HashMap<String, Key>,
}

#[derive(Default)]
struct Summary {
    callees: BTreeSet<ProcId>,
    sees_timing: bool,
}

impl<'a> Library<'a> {
    pub fn new(program: &'a Program, derivations: &'a [Derivation]) -> Self {
        let code = Code { labels: vec![0; program.procs.len()], ..Code::default() };
        Self { program, derivations, code, summaries: HashMap::new(), names: HashMap::new() }
    }

    /// Translates all that `root` can call. Gives whether any of it can tell that another process is late.
    pub fn load(&mut self, root: ProcId) -> bool {
        let (mut seen, mut pending, mut sees_timing) = (BTreeSet::from([root]), vec![root], false);
        while let Some(id) = pending.pop() {
            if !self.summaries.contains_key(&id) {
                let summary = Translator::new(self, id).proc();
                self.summaries.insert(id, summary);
            }
            sees_timing |= self.summaries[&id].sees_timing;
            pending.extend(self.summaries[&id].callees.iter().filter(|&&callee| seen.insert(callee)));
        }
        sees_timing
    }
}

/// A loop, a labelled block or a `rec`.
#[derive(Clone, Copy)]
struct Target {
    id: NodeId,
    value: Register,
    /// The first register of one round. A `rec` has its arguments just below.
    scope: Register,
    again: Label,
    end: Label,
}

/// How far the translation had got at the start of a scope.
#[derive(Clone, Copy)]
struct Mark {
    top: Register,
    locals: usize,
    touches: usize,
    departures: usize,
    targets: usize,
}

struct Translator<'a, 'b> {
    library: &'b mut Library<'a>,
    id: ProcId,
    proc: &'a Proc,
    derivation: &'a Derivation,
    summary: Summary,
    top: Register,
    /// The Rust variables in scope.
    locals: Vec<(String, Ident, Register)>,
    variables: HashMap<Variable, Register>,
    /// The handle of each counted arm of a `select`, by its input.
    watches: HashMap<NodeId, Register>,
    targets: Vec<Target>,
    /// Each branching `rec`'s start and first parameter.
    unfoldings: HashMap<NodeId, (Label, Register)>,
    /// The first of the channels that the innermost unfolding is started with.
    passed: Register,
    touches: Vec<(Register, Touch)>,
    /// For each jump, the number of targets up to its own. A wait or a return counts as a jump to 0.
    departures: Vec<usize>,
    reached_labels: BTreeSet<usize>,
    is_reachable: bool,
    /// How many branches, tasks and unfoldings enclose this code.
    depth: usize,
}

impl<'a, 'b> Translator<'a, 'b> {
    fn new(library: &'b mut Library<'a>, id: ProcId) -> Self {
        Self {
            id,
            proc: &library.program.procs[id],
            derivation: &library.derivations[id],
            library,
            summary: Summary::default(),
            top: 0,
            locals: Vec::new(),
            variables: HashMap::new(),
            watches: HashMap::new(),
            targets: Vec::new(),
            unfoldings: HashMap::new(),
            passed: 0,
            touches: Vec::new(),
            departures: Vec::new(),
            reached_labels: BTreeSet::new(),
            is_reachable: true,
            depth: 0,
        }
    }

    fn proc(mut self) -> Summary {
        let proc = self.proc;
        self.place(Label(self.id));
        let inputs = proc.function().into_iter().flat_map(|function| crate::rust::typed_inputs(&function.signature));
        let parameters: Vec<(Register, &syn::Pat)> = inputs.map(|input| (self.register(), &*input.pat)).collect();
        parameters.into_iter().for_each(|(argument, pattern)| self.bind(argument, pattern));
        let value = self.register();
        self.block(&proc.body, value);
        if proc.result().is_none() {
            self.wrap(value, Tag::Ok);
        }
        self.emit(Instruction::Return(value));
        self.summary
    }

    fn emit(&mut self, instruction: Instruction) {
        use Instruction::*;
        if matches!(instruction, Try(_) | Return(_) | Call(_) | Parallel { .. } | Await(..) | Lose | Halt)
            || matches!(instruction, Send { .. } | Choose(_))
        {
            self.departures.push(0);
        }
        if !self.is_reachable {
            return;
        }
        let reached = &mut self.reached_labels;
        match &instruction {
            Jump(label) | Send { closed: label, .. } | Post { closed: Some(label), .. } => reached.extend([label.0]),
            Branch { exits, .. } | Match { exits, .. } | Next { exits, .. } => {
                reached.extend([exits.otherwise.0, exits.unknown.0])
            }
            Choose(choice) => reached.extend(choice.arms.iter().map(|arm| arm.body.0).chain([choice.closed.0])),
            _ => {}
        }
        self.is_reachable = !matches!(instruction, Jump(_) | Return(_) | Choose(_) | Lose | Halt);
        self.library.code.instructions.push(instruction);
        self.library.code.owners.push(self.id);
    }

    fn local(&mut self, local: Local) {
        let source = match &local {
            Local::Take(_, place) if place.path.is_empty() => Some((place.register, Touch::Takes)),
            Local::Take(_, place) => Some((place.register, Touch::Exposes)),
            Local::Borrow(_, place) | Local::Length(_, place) => Some((place.register, Touch::Reads)),
            Local::Escape(register) => Some((*register, Touch::Exposes)),
            _ => None,
        };
        let changed = match &local {
            Local::Escape(_) | Local::Unwind(_) | Local::Abandon(_) | Local::EndTemporaries(_) => None,
            Local::Set(to, _) | Local::Take(to, _) | Local::Borrow(to, _) | Local::Length(to, _) => Some(*to),
            Local::Build { to, .. } | Local::Push { list: to, .. } | Local::Compute(to, ..) => Some(*to),
            Local::Not(to) | Local::Cast(to) | Local::Clone(to) | Local::Bind(to, _) | Local::Drop(to) => Some(*to),
            Local::Forget(to) | Local::Restrict(to, ..) | Local::Revise(to) => Some(*to),
            Local::Advance { handle, .. } => Some(*handle),
        };
        self.touches.extend(source.into_iter().chain(changed.map(|register| (register, Touch::Changes))));
        self.emit(Instruction::Local(local));
    }

    fn set(&mut self, to: Register, value: Value) {
        self.local(Local::Set(to, value));
    }

    fn take(&mut self, to: Register, from: Register) {
        self.local(Local::Take(to, Place::from(from)));
    }

    fn wrap(&mut self, value: Register, tag: Tag) {
        self.local(Local::Build { to: value, tag, keys: vec![0], first: value });
    }

    fn label(&mut self) -> Label {
        self.library.code.labels.push(0);
        Label(self.library.code.labels.len() - 1)
    }

    fn place(&mut self, label: Label) {
        self.library.code.labels[label.0] = self.library.code.instructions.len();
        self.is_reachable |= self.reached_labels.contains(&label.0);
    }

    fn register(&mut self) -> Register {
        self.top += 1;
        self.top - 1
    }

    fn mark(&self) -> Mark {
        let (locals, touches, departures) = (self.locals.len(), self.touches.len(), self.departures.len());
        Mark { top: self.top, locals, touches, departures, targets: self.targets.len() }
    }

    /// Ends a scope, without dropping anything.
    fn reset(&mut self, mark: Mark) {
        self.top = mark.top;
        self.locals.truncate(mark.locals);
    }

    fn scope(&mut self, translate: impl FnOnce(&mut Self)) {
        let mark = self.mark();
        translate(self);
        if self.top > mark.top {
            self.local(Local::Unwind(mark.top));
        }
        self.reset(mark);
    }

    /// What the code since `mark` does with the registers from before it.
    fn touched_since(&self, mark: Mark) -> Vec<(Register, Touch)> {
        let mut touched = BTreeMap::new();
        for &(register, touch) in self.touches[mark.touches..].iter().filter(|touch| touch.0 < mark.top) {
            touched.entry(register).and_modify(|most: &mut Touch| *most = touch.max(*most)).or_insert(touch);
        }
        touched.into_iter().collect()
    }

    fn declare(&mut self, name: &Ident) -> Register {
        let register = self.register();
        self.locals.push((name_of(name), name.clone(), register));
        register
    }

    /// The variable with this name. If hygiene leaves a doubt, all that it could be are forgotten.
    fn lookup(&mut self, name: &Ident) -> Option<Register> {
        let spelling = name_of(name);
        let (_, declared, register) = self.locals.iter().rev().find(|local| local.0 == spelling)?;
        if is_identical(declared, name) {
            return Some(*register);
        }
        self.forget_name(&spelling);
        None
    }

    fn key(&mut self, name: &Ident) -> Key {
        let next = FIRST_NAME + self.library.names.len();
        *self.library.names.entry(name_of(name)).or_insert(next)
    }
}
