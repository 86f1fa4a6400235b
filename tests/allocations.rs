//! Once warm, a request and its reply allocate nothing, and nor does a conversation.

#![cfg(not(feature = "trace"))]
#![deny(warnings)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::time::Duration;

use picr::{Affine, Closed, Shared, picr};

thread_local! {
    /// For each thread, because the tests run side by side.
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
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

const WARM: u32 = 1_000;
const ROUNDS: u32 = 10_000;

/// Counts the allocations from round `WARM` on.
#[derive(Default)]
struct Meter(Option<usize>);

impl Meter {
    fn round(&mut self, round: u32) {
        if round == WARM {
            self.0 = Some(ALLOCATIONS.get());
        }
    }

    fn count(&self) -> usize {
        ALLOCATIONS.get() - self.0.expect("the run is longer than its warm-up")
    }
}

picr! {
    enum Ask {
        Number(u32, Affine<u32>),
        Block(Affine<[u8; 1024]>),
        Nothing(Affine<()>),
    }

    proc server(asks: Shared<Ask>) {
        loop {
            asks?(ask);
            match ask {
                Ask::Number(n, reply) => reply!(n + 1),
                Ask::Block(reply) => reply!([7; 1024]),
                Ask::Nothing(reply) => reply!(),
            }
        }
    }

    #[allow(picr::unanswered, reason = "it is asked only for numbers")]
    proc forking_server(asks: Shared<Ask>) {
        rec X {
            asks?(ask);
            { if let Ask::Number(n, reply) = ask { reply!(n + 1) } } | { X }
        }
    }

    proc one_type(asks: Shared<Ask>) -> Result<usize, Closed> {
        let mut meter = Meter::default();
        alloc ret;
        for round in 0..ROUNDS {
            meter.round(round);
            asks!(Ask::Number(round, ret)); ret?(next);
            assert_eq!(next, round + 1);
        }
        free ret;
        Ok(meter.count())
    }

    proc changing_type(asks: Shared<Ask>) -> Result<usize, Closed> {
        let mut meter = Meter::default();
        alloc ret;
        for round in 0..ROUNDS {
            meter.round(round);
            asks!(Ask::Number(round, ret)); ret?(next);
            asks!(Ask::Block(ret)); ret?(block);
            asks!(Ask::Nothing(ret)); ret?();
            assert_eq!((next, block[1023]), (round + 1, 7));
        }
        free ret;
        Ok(meter.count())
    }

    proc fresh_channels(asks: Shared<Ask>) -> Result<usize, Closed> {
        let mut meter = Meter::default();
        for round in 0..ROUNDS {
            meter.round(round);
            alloc ret;
            { asks!(Ask::Number(round, ret)) } | { ret?(next); free ret; assert_eq!(next, round + 1); };
        }
        Ok(meter.count())
    }

    proc with_timeouts(asks: Shared<Ask>) -> Result<usize, Closed> {
        let mut meter = Meter::default();
        new ret;
        for round in 0..ROUNDS {
            meter.round(round);
            asks!(Ask::Number(round, ret));
            select {
                ret?(next) => { assert_eq!(next, round + 1); }
                () = tokio::time::sleep(Duration::from_secs(1)) => { panic!("the server is stuck"); }
            }
        }
        Ok(meter.count())
    }

    proc every_client(asks: Shared<Ask>) -> Result<[usize; 4], Closed> {
        Ok([one_type(asks), changing_type(asks), fresh_channels(asks), with_timeouts(asks)])
    }

    proc joined() -> Result<[usize; 4], Closed> {
        new asks;
        let ((), counts) = { server(asks) } | { every_client(asks) };
        Ok(counts)
    }

    proc spawned() -> Result<[usize; 4], Closed> {
        new asks;
        spawn { server(asks) }
        every_client(asks)
    }

    proc forked() -> Result<usize, Closed> {
        new asks;
        let ((), count) = { forking_server(asks) } | { one_type(asks) };
        Ok(count)
    }
}

#[test]
fn the_meter_sees_an_allocation() {
    let mut meter = Meter::default();
    meter.round(WARM);
    black_box(Box::new(1));
    assert_eq!(meter.count(), 1);
}

#[tokio::test(start_paused = true)]
async fn client_and_server_in_one_task() {
    assert_eq!(joined().await, Ok([0; 4]));
}

#[tokio::test(start_paused = true)]
async fn client_and_server_on_two_tasks() {
    assert_eq!(spawned().await, Ok([0; 4]));
}

#[tokio::test(start_paused = true)]
async fn a_server_that_forks_for_each_request() {
    assert_eq!(forked().await, Ok(0));
}

picr! {
    protocol Upload(Client, Store) {
        Sending:  Client { Block([u8; 256]) => Sending, Done => Totalling }
        Totalling: Store { Count(u32) => end }
    }

    proc store(c: Store) {
        let mut count = 0;
        loop {
            select {
                c?(Block(_)) => count += 1,
                c?(Done) => break,
            }
        }
        c!(Count(count));
    }

    proc upload(c: Client, blocks: u32) -> Result<u32, Closed> {
        for _ in 0..blocks {
            c!(Block([7; 256]));
        }
        c!(Done);
        c?(Count(count));
        Ok(count)
    }

    proc uploads() -> Result<usize, Closed> {
        let mut meter = Meter::default();
        for round in 0..2 * WARM {
            meter.round(round);
            let (ours, theirs) = Upload::open();
            let (count, ()) = { upload(ours, round % 40) } | { store(theirs) };
            assert_eq!(count, round % 40);
        }
        Ok(meter.count())
    }
}

#[tokio::test]
async fn conversations_with_bursts_of_labels() {
    assert_eq!(uploads().await, Ok(0));
}

#[tokio::test]
async fn conversations_that_wait_with_ready() -> Result<(), Closed> {
    let mut meter = Meter::default();
    for round in 0..2 * WARM {
        meter.round(round);
        let (ours, mut theirs) = Upload::open();
        let _ours = ours.done().await?;
        theirs.ready().await;
        assert!(matches!(theirs.recv().await?, Sending::Done(_)));
    }
    assert_eq!(meter.count(), 0);
    Ok(())
}
