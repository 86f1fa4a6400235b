//! Each kind of failure, and each kind of order that is varied.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use picr::explore::FailureKind;
use picr::{Affine, Closed, Shared, picr};

use crate::{fails, impatient, nap};

type Order = Arc<Mutex<Vec<u8>>>;

picr! {
    proc philosopher(first: Shared<()>, second: Shared<()>) {
        first?();
        second?();
        post first!();
        post second!();
    }

    /// Only one schedule in several leaves each with one fork.
    pub proc dinner(is_orderly: bool) {
        new a; new b; new c;
        post a!(); post b!(); post c!();
        { philosopher(a, b) } | { philosopher(b, c) } | { if is_orderly { philosopher(a, c) } else { philosopher(c, a) } }
    }

    proc branches(order: Order) { { note(&order, 0); } | { note(&order, 1); } | { note(&order, 2); } }

    proc unfoldings(order: Order) {
        let order = &order;
        rec X(n: u8 = 0) { if n < 3 { { nap(1).await; note(order, n); } | { X(n + 1) } } }
    }

    proc tasks(order: Order) {
        for n in 0..3 {
            let order = order.clone();
            spawn { note(&order, n); };
        }
    }

    proc arms(order: Order) {
        new a; new b; new c;
        post a!(0); post b!(1); post c!(2);
        for _ in 0..3 {
            select {
                a?(n) => note(&order, n),
                b?(n) => note(&order, n),
                c?(n) => note(&order, n),
            }
        }
    }

    proc senders(order: Order) {
        new c;
        { c!(0); } | { c!(1); } | { c!(2); } | { while c?(n) { note(&order, n); } }
    }

    proc timers(order: Order) {
        { nap(5).await; note(&order, 0); } | { nap(5).await; note(&order, 1); } | { nap(5).await; note(&order, 2); }
    }

    /// The second sender has to stand still for all of the first one's steps.
    proc overtaken(rounds: u32) {
        new c;
        { for _ in 0..rounds { c!(false); } } | { c!(true); } | {
            let mut is_last = false;
            while c?(flag) { is_last = flag; }
            assert!(!is_last);
        }
    }

    /// A worker takes the one token of a pool, and gives it back.
    proc pool(is_guarded: bool) {
        new tokens: Shared<()>;
        post tokens!();
        let home = tokens.clone();
        let keeps_open = tokens.clone();
        let worker = spawn {
            tokens?();
            let _guard = is_guarded.then(|| Return(home));
            nap(1).await;
            if !is_guarded { post tokens!(); }
        };
        let _ = worker.await;
        tokens?();
        drop(keeps_open);
    }

    proc idle_server() -> Result<Shared<Affine<u8>>, Closed> {
        new requests: Shared<Affine<u8>>;
        spawn { while requests?(reply) { reply!(1); } };
        Ok(requests)
    }
}

struct Return(Shared<()>);

impl Drop for Return {
    fn drop(&mut self) {
        self.0.post(());
    }
}

fn note(order: &Order, number: u8) {
    order.lock().unwrap().push(number);
}

async fn foreign_tasks(order: Order) -> Result<(), Closed> {
    let (sender, receiver) = Shared::bounded(3).split();
    for (number, sender) in (0..).zip(std::iter::repeat_n(sender, 3)) {
        tokio::spawn(async move { sender.send(number).await });
    }
    while let Ok(number) = receiver.recv().await {
        note(&order, number);
    }
    Ok(())
}

async fn local_tasks(order: Order) -> Result<(), Closed> {
    let (sender, receiver) = Shared::bounded(3).split();
    let tasks = tokio::task::LocalSet::new();
    for (number, sender) in (0..).zip(std::iter::repeat_n(sender, 3)) {
        tasks.spawn_local(async move { sender.send(number).await });
    }
    tasks.await;
    while let Ok(number) = receiver.recv().await {
        note(&order, number);
    }
    Ok(())
}

fn orders<F: Future<Output = Result<(), Closed>>>(program: fn(Order) -> F) -> usize {
    let mut all = Vec::new();
    impatient().runs(200).run(|| program(Arc::clone(all.push_mut(Order::default())))).unwrap();
    all.iter().map(|order| order.lock().unwrap().clone()).collect::<BTreeSet<_>>().len()
}

#[test]
fn every_order_of_three_is_tried() {
    let found = [orders(branches), orders(tasks), orders(arms), orders(senders), orders(timers), orders(foreign_tasks)];
    assert_eq!(found, [6; 6]);
    assert_eq!((orders(unfoldings), orders(local_tasks)), (6, 6));
}

#[test]
fn a_deadlock_says_who_waits_where_and_how_it_got_there() {
    let failure = fails(FailureKind::Stuck, || dinner(false));
    let channels: BTreeSet<_> = failure.waiting().iter().map(|wait| (wait.channel(), wait.line())).collect();
    assert_eq!(channels, [("a", 16), ("b", 16), ("c", 16)].into());
    let report = failure.to_string();
    assert!(report.starts_with("The program is stuck.\n  philosopher"), "{report}");
    assert!(report.contains(failure.mermaid()) && failure.mermaid().matches("p0-)p").count() == 3, "{report}");
    assert!(report.contains(&format!("PICR_SEED={}", failure.seed())));
}

#[test]
fn a_deadlock_of_plain_tokio_tasks() {
    let failure = fails(FailureKind::Stuck, || async {
        let forks = [(); 2].map(|()| Shared::new());
        forks.iter().for_each(|fork| fork.post(()));
        let eat = |first: usize| {
            let forks = forks.clone();
            tokio::spawn(async move {
                forks[first].recv().await.unwrap();
                forks[1 - first].recv().await.unwrap();
                forks.iter().for_each(|fork| fork.post(()));
            })
        };
        tokio::try_join!(eat(0), eat(1))
    });
    assert_eq!(failure.waiting().len(), 2);
}

#[test]
fn waits_for_room_and_for_closing_are_named() {
    let failure = fails(FailureKind::Stuck, || async {
        let (sender, _receiver) = Shared::bounded(1).split();
        sender.post(());
        let _ = tokio::join!(sender.reserve(), sender.closed());
    });
    let report = failure.to_string();
    assert!(report.contains("main waits for room in `channel`") && report.contains("for the closing of"), "{report}");
}

#[test]
fn a_race_that_a_shuffle_would_miss() {
    assert!(fails(FailureKind::Panicked, || overtaken(40)).to_string().contains("finds.rs"));
}

#[test]
fn an_error() {
    let failure = fails(FailureKind::ReturnedError, || async { Err::<(), _>("no luck") });
    assert!(failure.to_string().contains("no luck"));
}

#[test]
fn a_panic_in_a_task_that_nobody_awaits() {
    let late = || async {
        nap(60_000).await;
        panic!("too late");
    };
    let failure = fails(FailureKind::Panicked, || async { drop(tokio::spawn(late())) });
    assert!(failure.to_string().contains("too late"));
    fails(FailureKind::Panicked, || async { drop(picr::spawn_inline(late())) });
    impatient().runs(2).allow_task_panics().run(|| async { drop(tokio::spawn(late())) }).unwrap();
}

#[test]
fn a_channel_that_is_left_live() {
    let report =
        fails(FailureKind::LeftChannelLive, || async { idle_server().await.map(std::mem::forget) }).to_string();
    assert!(report.contains("`requests` was made at") && report.contains("forgotten"), "{report}");
    let failure = fails(FailureKind::LeftChannelLive, || async {
        let channel = Shared::<()>::new();
        for channel in [channel.clone(), channel] {
            tokio::spawn(async move { channel.recv().await });
        }
    });
    assert_eq!(failure.waiting().len(), 2);
}

#[test]
fn a_ticker_does_not_hide_a_deadlock_for_ever() {
    let program = || async {
        tokio::spawn(async {
            loop {
                nap(10).await;
            }
        });
        let (_sender, receiver) = Shared::<()>::new().split();
        receiver.recv().await
    };
    let failure = impatient().max_steps(2000).run(program).unwrap_err();
    assert_eq!((failure.kind(), failure.waiting().len()), (FailureKind::GaveUp, 1));
}

#[test]
fn cancelling_a_process_finds_what_it_would_lose() {
    impatient().runs(100).run(|| pool(false)).unwrap();
    let failure = impatient().cancel_spawned().run(|| pool(false)).unwrap_err();
    assert!(failure.to_string().contains("had cancelled the process that was spawned at tests/explore/finds.rs"));
    impatient().runs(100).cancel_spawned().run(|| pool(true)).unwrap();
}

#[picr::explore(runs = 500, patience = std::time::Duration::ZERO)]
#[should_panic = "The program is stuck"]
async fn the_attribute_fails_its_test() -> Result<(), Closed> {
    dinner(false).await
}
