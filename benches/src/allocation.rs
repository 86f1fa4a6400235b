//! Creating a channel and letting it go, against a tokio oneshot.

use std::hint::black_box;
use std::sync::mpsc::sync_channel;

use picr::{Heap, Unique};
use tokio::sync::oneshot;

use crate::harness::{Case, Side};

const CHANNELS: u64 = 1 << 20;
/// Channels cross to the other thread this many at a time, so that the crossing costs little.
const BATCH: usize = 1 << 12;

async fn alloc_and_free() -> u64 {
    let mut freed = 0;
    for _ in 0..CHANNELS {
        black_box(Unique::<u64>::alloc().await).free();
        freed += 1;
    }
    freed
}

async fn create_and_drop() -> u64 {
    (0..CHANNELS).map(|_| drop(black_box(oneshot::channel::<u64>()))).map(|()| 1).sum()
}

async fn dropped_elsewhere<C: Send + 'static>(create: impl Fn() -> C) -> u64 {
    let (batches, arrivals) = sync_channel::<Vec<C>>(4);
    let dropper = std::thread::spawn(move || arrivals.iter().map(|batch| batch.len() as u64).sum());
    for _ in 0..CHANNELS / BATCH as u64 {
        batches.send((0..BATCH).map(|_| create()).collect()).expect("the other thread is running");
    }
    drop(batches);
    dropper.join().expect("the other thread does not panic")
}

pub fn cases() -> Vec<Case> {
    let mut here = Case::new("alloc and free", 1, CHANNELS, CHANNELS);
    here.add(Side::Picr, "default heap", alloc_and_free);
    here.add(Side::Picr, "counted heap", || Heap::new().scope(alloc_and_free()));
    here.add(Side::Tokio, "tokio oneshot", create_and_drop);

    let mut elsewhere = Case::new("alloc, another thread frees", 1, CHANNELS, CHANNELS);
    elsewhere.add(Side::Picr, "default heap", || dropped_elsewhere(Unique::<u64>::new));
    elsewhere.add(Side::Tokio, "tokio oneshot", || dropped_elsewhere(oneshot::channel::<u64>));
    vec![here, elsewhere]
}
