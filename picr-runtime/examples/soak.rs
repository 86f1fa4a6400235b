//! Sends 100 million messages between two threads with random cancellation, and checks that none
//! is lost or doubled and that memory stays flat. They go through a channel with no buffer, and then
//! through a bounded one.
//!
//! ```text
//! cargo run --release -p picr-runtime --example soak [MESSAGES [SEED]]
//! ```

#[path = "../tests/support/allocator.rs"]
#[allow(dead_code, reason = "only the bytes matter here")]
mod allocator;
#[path = "../tests/support/random.rs"]
mod random;

use std::future::poll_fn;
use std::ops::Range;
use std::pin::pin;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Heap, In, Out, ReplyChannel, Shared};
use random::Random;
use tokio::task::LocalSet;

const THREADS: usize = 2;
/// On each thread. Every task has two clients, and all share one channel with a thread that blocks.
const CLIENT_TASKS: usize = 16;
const SERVERS: usize = 3;
const CLIENTS: usize = THREADS * CLIENT_TASKS * 2;
const BOUND: usize = 16;
/// The thread that blocks sends one message in this many.
const BLOCKING_SHARE: usize = 1000;
/// How far memory may rise above its highest level in the first tenth of a run.
const SLACK: usize = 64 * 1024;

// What has happened to a message. Each may happen once.
const RECEIVED: u8 = 1;
/// Its sender was told that it had been delivered, or posted it.
const PROMISED: u8 = 2;
const CANCELLED: u8 = 4;
const DROPPED: u8 = 8;
/// It was cancelled where that promises that it is not received.
const NOT_SENT: u8 = 16;

fn record(fate: &AtomicU8, event: u8) {
    assert_eq!(fate.fetch_or(event, Relaxed) & event, 0, "event {event} happened twice to one message");
}

/// Owns heap memory, and records its own drop.
#[allow(clippy::redundant_allocation, reason = "the allocation is the point")]
struct Message(Box<&'static AtomicU8>);

impl Drop for Message {
    fn drop(&mut self) {
        record(&self.0, DROPPED);
    }
}

enum Job {
    OneWay(Message),
    Echo(Message, Affine<Message>),
    Wrap(Message, Affine<(u128, Message)>),
}

/// Gives up on about one in eight of the actions that have to wait: at once, or when next woken.
async fn impatiently<F: Future>(random: &Random, action: F) -> Option<F::Output> {
    let (mut action, mut gives_up) = (pin!(action), false);
    poll_fn(|cx| {
        if gives_up {
            return Poll::Ready(None);
        }
        let outcome = action.as_mut().poll(cx).map(Some);
        match random.below(24) {
            0 if outcome.is_pending() => return Poll::Ready(None),
            1 => gives_up = true,
            2 if outcome.is_pending() => {
                gives_up = true;
                cx.waker().wake_by_ref();
            }
            _ => {}
        }
        outcome
    })
    .await
}

async fn serve(jobs: Shared<Job, In>, random: Random) {
    loop {
        let job = match impatiently(&random, jobs.recv()).await {
            Some(Ok(job)) => job,
            Some(Err(_)) => return,
            None => continue,
        };
        let (Job::OneWay(message) | Job::Echo(message, _) | Job::Wrap(message, _)) = &job;
        record(&message.0, RECEIVED);
        match job {
            Job::OneWay(_) => {}
            Job::Echo(message, reply) => drop(reply.send(message).await),
            Job::Wrap(message, reply) => reply.post((u128::MAX, message)),
        }
    }
}

static PROGRESS: AtomicUsize = AtomicUsize::new(0);

async fn client(
    server: Shared<Job, Out>,
    fates: &'static [AtomicU8],
    is_bounded: bool,
    random: Random,
) -> Result<EndOfProcess<()>, Closed> {
    let (mut replies, weak) = (ReplyChannel::new(), server.downgrade());
    for chunk in fates.chunks(1000) {
        for fate in chunk {
            let message = Message(Box::new(fate));
            let check = |answer: Message| assert!(std::ptr::eq(*answer.0, fate), "the answer to another request");
            let server = if random.below(64) == 0 { &weak.upgrade().expect("a client has a handle") } else { &server };
            let outcome = match random.below(16) {
                // Posts ignore the bound, so too many would keep the others out.
                0 if server.len() < BOUND => Some(server.try_post(Job::OneWay(message)).map_err(Closed::from)),
                0 | 1 => server.try_send(Job::OneWay(message)).ok().map(Ok),
                2..6 => {
                    let send = impatiently(&random, async { Ok(server.send(Job::OneWay(message)).await?) }).await;
                    if send.is_none() && is_bounded {
                        record(fate, NOT_SENT);
                    }
                    send
                }
                6 | 7 => {
                    let permit = impatiently(&random, server.reserve()).await.filter(|_| random.below(8) > 0);
                    permit.map(|permit| permit.map(|permit| permit.send(Job::OneWay(message))))
                }
                8..11 => {
                    let request = server.ask(|reply| Job::Echo(message, reply));
                    impatiently(&random, request).await.map(|answer| answer.map(check))
                }
                11 => {
                    let answer = server.enqueue(|reply| Job::Echo(message, reply));
                    impatiently(&random, answer).await.map(|answer| answer.map(check))
                }
                _ => {
                    let request = server.request(&mut replies, |reply| Job::Wrap(message, reply));
                    impatiently(&random, request).await.map(|answer| answer.map(|(_, answer)| check(answer)))
                }
            };
            record(fate, outcome.transpose()?.map_or(CANCELLED, |()| PROMISED));
        }
        PROGRESS.fetch_add(chunk.len(), Relaxed);
    }
    Ok(EndOfProcess(()))
}

fn blocking_client(server: &Shared<Job, Out>, fates: &'static [AtomicU8]) {
    for (number, fate) in fates.iter().enumerate() {
        let message = Message(Box::new(fate));
        if number % 2 == 0 {
            server.blocking_send(Job::OneWay(message)).expect("a send was closed");
        } else {
            let answer = server.blocking_ask(|reply| Job::Echo(message, reply)).expect("a request was closed");
            assert!(std::ptr::eq(*answer.0, fate), "the answer to another request");
        }
        record(fate, PROMISED);
        PROGRESS.fetch_add(1, Relaxed);
    }
}

/// One thread's servers, and the clients with these numbers.
fn work(
    heap: &Heap,
    (server, jobs): (Shared<Job, Out>, Shared<Job, In>),
    clients: Range<usize>,
    fates: &'static [AtomicU8],
    is_bounded: bool,
    seed: u64,
) {
    let random = |stream: usize| Random::new(seed.wrapping_mul(1000).wrapping_add(stream as u64));
    let tasks = LocalSet::new();
    for number in 0..SERVERS {
        tasks.spawn_local(serve(jobs.clone(), random(CLIENTS + clients.start + number)));
    }
    for first in clients.step_by(2) {
        let [left, right] = [first, first + 1].map(|number| {
            let share = fates.len() * number / CLIENTS..fates.len() * (number + 1) / CLIENTS;
            branch(client(server.clone(), &fates[share], is_bounded, random(number)))
        });
        tasks.spawn_local(heap.scope(async { rt::par(Pair(left, right)).await.expect("a client was closed") }));
    }
    drop((server, jobs));
    tokio::runtime::Builder::new_current_thread().build().expect("no tokio runtime").block_on(tasks);
}

/// The most memory seen in use in each tenth of the run.
fn watch_memory(messages: usize, is_finished: impl Fn() -> bool) -> [usize; 10] {
    let (mut highest, mut last_move) = ([0; 10], (0, Instant::now()));
    while !is_finished() {
        let progress = PROGRESS.load(Relaxed);
        let tenth = &mut highest[(progress * 10 / messages).min(9)];
        *tenth = allocator::bytes_in_use().max(*tenth);
        if progress != last_move.0 {
            last_move = (progress, Instant::now());
        }
        assert!(last_move.1.elapsed() < Duration::from_secs(60), "a hang after {progress} messages");
        thread::sleep(Duration::from_millis(5));
    }
    highest
}

fn main() {
    let mut arguments = std::env::args().skip(1).map(|text| text.parse().expect("usage: soak [MESSAGES [SEED]]"));
    let (messages, seed): (usize, usize) = (arguments.next().unwrap_or(100_000_000), arguments.next().unwrap_or(1));
    // Tokio would catch a panic in a task, and carry on.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));

    for bound in [0, BOUND] {
        run(messages / 2, bound, seed as u64);
    }
}

fn run(messages: usize, bound: usize, seed: u64) {
    let fates: &'static [AtomicU8] = Vec::leak((0..messages).map(|_| AtomicU8::new(0)).collect());
    let (blocked, awaited) = fates.split_at(messages / BLOCKING_SHARE);
    let (heap, started, baseline) = (Heap::new(), Instant::now(), allocator::bytes_in_use());
    let (server, jobs) = Shared::bounded(bound).split();
    PROGRESS.store(0, Relaxed);
    let mut threads: Vec<_> = (0..THREADS)
        .zip(std::iter::repeat_n((server.clone(), jobs), THREADS))
        .map(|(number, ends)| {
            let (heap, clients) = (heap.clone(), CLIENTS / THREADS * number..CLIENTS / THREADS * (number + 1));
            thread::spawn(move || work(&heap, ends, clients, awaited, bound > 0, seed))
        })
        .collect();
    threads.push(thread::spawn(move || blocking_client(&server, blocked)));
    let memory = watch_memory(messages, || threads.iter().all(|thread| thread.is_finished()));
    let memory = memory.map(|bytes| bytes.saturating_sub(baseline));

    let count = |fate: u8| fates.iter().filter(|found| found.load(Relaxed) == fate | DROPPED).count();
    let (delivered, late, withdrawn) =
        (count(PROMISED | RECEIVED), count(CANCELLED | RECEIVED), count(CANCELLED) + count(CANCELLED | NOT_SENT));
    println!("{messages} messages with a buffer of {bound} in {:.0?}, seed {seed}", started.elapsed());
    println!("{delivered} delivered, {late} cancelled after being taken, {withdrawn} withdrawn");
    println!("most bytes in use in each tenth: {memory:?}");
    println!("{:?}", heap.stats());
    assert_eq!(delivered + late + withdrawn, messages, "messages were lost or leaked");
    assert!(late > 0 && withdrawn > 0, "too few cancellations");
    assert_eq!(heap.stats().live, 0);
    assert!(memory.iter().all(|&bytes| bytes <= memory[0] + SLACK), "memory grew");
}
