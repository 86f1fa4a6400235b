//! `select`, and wake-ups from another thread against a `|` or a recursion that is parking.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use loom::sync::atomic::{AtomicBool, Ordering::Relaxed};
use loom::thread;
use picr_runtime::__private::{self as rt, Either, EndOfProcess, Pair, branch};
use picr_runtime::{Closed, Shared, Unique};

use crate::{Parcel, SITE, block_on, model, parked, poll_once};

#[test]
fn a_select_on_two_channels_takes_one_message() {
    model(2, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(move || {
            share.post(Parcel::new(2));
            block_on(sender.send(Parcel::new(1))).unwrap();
        });
        let mut watch = rt::watch(owner);
        let arms = Pair(rt::shared_arm(&receiver, SITE), rt::counted_arm(&mut watch, SITE));
        let (first, (second, channel)) = match block_on(rt::select(arms)).unwrap() {
            Either::Left(parcel) => (parcel, block_on(watch.unused().recv()).unwrap()),
            Either::Right(parcel) => (block_on(receiver.recv()).unwrap(), (parcel, watch.used())),
        };
        assert_eq!((first.open(), second.open()), (1, 2));
        channel.revise::<u8>().free();
        peer.join().unwrap();
    });
}

#[test]
fn a_select_against_the_closing_of_both_channels() {
    model(3, || {
        let (sender, receiver) = Shared::<Parcel>::new().split();
        let (owner, share) = Unique::<Parcel>::new().split();
        let peer = thread::spawn(|| drop((sender, share)));
        let mut watch = rt::watch(owner);
        assert!(
            block_on(rt::select(Pair(rt::shared_arm(&receiver, SITE), rt::counted_arm(&mut watch, SITE)))).is_none()
        );
        watch.closed().revise::<u8>().free();
        peer.join().unwrap();
    });
}

async fn receive(owner: Unique<Parcel, 1>) -> Result<EndOfProcess<u8>, Closed> {
    Ok(EndOfProcess(owner.recv().await?.0.open()))
}

#[test]
fn messages_for_two_branches_against_parking() {
    model(3, || {
        let [(left, first), (right, second)] = [(); 2].map(|()| Unique::new().split());
        let peer = thread::spawn(|| {
            first.post(Parcel::new(1));
            second.post(Parcel::new(2));
        });
        assert_eq!(block_on(rt::par(Pair(branch(receive(left)), branch(receive(right))))), Ok((1, 2)));
        peer.join().unwrap();
    });
}

/// Waits for a flag that a new thread sets. Nothing but the wake-up orders the two.
async fn signal() -> Result<EndOfProcess<()>, Closed> {
    let flag = Arc::new(AtomicBool::new(false));
    let (waker, its_flag) = (current_waker().await, Arc::clone(&flag));
    thread::spawn(move || {
        its_flag.store(true, Relaxed);
        waker.wake();
    });
    poll_fn(|_| if flag.load(Relaxed) { Poll::Ready(Ok(EndOfProcess(()))) } else { Poll::Pending }).await
}

async fn current_waker() -> Waker {
    poll_fn(|cx| Poll::Ready(cx.waker().clone())).await
}

#[test]
fn wake_ups_from_two_threads_against_parking() {
    model(2, || assert_eq!(block_on(rt::par(Pair(branch(signal()), branch(signal())))), Ok(((), ()))));
}

/// A `|` in which `last` is the sixty-fifth branch, and so has its waker on a further page.
fn wide<V>(last: impl Future<Output = Result<EndOfProcess<V>, Closed>>) -> impl Future<Output = Result<V, Closed>> {
    fn four<T>(make: impl Fn() -> T) -> Pair<Pair<T, T>, Pair<T, T>> {
        Pair(Pair(make(), make()), Pair(make(), make()))
    }

    let tree = Pair(four(|| four(|| four(|| branch(std::future::ready(Ok(EndOfProcess(()))))))), branch(last));
    let all = Box::pin(rt::par(tree));
    async { Ok(all.await?.1) }
}

#[test]
fn a_wake_up_against_the_parking_of_a_wide_composition() {
    model(3, || assert_eq!(block_on(wide(signal())), Ok(())));
}

/// Runs `inner` as a branch of a `|`.
async fn nested<V>(inner: impl Future<Output = Result<V, Closed>>) -> Result<V, Closed> {
    Ok(rt::par(Pair(branch(async { inner.await.map(EndOfProcess) }), branch(async { Ok(EndOfProcess(())) }))).await?.0)
}

#[test]
fn a_wake_up_against_the_parking_of_a_nested_composition() {
    model(4, || assert!(block_on(nested(nested(signal()))).is_ok()));
}

#[test]
fn a_wake_up_against_the_parking_of_a_nested_wide_composition() {
    model(4, || assert!(block_on(nested(wide(signal()))).is_ok()));
}

#[test]
fn a_wake_up_against_a_composition_that_changes_its_parent() {
    model(3, || {
        let mut moved = Box::pin(nested(signal()));
        let mut first_parent = Box::pin(nested(&mut moved));
        if poll_once(&mut first_parent).is_pending() {
            drop(first_parent);
            // Not the first branch, whose waker may be the one that the old parent had.
            assert!(
                block_on(rt::par(Pair(
                    branch(async { Ok(EndOfProcess(())) }),
                    branch(async { moved.await.map(EndOfProcess) })
                )))
                .is_ok()
            );
        }
    });
}

#[test]
fn a_stale_wake_up_against_the_reuse_of_its_page() {
    model(2, || {
        let stale = block_on(wide(async { Ok(EndOfProcess(current_waker().await)) })).unwrap();
        let peer = thread::spawn(|| stale.wake());
        assert_eq!(block_on(wide(signal())), Ok(()));
        peer.join().unwrap();
    });
}

#[test]
fn a_composition_that_changes_thread_against_a_wake_up() {
    model(3, || {
        let (owner, share) = Unique::new().split();
        let moved = parked(rt::par(Pair(branch(receive(owner)), branch(async { Ok(EndOfProcess(())) }))));
        let peer = thread::spawn(|| block_on(moved));
        share.post(Parcel::new(1));
        assert_eq!(peer.join().unwrap(), Ok((1, ())));
    });
}

#[test]
fn a_wake_up_against_the_parking_of_a_recursion() {
    model(3, || {
        let nested = rt::recursion(1, |depth: u8, again| async move {
            if depth == 0 { signal().await } else { again.call(depth - 1).await }
        });
        assert!(block_on(nested).is_ok());
    });
}
