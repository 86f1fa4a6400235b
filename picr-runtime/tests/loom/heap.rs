//! A full heap.

use loom::thread;
use picr_runtime::{Heap, Unique};

use crate::{Parcel, block_on, model, parked};

fn alloc(heap: &Heap) -> impl Future<Output = Unique<Parcel>> + use<> {
    heap.scope(Unique::alloc())
}

fn assert_took_turns(heap: &Heap, allocated: usize) {
    let stats = heap.stats();
    assert_eq!((stats.live, stats.peak, stats.allocated), (0, 1, allocated));
}

#[test]
fn three_allocations_take_turns() {
    model(2, || {
        let heap = Heap::with_capacity(1);
        let held = block_on(alloc(&heap));
        let peers = [alloc(&heap), alloc(&heap)].map(|alloc| thread::spawn(|| block_on(alloc).free()));
        held.free();
        peers.into_iter().for_each(|peer| peer.join().unwrap());
        assert_took_turns(&heap, 3);
    });
}

#[test]
fn a_cancelled_allocation_against_a_free() {
    model(3, || {
        let heap = Heap::with_capacity(1);
        let held = block_on(alloc(&heap));
        let cancelled = parked(alloc(&heap));
        let peers = [thread::spawn(|| held.free()), thread::spawn(|| drop(cancelled))];
        block_on(alloc(&heap)).free();
        peers.into_iter().for_each(|peer| peer.join().unwrap());
        assert_took_turns(&heap, 2);
    });
}
