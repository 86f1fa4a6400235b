//! What a block has learnt of others, and what it has still to ask.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use picr_syntax::tokens::name_of;
use proc_macro2::TokenStream;

use super::imports::{Import, Imports};
use super::interface::Interface;
use super::summary::{Behaviour, Fact, Facts, Slot, Summary};
use crate::permission::Directions;
use crate::resolve::naming::{BlockId, Foreign};
use crate::resolve::scope::{Link, Scope, ScopeCell};
use crate::resolve::signatures::Signature;

/// The way to another block: the name of one of our imports, of one of that block's imports, and so on.
pub type Route = Vec<String>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Question {
    /// What does the last name stand for?
    Item(Route),
    /// What do the procs of this block do?
    Summary(Route),
}

pub enum Answer {
    /// The block that declares it, its name there, and the text of the block's interface.
    Item {
        route: Route,
        block: BlockId,
        name: String,
        interface: String,
    },
    Summary {
        block: BlockId,
        text: String,
    },
}

/// An item, by the name that it has in its own block.
type Global<'a> = (BlockId, &'a str);

struct Block {
    /// The first that has led to it.
    route: Route,
    interface: Interface,
}

#[derive(Default)]
pub struct Library {
    pub own: BlockId,
    pub imports: Imports,
    /// Whether other blocks may call our procs.
    exports_procs: bool,
    blocks: BTreeMap<BlockId, Block>,
    /// What each block's imports stand for.
    targets: BTreeMap<(BlockId, String), (BlockId, String)>,
    summaries: HashMap<BlockId, Summary>,
}

impl Library {
    pub fn new(own: BlockId, imports: Imports, exports_procs: bool) -> Self {
        Self { own, imports, exports_procs, ..Self::default() }
    }

    /// Answers have to come in the order of their questions.
    pub fn add(&mut self, answer: Answer) {
        match answer {
            Answer::Summary { block, text } => _ = self.summaries.insert(block, Summary::from_text(&text)),
            Answer::Item { route, block, name, interface } => {
                let Some((last, before)) = route.split_last() else { return };
                let step = |block: BlockId, name: &String| Some(self.target(block, name)?.0);
                let Some(importer) = before.iter().try_fold(self.own, step) else { return };
                self.targets.insert((importer, last.clone()), (block, name));
                self.blocks
                    .entry(block)
                    .or_insert_with(|| Block { route, interface: Interface::from_text(&interface) });
            }
        }
    }

    pub fn has_summary(&self, block: BlockId) -> bool {
        self.summaries.contains_key(&block)
    }

    fn target(&self, block: BlockId, name: &str) -> Option<Global<'_>> {
        self.targets.get(&(block, name.to_owned())).map(|(block, name)| (*block, name.as_str()))
    }

    fn is_import(&self, block: BlockId, name: &str) -> bool {
        match self.blocks.get(&block) {
            _ if block == self.own => self.imports.named(name).is_some(),
            known => known.is_some_and(|known| known.interface.imports(name)),
        }
    }

    fn route(&self, block: BlockId) -> Route {
        self.blocks.get(&block).filter(|_| block != self.own).map(|block| block.route.clone()).unwrap_or_default()
    }

    fn ask_item(&self, block: BlockId, name: &str) -> Question {
        Question::Item(self.route(block).into_iter().chain([name.to_owned()]).collect())
    }

    /// The declarations that our imports lead to, as far as they are known, and the questions about the rest.
    fn declarations(&self) -> (BTreeSet<(BlockId, String)>, BTreeSet<Question>) {
        let mut pending: Vec<_> = self.imports.list.iter().map(|import| (self.own, name_of(&import.local))).collect();
        let (mut found, mut questions) = (pending.iter().cloned().collect::<BTreeSet<_>>(), BTreeSet::new());
        while let Some((importer, local)) = pending.pop() {
            let Some((block, name)) = self.target(importer, &local) else {
                questions.insert(self.ask_item(importer, &local));
                continue;
            };
            if block == self.own {
                continue;
            }
            for name in self.blocks[&block].interface.mentioned_by([name.to_owned()]) {
                if found.insert((block, name.clone())) && self.is_import(block, &name) {
                    pending.push((block, name));
                }
            }
        }
        (found, questions)
    }

    /// What has to be answered before the block can be lowered.
    pub fn questions_for_types(&self) -> BTreeSet<Question> {
        self.declarations().1
    }

    /// What has to be answered after that, before the block can be checked.
    pub fn questions_for_procs(&self) -> BTreeSet<Question> {
        self.facts().1
    }

    /// Our imports that are protocols, and so bring their roles and states.
    pub fn protocols(&self) -> impl Iterator<Item = &Import> {
        self.imports.list.iter().filter(|import| {
            let target = self.target(self.own, &name_of(&import.local));
            target.is_some_and(|(block, name)| !self.blocks[&block].interface.brought_by(name).is_empty())
        })
    }

    /// The proc that an import stands for.
    fn imported_proc(&self, importer: BlockId, name: &str) -> Option<Global<'_>> {
        self.target(importer, name).filter(|(block, name)| self.blocks[block].interface.has_proc(name))
    }

    /// The facts that bear on our imported procs, as far as they are known, and the questions about the rest.
    fn facts(&self) -> (Facts<Global<'_>>, BTreeSet<Question>) {
        let imported =
            self.imports.list.iter().filter_map(|import| self.imported_proc(self.own, &name_of(&import.local)));
        let (mut pending, mut facts, mut questions): (Vec<Global>, _, _) =
            (imported.collect(), HashMap::new(), BTreeSet::new());
        while let Some(proc @ (block, name)) = pending.pop() {
            let Some(summary) = self.summaries.get(&block) else {
                questions.extend((block != self.own).then(|| Question::Summary(self.route(block))));
                continue;
            };
            if facts.contains_key(&proc) {
                continue;
            }
            // A call with no channel in it matters only if it may lead back to us.
            let matters =
                |fact: &&Fact<String>| self.exports_procs || !matches!(fact, Fact::Calls(_) | Fact::Spawns(_));
            let mut resolved = Vec::new();
            for fact in summary.of(name).filter(matters) {
                let callee = match fact.callee().map(String::as_str) {
                    Some(callee) if self.is_import(block, callee) => {
                        questions.extend(self.target(block, callee).is_none().then(|| self.ask_item(block, callee)));
                        self.imported_proc(block, callee)
                    }
                    callee => callee.map(|callee| (block, callee)),
                };
                pending.extend(callee);
                resolved.extend(fact.resolved(callee));
            }
            facts.insert(proc, resolved);
        }
        (Facts(facts), questions)
    }

    /// Builds the scopes of the other blocks. `module` gives the path to the aliases at the end of a route.
    pub fn link(&self, module: &dyn Fn(&Route) -> TokenStream) -> Linked {
        let ids = self.blocks.keys().copied().chain([self.own]);
        let cells: BTreeMap<BlockId, ScopeCell> = ids.map(|id| (id, ScopeCell::default())).collect();
        let links = |importer: BlockId| -> Vec<(String, Link)> {
            let targets = self.targets.iter().filter(|((block, _), _)| *block == importer);
            let named = targets.clone().map(|((_, local), (block, name))| (local.clone(), cells[block].link(name)));
            // A name that two protocols bring is ambiguous.
            let mut brought: BTreeMap<String, Option<BlockId>> = BTreeMap::new();
            for (block, name) in targets.map(|(_, target)| target) {
                for part in self.blocks[block].interface.brought_by(name) {
                    brought.entry(name_of(&part)).or_insert(Some(*block)).take_if(|first| first != block);
                }
            }
            let glob = |(name, block): (String, Option<BlockId>)| {
                let mut link = cells[&block?].link(&name);
                link.is_glob = true;
                Some((name, link))
            };
            named.chain(brought.into_iter().filter_map(glob)).collect()
        };
        let declarations = self.declarations().0;
        for (&id, Block { route, interface }) in self.blocks.iter().filter(|&(&id, _)| id != self.own) {
            let names = declarations.iter().filter(|(block, _)| *block == id);
            let protocols: Vec<_> = names.clone().filter_map(|(_, name)| interface.protocol(name)).collect();
            let items: Vec<syn::Item> = names.filter_map(|(_, name)| interface.declaration(name)).collect();
            let foreign = Foreign { id, module: module(route), aliases: interface.aliases.clone() };
            cells[&id].set(Scope::of_block(&items, &protocols, links(id), Some(foreign)));
        }
        Linked { links: links(self.own), own: cells[&self.own].clone(), cells }
    }

    /// The imported procs, under the names that they have here. Our own scope has to be set.
    pub fn signatures(&self, linked: &Linked) -> Vec<(Signature, Behaviour)> {
        let facts = self.facts().0;
        let used = facts.directions();
        let signature = |import: &Import| {
            let proc @ (block, name) = self.imported_proc(self.own, &name_of(&import.local))?;
            let written =
                syn::Signature { ident: import.local.clone(), ..self.blocks[&block].interface.signature(name)? };
            let unknown = if self.has_summary(block) { Directions::NEITHER } else { Directions::BOTH };
            let direction = |at: usize| used.of(proc, Slot::Parameter(at)) | unknown;
            let calls_back = facts.reached(proc, |(block, _)| block == self.own).into_iter();
            let behaviour = Behaviour {
                directions: (0..written.inputs.len()).map(direction).collect(),
                calls_back: calls_back.map(|((_, name), is_spawned)| (name.to_owned(), is_spawned)).collect(),
            };
            Some((Signature::of_function(&written, linked.cells[&block].get()?), behaviour))
        };
        self.imports.list.iter().filter_map(signature).collect()
    }
}

/// The scopes of all the blocks concerned. Their links to one another last as long as this does.
#[derive(Default)]
pub struct Linked {
    /// What our own imports stand for.
    pub links: Vec<(String, Link)>,
    pub own: ScopeCell,
    cells: BTreeMap<BlockId, ScopeCell>,
}

impl Linked {
    /// Each scope, and its block unless that is this one.
    pub fn scopes(&self) -> impl Iterator<Item = (Option<BlockId>, &Scope)> {
        self.cells.values().filter_map(ScopeCell::get).map(|scope| (scope.origin().map(|block| block.id), scope))
    }
}
