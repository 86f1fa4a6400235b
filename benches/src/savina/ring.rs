//! Thread ring: a token goes round a ring of actors, counting down. An operation is one hop.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use picr::{Closed, In, Out, Shared, picr};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::harness::{Case, Side, counted, sum_below, sum_of, sum_of_tasks};

const ACTORS: usize = 100;
const HOPS: u64 = 200_000;

picr! {
    /// The actor that gets 0 ends, and that closes the rest of the ring.
    proc pass_on(inbox: Shared<u64, In>, next: Shared<u64, Out>) -> Result<u64, Closed> {
        let mut sum = 0;
        while inbox?(token) {
            if token == 0 { break; }
            sum += token;
            post next!(token - 1);
        }
        Ok(sum)
    }

    proc joined() -> Result<u64, Closed> {
        let total = &AtomicU64::new(0);
        new first: Shared<u64>;
        post first!(HOPS);
        rec X(actor: usize = 1, inbox: Shared<u64, In> = first, last: Shared<u64, Out> = first) {
            if actor == ACTORS {
                let sum = pass_on(inbox, last);
                total.fetch_add(sum, Relaxed);
            } else {
                new next;
                { let sum = pass_on(inbox, next); total.fetch_add(sum, Relaxed); } | { X(actor + 1, next, last) }
            }
        }
        Ok(total.load(Relaxed))
    }
}

async fn spawned() -> Result<u64, Closed> {
    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..ACTORS).map(|_| Shared::new().split()).unzip();
    senders[0].post(HOPS);
    senders.rotate_left(1);
    sum_of(inboxes.into_iter().zip(senders).map(|(inbox, next)| tokio::spawn(pass_on(inbox, next))).collect()).await
}

async fn tokio_actor((mut inbox, next): (UnboundedReceiver<u64>, UnboundedSender<u64>)) -> u64 {
    let mut sum = 0;
    while let Some(token @ 1..) = inbox.recv().await {
        sum += token;
        next.send(token - 1).expect("the ring is whole");
    }
    sum
}

async fn with_tokio() -> u64 {
    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..ACTORS).map(|_| unbounded_channel()).unzip();
    senders[0].send(HOPS).expect("the ring is whole");
    senders.rotate_left(1);
    sum_of_tasks(inboxes.into_iter().zip(senders).map(tokio_actor)).await
}

pub fn case(threads: usize) -> Case {
    let mut case =
        Case::new(format!("thread ring, {}", counted(threads, "thread")), threads, HOPS, sum_below(HOPS + 1));
    case.add_proc("`|`", joined);
    case.add_proc("tasks", spawned);
    case.add(Side::Tokio, "tokio unbounded", with_tokio);
    case
}
