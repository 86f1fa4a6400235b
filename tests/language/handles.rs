//! The handles without the macro, and heaps.

use std::time::Duration;

use picr::{Affine, Closed, Heap, ReplyChannel, Shared, Unique, picr};
use tokio::time::timeout;

use crate::run::{is_stuck, run_counted, run_on};
use crate::support::ticks;

picr! {
    enum Ask { Slowly(u64, Affine<u64>), Word(Affine<&'static str>) }

    proc server(s: Shared<Ask>) {
        loop {
            s?(ask);
            match ask {
                Ask::Slowly(delay, reply) => { ticks(delay).await; reply!(delay); }
                Ask::Word(reply) => reply!("word"),
            }
        }
    }

    proc hold(by_alloc: bool) {
        if by_alloc { alloc c; ticks(1).await; free c; } else { new c; { ticks(1).await; c!(); } | { c?() } }
    }

    proc crowd(size: u8) {
        let mut tasks = Vec::new();
        for n in 0..size { tasks.push(spawn { hold(n % 2 == 0) }); }
        for task in tasks { task.await.unwrap()?; }
    }

    proc hold_two() { alloc a; alloc b; free a; free b; }
}

#[tokio::test(start_paused = true)]
async fn a_failed_send_gives_the_value_back() {
    let channel = Shared::<String>::new();
    let other = channel.clone();
    let (sent, received) = tokio::join!(channel.send("first".into()), other.recv());
    assert_eq!((sent, received), (Ok(()), Ok("first".into())));
    drop(other);
    assert_eq!(channel.send("second".into()).await.unwrap_err().into_inner(), "second");
    assert!(channel.recv().await.is_err());
}

#[tokio::test(start_paused = true)]
async fn one_channel_is_split_revised_compared_and_shared() {
    let (values, stats) = run_counted(async {
        let (owner, first) = Unique::<u8>::new().split();
        let (owner, second) = owner.split();
        assert!(first == second && owner == first);
        first.post(1);
        tokio::spawn(second.send(2));
        let (a, owner) = owner.recv().await?;
        let (b, owner) = owner.recv().await?;
        let shared = owner.revise::<char>().share();
        shared.post('c');
        Ok::<_, Closed>((a, b, shared.recv().await?))
    })
    .await;
    assert_eq!((values, stats.allocated), (Ok((1, 2, 'c')), 1));
}

#[tokio::test(start_paused = true)]
async fn requests_reuse_one_reply_channel() {
    let ((), stats) = run_counted(async {
        let (s, mut reply) = (Shared::new(), ReplyChannel::new());
        tokio::spawn(server(s.clone()));
        for delay in 0..10 {
            assert_eq!(s.request(&mut reply, |reply| Ask::Slowly(delay, reply)).await, Ok(delay));
            assert_eq!(s.request(&mut reply, Ask::Word).await, Ok("word"));
        }
    })
    .await;
    assert_eq!(stats.allocated, 2);
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_request_leaves_no_stale_reply() {
    let (s, mut reply) = (Shared::new(), ReplyChannel::new());
    tokio::spawn(server(s.clone()));
    let slow = s.request(&mut reply, |reply| Ask::Slowly(9, reply));
    assert!(timeout(Duration::from_millis(5), slow).await.is_err());
    assert_eq!(s.request(&mut reply, |reply| Ask::Slowly(1, reply)).await, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn spawned_processes_inherit_the_heap_and_wait_at_its_capacity() {
    let (end, stats) = run_on(&Heap::with_capacity(3), crowd(50)).await;
    assert_eq!((end, stats.peak, stats.allocated), (Ok(()), 3, 50));
    let (end, stats) = run_on(&Heap::new(), crowd(50)).await;
    assert_eq!((end, stats.peak, stats.allocated), (Ok(()), 50, 50));
}

#[tokio::test(start_paused = true)]
async fn a_heap_that_is_too_small_blocks() {
    let heap = Heap::with_capacity(1);
    assert!(is_stuck(heap.scope(hold_two())).await);
    assert_eq!((heap.stats().live, heap.stats().allocated), (0, 1));
}

#[tokio::test(start_paused = true)]
async fn the_innermost_scope_counts_and_outside_there_is_a_default_heap() {
    let (outer, inner) = (Heap::new(), Heap::new());
    outer.scope(async { inner.scope(hold_two()).await.and(hold(true).await) }).await.unwrap();
    hold_two().await.unwrap();
    assert_eq!((outer.stats().allocated, inner.stats().allocated), (1, 2));
}
