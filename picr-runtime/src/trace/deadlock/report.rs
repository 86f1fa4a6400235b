//! Who waits for whom, among what is stuck.
//!
//! The graph has a vertex for each stuck node, and one for each side of a channel, which keeps it linear when many wait
//! for many. An action leads to the side that could match it, a side to the nodes that claim it, a frame to its parts,
//! and a join to its task. The report has all that a wait leads to, unless that is a server's idle input, and unless
//! nothing connected with it is on the caller's runtime.

use std::collections::HashSet;

use tokio::runtime;

use super::stuck::{HashMap, Needs, Node, Tree};
use crate::hooks::trace::frames::{Suspended, SuspendedFrame};
use crate::hooks::trace::log::{Goal, Label, Participant};
use crate::hooks::trace::snapshot::{ChannelId, Standing};
use crate::location::{Origin, Site};
use crate::trace::names::Names;
use crate::trace::wait::{self, Wait};

/// How many of the processes that one waits for are named.
const NAMED_PEERS: usize = 3;

/// The waits to report, and the number of their processes.
pub(super) fn waits(nodes: &[Node], runtime: runtime::Id) -> (Vec<Wait>, usize) {
    let graph = Graph::of(nodes);
    let reported = graph.reported(runtime);
    // Namesakes are numbered in the order of the lines.
    let mut names = Names::new(&[]);
    let processes: HashMap<usize, usize> =
        reported.iter().map(|&at| (at, names.participant(&graph.participant(at)))).collect();
    let mut peers = HashMap::default();
    let describe = |&at: &usize| {
        let peers = peers.entry(&graph.edges[at]).or_insert_with(|| graph.peers(at, &processes));
        graph.describe(at, processes[&at], peers, &mut names)
    };
    let waits = reported.iter().map(describe).collect();
    (waits, names.participants().len())
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    Senders,
    Receivers,
}

struct Graph<'a> {
    nodes: &'a [Node],
    tree: Tree,
    /// The first vertices are the nodes.
    edges: Vec<Vec<usize>>,
}

impl<'a> Graph<'a> {
    fn of(nodes: &'a [Node]) -> Self {
        let (tree, mut edges) = (Tree::of(nodes), vec![Vec::new(); nodes.len()]);
        let mut sides: HashMap<(ChannelId, Side), usize> = HashMap::default();
        for (at, node) in nodes.iter().enumerate() {
            if let Suspended::Frame(frame) = &node.entry.suspended {
                edges[at].extend(tree.parts_of(frame.id));
                edges[at].extend(frame.joins.as_ref().and_then(|(task, _)| tree.tasks.get(task)));
            }
            for &side in opposite_sides(node) {
                let Some(wait) = &node.wait else { continue };
                let vertex = *sides.entry((wait.place.channel_id(), side)).or_insert_with(|| {
                    edges.push(Vec::new());
                    edges.len() - 1
                });
                edges[at].push(vertex);
            }
        }
        for (at, node) in nodes.iter().enumerate() {
            for claim in node.claims() {
                for (is_on_side, side) in [(claim.may_send, Side::Senders), (claim.may_receive, Side::Receivers)] {
                    // An action does not wait for its own handle.
                    if let Some(&vertex) = sides.get(&(claim.channel, side))
                        && is_on_side
                        && !edges[at].contains(&vertex)
                    {
                        edges[vertex].push(at);
                    }
                }
            }
        }
        Self { nodes, tree, edges }
    }

    /// The statement of a vertex that has a line in the report: an action or a join.
    fn statement(&self, at: usize) -> Option<&'a SuspendedFrame> {
        let node = self.nodes.get(at)?;
        match &node.entry.suspended {
            Suspended::Frame(frame) => frame.joins.is_some().then_some(frame),
            Suspended::Action(_) => match &self.nodes[self.tree.parent(node)?].entry.suspended {
                Suspended::Frame(frame) => Some(frame),
                Suspended::Action(_) => None,
            },
        }
    }

    /// The waits of the report: those in cycles first, and then the longest first.
    fn reported(&self, runtime: runtime::Id) -> Vec<usize> {
        let blocked = (0..self.nodes.len()).filter(|&at| self.statement(at).is_some_and(|frame| !frame.is_idle));
        let involved = reachable(&self.edges, blocked, |_| true);
        let mut both_ways = vec![Vec::new(); self.edges.len()];
        for &from in &involved {
            for &to in &self.edges[from] {
                both_ways[from].push(to);
                both_ways[to].push(from);
            }
        }
        let is_here = |at: &usize| self.statement(*at).is_some() && self.nodes[*at].entry.runtime == Some(runtime);
        let mut reported = reachable(&both_ways, involved.into_iter().filter(is_here), |_| true);
        let is_victim = self.outside_cycles(&reported);
        reported.retain(|&at| self.statement(at).is_some());
        reported.sort_by_key(|&at| (is_victim[at], self.nodes[at].key.serial));
        reported
    }

    /// Peels off the vertices that nothing leads to, until only cycles are left.
    fn outside_cycles(&self, vertices: &[usize]) -> Vec<bool> {
        let mut incoming = vec![0_usize; self.edges.len()];
        for &to in vertices.iter().flat_map(|&from| &self.edges[from]) {
            incoming[to] += 1;
        }
        let mut peeled: Vec<usize> = vertices.iter().copied().filter(|&at| incoming[at] == 0).collect();
        while let Some(from) = peeled.pop() {
            for &to in &self.edges[from] {
                incoming[to] -= 1;
                if incoming[to] == 0 {
                    peeled.push(to);
                }
            }
        }
        incoming.into_iter().map(|count| count == 0).collect()
    }

    /// An action in plain Rust is named after the proc that awaits it.
    fn participant(&self, at: usize) -> Participant {
        let participant = match &self.nodes[at].entry.suspended {
            Suspended::Action(action) => &action.participant,
            Suspended::Frame(frame) => &frame.joins.as_ref().expect("only a join is reported").1,
        };
        let proc = self.statement(at).and_then(|frame| frame.site).map(|&Site(.., proc)| proc);
        Participant { proc: participant.proc.or(proc.filter(|proc| !proc.is_empty())), ..participant.clone() }
    }

    /// The processes of the nearest waits that this one leads to.
    fn peers(&self, at: usize, processes: &HashMap<usize, usize>) -> Vec<usize> {
        let nearest = reachable(&self.edges, self.edges[at].iter().copied(), |at| !processes.contains_key(&at));
        let mut peers: Vec<usize> = nearest.iter().filter_map(|at| processes.get(at).copied()).collect();
        peers.sort_unstable();
        peers.dedup();
        peers
    }

    fn describe(&self, at: usize, process: usize, peers: &[usize], names: &mut Names) -> Wait {
        let (node, statement) = (&self.nodes[at], self.statement(at).expect("only a statement is reported"));
        let (action, preposition, label, origin) = match (&node.entry.suspended, &node.wait) {
            (Suspended::Action(action), Some(wait)) => match &action.goal {
                Goal::Reply(_, request) if wait.is_unread_request && wait.standing != Some(Standing::InSlot) => {
                    ("to send on", "to", Some(request.act.channel), request.act.origin)
                }
                // The reply channel of an `ask` has no name.
                Goal::Reply(reply, request) => {
                    let channel = if action.origin.channel().is_some() { *reply } else { request.act.channel };
                    ("for a reply on", "from", Some(channel), action.origin)
                }
                goal @ Goal::Send(..) => (wait::action(goal), "to", goal.channel(), action.origin),
                goal @ Goal::Closing(..) => (wait::action(goal), "by", goal.channel(), action.origin),
                goal => (wait::action(goal), "from", goal.channel(), action.origin),
            },
            _ => ("for the task", "which is", None, Origin::Process(statement.site.expect("a join is a statement"))),
        };
        let local_name = origin.channel().or_else(|| name_in_statement(node, statement));
        let channel = match label {
            Some(label) => names.channel(Label { name: label.name.or(local_name), ..label }),
            None => local_name.unwrap_or_default(),
        }
        .to_owned();
        let participants = names.participants();
        let peers = Some(format!("{preposition} {}", enumerate(process, peers, participants)));
        Wait { process: participants[process].clone(), action, channel, local_name, origin, peers }
    }
}

fn opposite_sides(node: &Node) -> &'static [Side] {
    let (Suspended::Action(action), Some(wait)) = (&node.entry.suspended, &node.wait) else { return &[] };
    match action.goal {
        Goal::Closing(_, true) => &[Side::Senders, Side::Receivers],
        Goal::Send(..) => &[Side::Receivers],
        _ if wait.needs == Needs::Receivers => &[Side::Receivers],
        _ => &[Side::Senders],
    }
}

/// What a statement calls the channel of its action in plain Rust.
fn name_in_statement(node: &Node, statement: &SuspendedFrame) -> Option<&'static str> {
    let Suspended::Action(action) = &node.entry.suspended else { return None };
    let place = if let Goal::Reply(_, request) = &action.goal { &request.place } else { action.place.as_ref()? };
    let claims = statement.claims.iter().filter(|claim| claim.channel == place.channel_id());
    let sends = matches!(action.goal, Goal::Send(..) | Goal::Buffer(_) | Goal::Reply(..));
    let (_, name) = claims.max_by_key(|claim| if sends { claim.may_send } else { claim.may_receive })?.variable?;
    Some(name)
}

/// The starts, and all that edges lead to from vertices that are `passable`.
fn reachable(
    edges: &[Vec<usize>],
    starts: impl Iterator<Item = usize>,
    passable: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let (mut seen, mut found) = (HashSet::new(), Vec::new());
    found.extend(starts.filter(|&start| seen.insert(start)));
    let mut next = 0;
    while let Some(&from) = found.get(next) {
        if passable(from) {
            found.extend(edges[from].iter().filter(|&&to| seen.insert(to)));
        }
        next += 1;
    }
    found
}

/// `a, b, c or 7 more`. A process is among its own peers only if it has no other.
fn enumerate(process: usize, peers: &[usize], names: &[String]) -> String {
    let others = peers.len() - usize::from(peers.binary_search(&process).is_ok());
    let mut parts: Vec<String> =
        peers.iter().filter(|&&peer| peer != process).take(NAMED_PEERS).map(|&peer| names[peer].clone()).collect();
    if others > NAMED_PEERS {
        parts.push(format!("{} more", others - NAMED_PEERS));
    }
    match parts.pop() {
        None => names[process].clone(),
        Some(only) if parts.is_empty() => only,
        Some(last) => format!("{} or {last}", parts.join(", ")),
    }
}
