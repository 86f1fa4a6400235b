//! What one message of a conversation costs. docs/protocols.md has the results.

mod contenders;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::pin::Pin;
use std::time::Instant;

use contenders::Place;
use tokio::runtime::Builder;
use tokio::task::JoinSet;

const SAMPLES: usize = 9;
const MESSAGES: u64 = 400_000;

type Contender = fn(Place, u64) -> Pin<Box<dyn Future<Output = u64> + Send>>;

const CONTENDERS: [(&str, Contender); 5] = [
    ("picr, procs", |place, rounds| Box::pin(contenders::picr_procs(place, rounds))),
    ("picr, methods", |place, rounds| Box::pin(contenders::picr_methods(place, rounds))),
    ("a tokio oneshot for each step", |place, rounds| Box::pin(contenders::oneshots(place, rounds))),
    ("par", |place, rounds| Box::pin(contenders::with_par(place, rounds))),
    ("dialectic", |place, rounds| Box::pin(contenders::with_dialectic(place, rounds))),
];
const OURS: usize = 2;

/// A heading, the place of the servers, the threads, and how many conversations run at once.
const CASES: [(&str, Place, usize, u64); 4] = [
    ("one task", Place::SameTask, 1, 1),
    ("2 tasks", Place::OwnTask, 1, 1),
    ("128 tasks", Place::OwnTask, 1, 64),
    ("128 tasks, 2 threads", Place::OwnTask, 2, 64),
];

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes on to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same, and `System` gave the pointer.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Nanoseconds for each message, and this thread's allocations for each.
fn measure(contender: Contender, place: Place, threads: usize, conversations: u64) -> (f64, f64) {
    let mut builder = if threads == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    let (runtime, rounds) = (builder.worker_threads(threads).build().unwrap(), MESSAGES / 2 / conversations);
    runtime.block_on(async {
        let (start, before) = (Instant::now(), ALLOCATIONS.get());
        let all: JoinSet<u64> = (0..conversations).map(|_| contender(place, rounds)).collect();
        assert!(all.join_all().await.iter().all(|&n| n == rounds));
        (start.elapsed().as_secs_f64() * 1e9 / MESSAGES as f64, (ALLOCATIONS.get() - before) as f64 / MESSAGES as f64)
    })
}

fn main() {
    let medians = CASES.map(|(_, place, threads, conversations)| {
        let mut samples = CONTENDERS.map(|_| Vec::new());
        // The contenders take turns, so that a busy moment costs them alike.
        for _ in 0..SAMPLES {
            for (samples, (_, contender)) in samples.iter_mut().zip(CONTENDERS) {
                samples.push(measure(contender, place, threads, conversations).0);
            }
        }
        samples.map(|mut samples| {
            samples.sort_by(f64::total_cmp);
            samples[SAMPLES / 2]
        })
    });
    let row = |name: &str, cells: [String; 4], last: &str| println!("| {name} | {} | {last} |", cells.join(" | "));
    row("ns a message", CASES.map(|case| case.0.to_owned()), "allocations");
    row("---", CASES.map(|_| "---:".to_owned()), "---:");
    for (at, (name, contender)) in CONTENDERS.into_iter().enumerate() {
        let allocations = measure(contender, Place::OwnTask, 1, 1).1;
        row(name, medians.map(|case| format!("{:.0}", case[at])), &format!("{allocations:.1}"));
    }
    for (at, (name, _)) in CONTENDERS.into_iter().enumerate().take(OURS) {
        let ratio = |case: [f64; 5]| case[OURS..].iter().copied().fold(f64::INFINITY, f64::min) / case[at];
        row(&format!("the fastest peer ÷ {name}"), medians.map(|case| format!("{:.2}", ratio(case))), "");
    }
}
