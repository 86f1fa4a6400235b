//! Which processes can never go on, whatever the others do.

use super::code::{Code, Instruction};
use super::machine::{Link, Process, State, Status, awaited};
use super::value::{ProcessId, Value};

/// The processes that may go on, and the channels on which something may yet happen.
struct Activity {
    processes: Vec<bool>,
    channels: Vec<bool>,
    /// The processes that may be cancelled, with all their branches.
    cancellable: Vec<bool>,
}

impl Activity {
    /// Whoever is active has this.
    fn reach(&mut self, leaf: &Value) {
        match leaf {
            Value::Handle(handle) => self.channels[handle.channel] = true,
            Value::Task(task) => self.cancellable[*task] = true,
            _ => {}
        }
    }

    fn count(&self) -> usize {
        self.processes.iter().chain(&self.channels).chain(&self.cancellable).filter(|&&is_active| is_active).count()
    }
}

pub fn awaited_task(code: &Code, process: &Process) -> Option<ProcessId> {
    match code.instructions[process.frame.address] {
        _ if process.status != Status::Waiting => None,
        Instruction::Await(task, _) if let Value::Task(task) = process.frame.get(task) => Some(*task),
        _ => None,
    }
}

/// Whether a process waits at the start of a server.
fn is_idle(code: &Code, process: &Process) -> bool {
    matches!(&code.instructions[process.frame.address], Instruction::Choose(choice) if choice.serves)
}

/// The processes that wait for ever on a channel or a task. Idle servers are among them only if they keep
/// another process, or the proc itself, waiting.
pub fn stuck(code: &Code, state: &State, is_blocked: &[bool]) -> Vec<ProcessId> {
    let activity = activity(code, state, is_blocked);
    let inactive: Vec<(ProcessId, &Process)> =
        state.each_process().filter(|&(id, _)| !activity.processes[id]).collect();
    let waiting = || inactive.iter().filter(|(_, process)| !matches!(process.status, Status::Joining { .. }));
    let matters = inactive.iter().any(|(_, process)| process.link == Link::Root)
        || waiting().any(|(_, process)| !is_idle(code, process));
    waiting().filter(|_| matters).map(|&(id, _)| id).collect()
}

fn activity(code: &Code, state: &State, is_blocked: &[bool]) -> Activity {
    let mut activity = Activity {
        processes: is_blocked.iter().map(|is_blocked| !is_blocked).collect(),
        channels: state.channels.iter().map(|channel| channel.as_ref().is_some_and(|own| own.has_escaped)).collect(),
        cancellable: vec![false; state.processes.len()],
    };
    loop {
        let before = activity.count();
        for (id, process) in state.each_process() {
            let is_stirred = awaited(code, process).iter().any(|(subject, _)| {
                process.frame.handle(subject.handle).is_none_or(|own| activity.channels[own.channel])
            }) || awaited_task(code, process).is_some_and(|task| activity.processes[task]);
            let is_cancellable = process.parent().is_some_and(|parent| activity.cancellable[parent]);
            activity.cancellable[id] |= is_cancellable;
            activity.processes[id] |= is_stirred || activity.cancellable[id];
            if !activity.processes[id] {
                continue;
            }
            activity.cancellable[id] |= matches!(process.status, Status::Joining { cancels: true, .. });
            process.parent().into_iter().for_each(|parent| activity.processes[parent] = true);
            process.leaves(&mut |leaf| activity.reach(leaf));
        }
        for (id, channel) in state.each_channel() {
            for letter in &channel.queue {
                if activity.channels[id] {
                    letter.message.leaves(&mut |leaf| activity.reach(leaf));
                }
            }
        }
        if before == activity.count() {
            return activity;
        }
    }
}
