//! Procs that call one another. Where their types allow it they are run as one loop, so that tail
//! calls need no space and other calls no stack.

use quote::{ToTokens, quote};
use syn::{FnArg, ReturnType};

use crate::tokens::has_word;
use crate::tree::{Cycle, Function, Header, NodeId, Proc, ProcId, Qualifier, Route};

pub struct Edge {
    pub caller: ProcId,
    pub callee: ProcId,
    pub qualifier: Qualifier,

    /// The callee can run without borrowing from the caller.
    pub is_unfolding: bool,
    pub route: Route,
}

pub fn find(procs: &mut [Proc], calls: &[Edge], branching_recs: &[NodeId]) -> Vec<Cycle> {
    let mut functions: Vec<&mut Function> = procs
        .iter_mut()
        .filter_map(|proc| if let Header::Function(function) = &mut proc.header { Some(&mut **function) } else { None })
        .collect();
    let with_spawns = components(functions.len(), calls.iter());
    let component = components(functions.len(), calls.iter().filter(|call| !call.route.through_spawn));
    for call in
        calls.iter().filter(|call| call.route.through_spawn && with_spawns[call.caller] == with_spawns[call.callee])
    {
        functions[call.callee].declares_send = true;
    }
    let mut cycles = Vec::new();
    for leader in 0..functions.len() {
        functions[leader].component = component[leader];
        let is_inside = |call: &&Edge| component[call.caller] == leader && component[call.callee] == leader;
        let inside: Vec<&Edge> =
            calls.iter().filter(|call| call.is_unfolding && !call.route.through_spawn).filter(is_inside).collect();
        if inside.is_empty() {
            continue;
        }
        let members: Vec<ProcId> = (0..functions.len()).filter(|&proc| component[proc] == leader).collect();
        let can_share_loop = |&member: &ProcId| have_one_type(functions[leader], functions[member]);
        if members.len() == 1 || members.iter().all(can_share_loop) {
            members.iter().for_each(|&member| functions[member].cycle = Some(cycles.len()));
            let branches = inside.iter().any(|call| !call.route.is_tail || call.route.leaves_process(branching_recs));
            cycles.push(Cycle { members, branches, qualifier: inside[0].qualifier });
        }
    }
    cycles
}

fn have_one_type(a: &Function, b: &Function) -> bool {
    let shape = |function: &Function| {
        let (generics, output) = (&function.signature.generics, &function.signature.output);
        let (bounds, receiver) = (&generics.where_clause, function.signature.receiver());
        let output = if let ReturnType::Type(_, ty) = output { quote!(#ty) } else { quote!(Result<(), Closed>) };
        quote!(#receiver #generics #bounds #output).to_string().replace(' ', "").replace("picr::", "")
    };
    let is_anonymous = |input: &FnArg| has_word(input.to_token_stream(), &["impl"]);
    // The loop is a method of its own, which a trait does not have.
    let can_host = a.owner == b.owner && a.owner.is_none_or(|owner| !owner.is_of_trait);
    can_host && shape(a) == shape(b) && !b.signature.inputs.iter().any(is_anonymous)
}

/// For each proc, one member of its strongly connected component (Kosaraju's algorithm).
fn components<'a>(procs: usize, calls: impl Iterator<Item = &'a Edge>) -> Vec<ProcId> {
    let (mut callees, mut callers) = (vec![Vec::new(); procs], vec![Vec::new(); procs]);
    for call in calls {
        callees[call.caller].push(call.callee);
        callers[call.callee].push(call.caller);
    }
    let (mut seen, mut finished) = (vec![false; procs], Vec::new());
    for start in 0..procs {
        let mut path = if std::mem::replace(&mut seen[start], true) { Vec::new() } else { vec![start] };
        while let Some(&proc) = path.last() {
            match callees[proc].pop() {
                Some(callee) => path.extend((!std::mem::replace(&mut seen[callee], true)).then_some(callee)),
                None => finished.extend(path.pop()),
            }
        }
    }
    let mut component = vec![None; procs];
    for &leader in finished.iter().rev() {
        let mut pending = vec![leader];
        while let Some(proc) = pending.pop() {
            if component[proc].is_none() {
                component[proc] = Some(leader);
                pending.append(&mut callers[proc]);
            }
        }
    }
    component.into_iter().flatten().collect()
}
