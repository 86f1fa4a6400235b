//! Weak handles.

use picr_runtime::{Heap, Shared, Unique};

use crate::support::task::Task;
use crate::support::{audited, on_heap};

#[test]
fn a_weak_handle_keeps_nothing_open_and_an_upgraded_one_does() {
    audited(|tokens| {
        let (tx, rx) = Shared::new().split();
        let weak = tx.downgrade();
        let upgraded = weak.clone().upgrade().unwrap();
        drop(tx);
        upgraded.post(tokens.make(1));
        assert_eq!(rx.try_recv().unwrap().number(), 1);
        let receive = Task::parked(rx.recv());
        drop(upgraded);
        assert!(receive.finish().is_err() && weak.upgrade().is_none());
    });
}

#[test]
fn each_direction_ends_by_itself() {
    let both = Shared::<u8>::new();
    let weak_both = both.downgrade();
    let (tx, rx) = both.split();
    let (weak_tx, weak_rx) = (tx.downgrade(), rx.downgrade());
    assert!(weak_both.upgrade().is_some_and(|both| both == tx));
    drop(rx);
    assert!(weak_tx.upgrade().is_some() && weak_rx.upgrade().is_none() && weak_both.upgrade().is_none());
}

#[test]
fn a_weak_handle_never_reaches_a_later_user_of_its_channel() {
    let heap = Heap::new();
    let first = on_heap(&heap, Shared::<u8>::new);
    let (weak, address) = (first.downgrade(), format!("{first:?}"));
    drop(first);
    assert_eq!(heap.stats().live, 0);

    let unique = Unique::<String>::new();
    assert!(weak.upgrade().is_none());
    let later = unique.share();
    assert_eq!(format!("{later:?}"), address, "the channel was not reused");
    let later_weak = later.downgrade();
    assert!(weak.upgrade().is_none() && later_weak.upgrade().is_some());
}
