//! One moment of a program: its processes, and the messages in its channels.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::deadlock::code::{Recursion, Register};
use crate::deadlock::value::{ChannelId, Handle, ProcessId, Tag, Value};
use crate::permission::Directions;

#[derive(Clone, Default)]
pub struct State {
    pub processes: Vec<Option<Rc<Process>>>,
    pub channels: Vec<Option<Channel>>,
    /// How many processes and channels have been made.
    births: usize,
}

/// Tells a process or a channel from the others that have had its place, and says where it was made.
/// It is only for the story, so states that differ in it are the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Birth {
    pub serial: usize,
    /// The instruction that made it, and which of its branches it is. The first process has none.
    pub origin: Option<(usize, usize)>,
}

impl Hash for Birth {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Hash)]
pub struct Process {
    pub frame: Frame,
    /// The frames that wait for a call, each with the register for its result.
    pub callers: Vec<(Rc<Frame>, Register)>,
    pub status: Status,
    pub link: Link,
    pub birth: Birth,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Status {
    Ready,
    /// It has come to an instruction that may wait.
    Waiting,
    /// Its message is in the channel's queue.
    Offering,
    /// It waits for its branches or unfoldings.
    Joining {
        results: Register,
        cancels: bool,
    },
    /// It has come to code that is not followed.
    Lost,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Link {
    Root,
    Task,
    /// Only an error counts if it has no register for its `result`.
    Child {
        parent: ProcessId,
        result: Option<Register>,
        group: Option<Recursion>,
    },
}

#[derive(Clone, Default, Hash)]
pub struct Frame {
    pub address: usize,
    /// In order, and without those of which nothing is known.
    pub registers: Vec<(Register, Value)>,
}

#[derive(Clone, Hash)]
pub struct Channel {
    pub queue: Vec<Letter>,
    pub capacity: usize,
    /// Code that is not followed may hold it, so nothing can be said of an action on it.
    pub has_escaped: bool,
    pub birth: Birth,
}

#[derive(Clone, Hash)]
pub struct Letter {
    pub message: Value,
    /// Who waits for it to be taken.
    pub sender: Option<ProcessId>,
}

/// The runtime's counts for one channel.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub holders: usize,
    pub senders: usize,
    pub receivers: usize,
    /// References to its handles, which the runtime does not count.
    pub loans: usize,
}

impl Counts {
    pub fn add(census: &mut [Self], value: &Value) {
        let Value::Handle(handle) = value else { return };
        let Some(counts) = census.get_mut(handle.channel) else { return };
        if handle.is_borrowed {
            counts.loans += 1;
        } else {
            counts.holders += 1;
            counts.senders += handle.rights.contains(Directions::OUT) as usize;
            counts.receivers += handle.rights.contains(Directions::IN) as usize;
        }
    }

    /// Whether a holder other than `own` may act in this direction.
    pub fn has_other(self, own: Handle, direction: Directions) -> bool {
        let all = if direction == Directions::IN { self.receivers } else { self.senders };
        all > usize::from(own.rights.contains(direction))
    }
}

impl Frame {
    fn position(&self, register: Register) -> usize {
        let mut at = self.registers.len();
        while at > 0 && self.registers[at - 1].0 >= register {
            at -= 1;
        }
        at
    }

    fn find(&self, register: Register) -> Option<usize> {
        let at = self.position(register);
        (at < self.registers.len() && self.registers[at].0 == register).then_some(at)
    }

    pub fn get(&self, register: Register) -> &Value {
        match self.find(register) {
            Some(at) => &self.registers[at].1,
            None => &Value::Unknown,
        }
    }

    pub fn handle(&self, register: Register) -> Option<Handle> {
        if let Value::Handle(handle) = self.get(register) { Some(*handle) } else { None }
    }

    pub fn remove(&mut self, register: Register) -> Value {
        match self.find(register) {
            Some(at) => self.registers.remove(at).1,
            None => Value::Unknown,
        }
    }

    /// Gives what was there.
    pub fn replace(&mut self, register: Register, value: Value) -> Value {
        let old = self.remove(register);
        if !matches!(value, Value::Unknown) {
            self.registers.insert(self.position(register), (register, value));
        }
        old
    }

    /// Removes this register and all later ones.
    pub fn split_off(&mut self, first: Register) -> Vec<(Register, Value)> {
        self.registers.split_off(self.position(first))
    }
}

impl Process {
    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.callers.iter().map(|(frame, _)| &**frame).chain([&self.frame])
    }

    pub fn leaves(&self, visit: &mut impl FnMut(&Value)) {
        for frame in self.frames() {
            for (_, value) in &frame.registers {
                value.leaves(visit);
            }
        }
    }

    pub fn parent(&self) -> Option<ProcessId> {
        if let Link::Child { parent, .. } = self.link { Some(parent) } else { None }
    }

    /// Empties all its frames.
    pub fn take_values(&mut self) -> Vec<Value> {
        let values = self.frames().flat_map(|frame| &frame.registers).map(|(_, value)| value.clone()).collect();
        (self.callers, self.frame.registers) = (Vec::new(), Vec::new());
        values
    }
}

fn occupy<T>(places: &mut Vec<Option<T>>, item: T) -> usize {
    let at = places.iter().position(Option::is_none).unwrap_or(places.len());
    places.resize_with(places.len().max(at + 1), || None);
    places[at] = Some(item);
    at
}

impl State {
    pub fn birth(&mut self, origin: Option<(usize, usize)>) -> Birth {
        self.births += 1;
        Birth { serial: self.births, origin }
    }

    pub fn start(&mut self, frame: Frame, link: Link, origin: Option<(usize, usize)>) -> ProcessId {
        let process = Process { frame, callers: Vec::new(), status: Status::Ready, link, birth: self.birth(origin) };
        occupy(&mut self.processes, Rc::new(process))
    }

    pub fn create(&mut self, capacity: usize, address: usize) -> ChannelId {
        let channel =
            Channel { queue: Vec::new(), capacity, has_escaped: false, birth: self.birth(Some((address, 0))) };
        occupy(&mut self.channels, channel)
    }

    pub fn process(&self, id: ProcessId) -> Option<&Process> {
        self.processes.get(id)?.as_deref()
    }

    pub fn process_mut(&mut self, id: ProcessId) -> Option<&mut Process> {
        self.processes.get_mut(id)?.as_mut().map(Rc::make_mut)
    }

    pub fn channel(&self, id: ChannelId) -> Option<&Channel> {
        self.channels.get(id)?.as_ref()
    }

    pub fn channel_mut(&mut self, id: ChannelId) -> Option<&mut Channel> {
        self.channels.get_mut(id)?.as_mut()
    }

    pub fn each_process(&self) -> impl Iterator<Item = (ProcessId, &Process)> {
        self.processes.iter().enumerate().filter_map(|(id, process)| Some((id, process.as_deref()?)))
    }

    pub fn each_channel(&self) -> impl Iterator<Item = (ChannelId, &Channel)> {
        self.channels.iter().enumerate().filter_map(|(id, channel)| Some((id, channel.as_ref()?)))
    }

    pub fn children(&self, parent: ProcessId) -> Vec<ProcessId> {
        self.each_process().filter(|(_, process)| process.parent() == Some(parent)).map(|(id, _)| id).collect()
    }

    /// The counts of every channel, and how many values were looked at.
    pub fn census(&self) -> (Vec<Counts>, usize) {
        let (mut census, mut size) = (vec![Counts::default(); self.channels.len()], self.processes.len());
        let mut count = |value: &Value| {
            size += 1;
            Counts::add(&mut census, value);
        };
        for process in self.processes.iter().flatten() {
            process.leaves(&mut count);
        }
        let mut letters = 0;
        for channel in self.channels.iter().flatten() {
            letters += channel.queue.len();
            channel.queue.iter().for_each(|letter| letter.message.leaves(&mut count));
        }
        (census, size + letters)
    }

    /// Puts a task's result in its `JoinHandle`. Gives it back if that has been dropped.
    pub fn complete(&mut self, task: ProcessId, result: Value) -> Option<Value> {
        let is_handle = |value: &Value| matches!(value, Value::Task(id) if *id == task);
        let holds = |frame: &Frame| frame.registers.iter().any(|(_, value)| value.any(is_handle));
        let mut result = Some(result);
        let mut fill = |leaf: &mut Value| {
            if is_handle(leaf) {
                *leaf = Value::data(Tag::Ended, result.take());
            }
        };
        for process in self.processes.iter_mut().flatten().filter(|process| process.frames().any(holds)) {
            let Process { frame, callers, .. } = Rc::make_mut(process);
            for frame in callers.iter_mut().map(|(frame, _)| Rc::make_mut(frame)).chain([frame]) {
                frame.registers.iter_mut().for_each(|(_, value)| value.leaves_mut(&mut fill));
            }
        }
        for letter in self.channels.iter_mut().flatten().flat_map(|channel| &mut channel.queue) {
            letter.message.leaves_mut(&mut fill);
        }
        result
    }

    /// Equal for equal states. If it is for two others, the search misses one, and claims nothing false.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = Mixer(0);
        self.each_process().for_each(|process| process.hash(&mut hasher));
        self.each_channel().for_each(|channel| channel.hash(&mut hasher));
        hasher.0
    }
}

/// Macros are built without optimisation, where std's hasher is several times slower than this.
struct Mixer(u64);

impl Hasher for Mixer {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u8(&mut self, word: u8) {
        self.write_u64(word as u64);
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn write_u64(&mut self, word: u64) {
        let mixed = (self.0 ^ word ^ 0x2545_f491_4f6c_dd1d).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = mixed ^ (mixed >> 29);
    }
}
