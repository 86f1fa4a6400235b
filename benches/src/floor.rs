//! Two tasks that take turns with no channel at all. Any request between tasks pays this to tokio.

use std::future::poll_fn;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};

use crate::harness::sum_of_tasks;

#[derive(Default)]
struct Rally {
    /// Even on the client's turn, and odd on the server's.
    turns: AtomicU64,
    wakers: [OnceLock<Waker>; 2],
}

/// Gives the sum of the numbers of the turns that this side has taken, counting from 1.
async fn play(rally: Arc<Rally>, side: usize, rounds: u64) -> u64 {
    poll_fn(|cx| Poll::Ready(rally.wakers[side].set(cx.waker().clone()))).await.expect("a side has one player");
    let other = loop {
        match rally.wakers[1 - side].get() {
            Some(waker) => break waker,
            None => tokio::task::yield_now().await,
        }
    };
    let mut sum = 0;
    for round in 0..rounds {
        let turn = 2 * round + side as u64;
        poll_fn(|_| if rally.turns.load(Acquire) == turn { Poll::Ready(()) } else { Poll::Pending }).await;
        rally.turns.store(turn + 1, Release);
        other.wake_by_ref();
        sum += round + 1;
    }
    sum
}

/// Gives the same checksum as one client that makes `rounds` requests.
pub async fn wake_ups(rounds: u64) -> u64 {
    let rally = Arc::new(Rally::default());
    sum_of_tasks((0..2).map(|side| play(Arc::clone(&rally), side, rounds))).await / 2
}
