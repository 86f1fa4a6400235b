//! Runs a program against scripted peers, and compares the logs of its printings.
//!
//! The peers act only when the program is stuck, so the number of polls that it needs does not show.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use picr::{Affine, In, Out, Shared};

use super::values::{Value, finish, value};
use crate::random::Random;

const SCRIPTS: u64 = 24;
/// How many places to cancel at, under each script.
const CANCELLATIONS: usize = 12;
const LONGEST_LOG: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Input,
    Output,
    Server,
    /// The program makes it, and has no peer on it.
    Private,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Input, Self::Output, Self::Server];
}

#[derive(Clone, Copy, Debug)]
pub struct Script {
    /// It decides the conditions, and when the peers go.
    seed: u64,
    /// The program is cancelled when it is stuck after this many steps of the peers.
    steps: usize,
}

type Request = (Value, Affine<u32>);

#[derive(Default)]
struct Peers {
    input: Option<Shared<(u32, Value), Out>>,
    output: Option<Shared<Value, In>>,
    server: Option<Shared<Request, In>>,
    wire: Option<Shared<Value>>,
    inputs_left: usize,
    outputs_left: usize,
    steps_left: usize,
}

thread_local! {
    static LOG: RefCell<Vec<String>> = RefCell::default();
    static PEERS: RefCell<Peers> = RefCell::default();
    static RANDOM: RefCell<Random> = RefCell::new(Random::new(0));
    static FUEL: Cell<u32> = Cell::default();
    static PAUSED: Cell<Option<Waker>> = Cell::default();
}

pub fn log(event: String) {
    let length = LOG.with_borrow_mut(|log| {
        log.push(event);
        log.len()
    });
    assert!(length != LONGEST_LOG, "the program does not end");
}

fn below(bound: usize) -> usize {
    RANDOM.with_borrow(|random| random.below(bound))
}

pub fn flip() -> bool {
    below(2) == 0
}

/// Whether a call within a cycle may be made.
pub fn fuel() -> bool {
    FUEL.replace(FUEL.get().saturating_sub(1)) > 0
}

/// Waits for the next step of the peers.
pub async fn pause() {
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) && PAUSED.take().is_none() {
            return Poll::Ready(());
        }
        PAUSED.set(Some(context.waker().clone()));
        Poll::Pending
    })
    .await;
}

pub fn poll_once<F: Future>(future: F) -> Option<F::Output> {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

/// Starts a script, and gives the program's ends of the channels.
pub fn open(script: Script) -> (Shared<(u32, Value)>, Shared<Value>, Shared<Request>) {
    RANDOM.set(Random::new(script.seed));
    FUEL.set(4);
    PAUSED.set(None);
    let (input, output, server) = (Shared::new(), Shared::new(), Shared::new());
    let patience = || if below(3) == 0 { below(6) } else { 200 };
    PEERS.set(Peers {
        input: Some(input.clone().into()),
        output: Some(output.clone().into()),
        server: Some(server.clone().into()),
        wire: None,
        inputs_left: patience().min(12),
        outputs_left: patience(),
        steps_left: script.steps,
    });
    (input, output, server)
}

/// The program's end of a two-way channel, whose messages the peers take.
pub fn wire() -> Shared<Value> {
    PEERS.with_borrow_mut(|peers| peers.wire.insert(Shared::new()).clone())
}

fn is_closed<T, E>(action: impl Future<Output = Result<T, E>>) -> bool {
    matches!(poll_once(action), Some(Err(_)))
}

/// Logs whether the program may still send and receive on the wire, unless that is `given`.
pub fn probe_wire(depth: u32, given: Option<(bool, bool)>) {
    if depth == 0 {
        PEERS.with_borrow_mut(|peers| {
            peers.take_messages();
            let held = |peer: &Shared<Value>| (!is_closed(peer.recv()), !is_closed(peer.send(value(0))));
            log(format!("wire:{:?}", given.or_else(|| peers.wire.as_ref().map(held))));
        });
    }
}

/// The same, in a wait of the statement that has handed out this share.
pub async fn probe_without(share: Shared<Value>, depth: u32, given: Option<(bool, bool)>) {
    drop(share);
    probe_wire(depth, given);
}

/// Logs whether the program may still act on a channel.
pub fn probe(depth: u32, role: Role) {
    if depth == 0 {
        PEERS.with_borrow_mut(|peers| {
            peers.take_messages();
            let is_closed = match role {
                Role::Input => peers.input.as_ref().map(|peer| is_closed(peer.send((0, value(0))))),
                Role::Output => peers.output.as_ref().map(|peer| is_closed(peer.recv())),
                _ => peers.server.as_ref().map(|peer| is_closed(peer.recv())),
            };
            log(format!("{role:?}:{}", if is_closed == Some(false) { "held" } else { "closed" }));
        });
    }
}

impl Peers {
    /// Whether there were any.
    fn take_messages(&mut self) -> bool {
        let mut taken = 0;
        while let Some(Ok(message)) = self.output.as_ref().and_then(|peer| poll_once(peer.recv())) {
            log(format!("got:{}", message.number()));
            taken += 1;
        }
        while let Some(Ok((message, reply))) = self.server.as_ref().and_then(|peer| poll_once(peer.recv())) {
            if below(8) > 0 {
                reply.post(message.number());
            }
            taken += 1;
        }
        self.outputs_left = self.outputs_left.saturating_sub(taken);
        while let Some(Ok(message)) = self.wire.as_ref().and_then(|peer| poll_once(peer.recv())) {
            log(format!("wired:{}", message.number()));
            taken += 1;
        }
        if self.outputs_left == 0 {
            (self.output, self.server) = (None, None);
        }
        taken > 0
    }

    fn spend_step(&mut self) -> bool {
        self.steps_left.checked_sub(1).map(|left| self.steps_left = left).is_some()
    }

    /// Whether they could do anything.
    fn step(&mut self) -> bool {
        let could_receive = self.output.is_some();
        if self.take_messages() || could_receive && self.output.is_none() {
            return true;
        }
        if let Some(paused) = PAUSED.take() {
            paused.wake();
            return true;
        }
        let Some(input) = self.input.take() else { return false };
        if self.inputs_left > 0 {
            self.inputs_left -= 1;
            input.post((7, value(9000 + self.inputs_left as u32)));
            self.input = Some(input);
        }
        true
    }
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub fn drive<T: Debug, E>(future: impl Future<Output = Result<T, E>>) {
    let (mut future, woken) = (Box::pin(future), Arc::new(Woken(AtomicBool::new(true))));
    let waker = Waker::from(woken.clone());
    // With no steps, it is never polled.
    let mut goes_on = PEERS.with_borrow_mut(Peers::spend_step);
    while goes_on {
        log("step".into());
        while woken.0.swap(false, Ordering::Relaxed) {
            if let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return finish(result.ok());
            }
        }
        goes_on = PEERS.with_borrow_mut(|peers| peers.spend_step() && peers.step());
    }
    log("cancel".into());
}

/// A printing's name, and its `run`.
type Printing = (&'static str, fn(Script));

fn transcript(run: fn(Script), script: Script) -> Vec<String> {
    if std::panic::catch_unwind(|| run(script)).is_err() {
        log("panic".into());
    }
    PEERS.take().take_messages();
    LOG.take()
}

/// Prints a paragraph if a printing differs from the one before it.
pub fn compare(seed: u64, printings: [Printing; 3]) {
    // Unoptimised futures take much stack.
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    if let Some(report) = thread.spawn(move || first_difference(printings)).unwrap().join().unwrap() {
        println!("{seed} {report}\n");
    }
}

fn first_difference(printings: [Printing; 3]) -> Option<String> {
    let scripts = (0..SCRIPTS).flat_map(|seed| {
        let whole = Script { seed, steps: usize::MAX };
        let steps = transcript(printings[0].1, whole).iter().filter(|event| *event == "step").count();
        let cuts = (seed as usize % (1 + steps / CANCELLATIONS)..steps).step_by(1 + steps / CANCELLATIONS);
        std::iter::once(whole).chain(cuts.map(move |steps| Script { seed, steps }))
    });
    let scripts: Vec<Script> = scripts.collect();
    printings.windows(2).find_map(|pair| {
        scripts.iter().find_map(|&script| {
            let (expected, found) = (transcript(pair[0].1, script), transcript(pair[1].1, script));
            let same = expected.iter().zip(&found).take_while(|(a, b)| a == b).count();
            let around = |log: &[String]| log[same.saturating_sub(12)..log.len().min(same + 12)].join(" ");
            (expected != found).then(|| {
                format!("{} {script:?}\nexpected: {}\nfound:    {}", pair[1].0, around(&expected), around(&found))
            })
        })
    })
}
