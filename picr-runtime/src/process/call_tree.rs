//! Which group of unfoldings has called which, so that a callee can be dropped before its caller.

/// By the groups' indices. It has only those that have a live unfolding.
#[derive(Default)]
pub(super) struct CallTree {
    nodes: Vec<Node>,
}

#[derive(Default)]
struct Node {
    callees: Vec<usize>,
    /// Its caller, and where that lists it.
    place: Option<(usize, usize)>,
}

impl CallTree {
    pub(super) fn link(&mut self, group: usize, caller: usize) {
        if self.nodes.len() <= group.max(caller) {
            self.nodes.resize_with(group.max(caller) + 1, Node::default);
        }
        self.nodes[group].place = Some((caller, self.nodes[caller].callees.len()));
        self.nodes[caller].callees.push(group);
    }

    pub(super) fn unlink(&mut self, group: usize) {
        let Some((caller, position)) = self.nodes.get_mut(group).and_then(|node| node.place.take()) else { return };
        let callees = &mut self.nodes[caller].callees;
        callees.swap_remove(position);
        if let Some(&moved) = callees.get(position) {
            self.nodes[moved].place = Some((caller, position));
        }
    }

    /// Unlinks the groups that `group` has called, directly or not. Gives each before its caller.
    pub(super) fn take_callees(&mut self, group: usize) -> Vec<usize> {
        let (mut callers_first, mut unvisited) = (Vec::new(), Vec::new());
        let mut next = Some(group);
        while let Some(node) = next.and_then(|group| self.nodes.get_mut(group)) {
            unvisited.append(&mut node.callees);
            next = unvisited.pop();
            callers_first.extend(next);
        }
        for &callee in &callers_first {
            self.nodes[callee].place = None;
        }
        callers_first.reverse();
        callers_first
    }
}
