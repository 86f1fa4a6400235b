//! Who is suspended, in the whole program.
//!
//! A *frame* is a future that picr watches: a task, a branch, or what one statement of a proc awaits. Its *parts* are
//! the actions and frames that it has polled, and that have not finished. Each part keeps a clone of the frame's
//! `Token`, so the frame can count them.
//!
//! The registry lists each action that is a part. It lists a frame from the end of a poll after which only its parts
//! can wake it, to the start of its next poll or of its drop. An entry never changes, and no key is used twice. So a
//! reader that finds a key twice knows that the entry has held in between.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::{runtime, task};

use super::entered::{Entered, with_current};
use super::log::{Participant, PendingAction, lock, serial};
use super::snapshot::Claim;
use crate::location::Site;

#[derive(Clone, Default)]
pub(crate) struct Token(Arc<()>);

/// No two live tokens have the same.
pub(crate) type FrameId = usize;

impl Token {
    pub(crate) fn id(&self) -> FrameId {
        Arc::as_ptr(&self.0).addr()
    }

    /// Asked of the frame's own token.
    pub(crate) fn parts(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }
}

/// The innermost frame that a thread is polling.
#[derive(Default)]
pub(crate) struct Polling {
    /// Made when the first part asks for it.
    pub(crate) token: Option<Token>,
    /// It will be polled again, whatever its parts do.
    pub(crate) is_runnable: bool,
    /// The handles that branches have handed back, and that their `|` keeps until it ends.
    pub(crate) handed_back: Vec<Claim>,
}

thread_local! {
    static POLLING: Cell<Option<Polling>> = const { Cell::new(None) };
}

pub(crate) fn enter(frame: &mut Option<Polling>) -> Entered<'_, Polling> {
    Entered::new(&POLLING, frame)
}

/// Makes the caller a part of the current frame. Unless it is listed too, it is one that may go on at any time.
pub(crate) fn current_token() -> Option<Token> {
    with_current(&POLLING, |frame| frame.token.get_or_insert_default().clone())
}

pub(crate) fn with_handed_back(change: impl FnOnce(&mut Vec<Claim>)) {
    with_current(&POLLING, |frame| change(&mut frame.handed_back));
}

#[cfg(feature = "explore")]
pub(crate) fn note_runnable() {
    with_current(&POLLING, |frame| frame.is_runnable = true);
}

pub(crate) struct Entry {
    /// The frame that it is a part of.
    pub(crate) parent: Option<FrameId>,
    pub(crate) runtime: Option<runtime::Id>,
    pub(crate) suspended: Suspended,
}

pub(crate) enum Suspended {
    Action(PendingAction),
    Frame(SuspendedFrame),
}

pub(crate) struct SuspendedFrame {
    pub(crate) id: FrameId,
    pub(crate) parts: usize,
    /// The statement, if it is one.
    pub(crate) site: Option<&'static Site>,
    pub(crate) claims: Vec<Claim>,
    /// It is a server's wait for its next message.
    pub(crate) is_idle: bool,
    /// The task that it is the whole of.
    pub(crate) task: Option<task::Id>,
    /// The task whose `JoinHandle` it is, and who awaits that.
    pub(crate) joins: Option<(task::Id, Participant)>,
}

/// Threads seldom share a shard, so they seldom wait for one another.
const SHARDS: usize = 16;

type Shard = Mutex<BTreeMap<u64, Arc<Entry>>>;

#[repr(align(64))]
struct Aligned(Shard);

static REGISTRY: [Aligned; SHARDS] = [const { Aligned(Mutex::new(BTreeMap::new())) }; SHARDS];

thread_local! {
    static SHARD: &'static Shard = {
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        &REGISTRY[THREADS.fetch_add(1, Relaxed) % SHARDS].0
    };
}

#[derive(Clone, Copy)]
pub(crate) struct Key {
    shard: &'static Shard,
    /// Later ones are greater.
    pub(crate) serial: u64,
}

impl Key {
    pub(crate) fn is_listed(self) -> bool {
        lock(self.shard).contains_key(&self.serial)
    }
}

/// Keeps an entry in the registry until it is dropped.
pub(crate) struct Registered(Key);

pub(crate) fn register(parent: Option<&Token>, suspended: Suspended) -> Registered {
    let runtime = runtime::Handle::try_current().ok().map(|runtime| runtime.id());
    let entry = Arc::new(Entry { parent: parent.map(Token::id), runtime, suspended });
    let key = Key { shard: SHARD.with(|shard| *shard), serial: serial() };
    lock(key.shard).insert(key.serial, entry);
    Registered(key)
}

impl Drop for Registered {
    fn drop(&mut self) {
        let _entry = lock(self.0.shard).remove(&self.0.serial);
    }
}

/// Each was listed at some time during the call.
pub(crate) fn entries() -> Vec<(Key, Arc<Entry>)> {
    let mut entries = Vec::new();
    for Aligned(shard) in &REGISTRY {
        entries.extend(lock(shard).iter().map(|(&serial, entry)| (Key { shard, serial }, Arc::clone(entry))));
    }
    entries
}
