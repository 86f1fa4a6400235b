//! Programs that look stuck for some seconds, and are not.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use picr::{Affine, Closed, Heap, In, Out, Shared, picr};
use tokio::runtime::Builder;
use tokio::time::timeout;

use super::{Outcome, finishes, nap, watch};

/// Several looks pass meanwhile.
const LONG: u64 = 3500;

fn later(act: impl FnOnce() + Send + 'static) {
    tokio::spawn(async move {
        nap(LONG).await;
        act();
    });
}

async fn post_later(channel: &Shared<(), Out>) {
    nap(LONG).await;
    channel.post(());
}

picr! {
    /// It keeps the only sender that picr can see.
    proc receiver(from: Shared<(), In>, own: Shared<(), Out>) {
        from?() else { return Ok(()) };
        post own!();
    }

    /// It keeps the only receiver that picr can see.
    proc sender(to: Shared<Option<Affine<()>>, Out>, own: Shared<Option<Affine<()>>, In>) {
        to!(None) else {};
        own?(_) else { return Ok(()) };
    }

    proc with_a_timeout(from: Shared<(), In>, own: Shared<(), Out>) {
        timeout(Duration::from_millis(LONG), from.recv()).await.unwrap_err();
        post own!();
    }

    proc with_a_timer_arm(from: Shared<(), In>, own: Shared<(), Out>) {
        select {
            from?() => {}
            () = nap(LONG) => {}
        }
        post own!();
    }

    proc with_a_joined_timer(from: Shared<(), In>, own: Shared<(), Out>) {
        let both = async |from: &Shared<(), In>, own| tokio::join!(from.recv(), post_later(own)).0;
        both(&from, &own).await?;
        post own!();
    }

    proc with_a_hidden_timer(from: Shared<(), In>) {
        tokio::select! {
            _ = from.recv() => {}
            () = nap(LONG) => {}
        }
    }

    proc calls_one_with_a_hidden_timer(from: Shared<(), In>, own: Shared<(), Out>) {
        with_a_hidden_timer(from);
        post own!();
    }

    proc with_a_sleeping_branch(from: Shared<(), In>, own: Shared<(), Out>) {
        { from?(); } | { nap(LONG).await; own!(); }
    }

    /// The error drops what the first branch has handed back, so the one sender that is left is unseen.
    proc after_a_failed_branch(from: Shared<(), In>, own: Shared<(), Out>, failure: Result<(), Closed>) {
        { assert!(!own.is_closed()); } | { nap(1).await; failure?; } | { from?(); };
        post own!();
    }

    proc beside_a_sleeping_task(from: Shared<(), In>, own: Shared<(), Out>) {
        let other = spawn { from?(); };
        let sleeper = spawn { nap(LONG).await; };
        sleeper.await.unwrap()?;
        own!();
        other.await.unwrap()?;
    }

    proc after_room_in_the_heap(from: Shared<(), In>, own: Shared<(), Out>) {
        spawn { from?(); };
        new scratch: Shared<()>;
        own!();
        drop(scratch);
    }

    proc asks_with_a_kept_reply(server: Shared<u32, Out>, own: Shared<u32, In>, table: Arc<Mutex<Option<Affine<()>>>>) {
        let register = |reply| { *table.lock().unwrap() = Some(reply); 7 };
        server.ask(register).await?;
        drop(own);
    }

    struct Actor {
        from: Shared<(), In>,
        own: Shared<(), Out>,
    }

    impl Actor {
        proc calls(&mut self) {
            self.waits();
        }

        proc waits(&mut self) {
            self.from?();
            post self.own!();
        }

        proc gives_a_field_away(&mut self) {
            let own = std::mem::replace(&mut self.own, Shared::new().split().0);
            later(move || own.post(()));
            self.from?();
        }

        proc shares_with_a_branch(&mut self) {
            { self.from?(); } | { nap(LONG).await; post self.own!(); }
        }
    }

    proc asks(server: Shared<Option<Affine<()>>, Out>, own: Shared<Option<Affine<()>>, In>) {
        server.ask(Some).await.unwrap_err();
        own?(_displacer);
    }

    proc while_server(inbox: Shared<(), In>, peer: Shared<(), Out>) {
        while inbox?() { peer!(); }
    }

    proc loop_server(inbox: Shared<(), In>, peer: Shared<(), Out>) {
        loop {
            inbox?() else { break };
            peer!();
        }
    }

    proc select_server(inbox: Shared<(), In>, peer: Shared<(), Out>) {
        rec X {
            select { inbox?() => peer!() }
            X
        }
    }

    proc forwarder(from: Shared<u32, In>, to: Shared<u32, Out>) {
        loop {
            tokio::task::coop::consume_budget().await;
            from?(left);
            to!(left.saturating_sub(1)) else {};
            if left < 3 { break; }
        }
    }
}

#[test]
fn a_sender_in_plain_rust_or_a_weak_one_may_yet_send() {
    for is_weak in [false, true] {
        finishes(async {
            let (own, from) = Shared::new().split();
            let (weak, strong) = (own.downgrade(), (!is_weak).then(|| own.clone()));
            later(move || strong.or_else(|| weak.upgrade()).unwrap().post(()));
            receiver(from, own).await
        });
    }
}

#[test]
fn an_unseen_receiver_may_yet_close_the_channel() {
    finishes(async {
        let (own, from) = Shared::new().split();
        let other = from.clone();
        later(move || other.close());
        receiver(from, own).await
    });
}

#[test]
fn a_slot_may_yet_be_given_back_by_a_permit_or_by_a_request_that_times_out() {
    for is_permit in [false, true] {
        finishes(async {
            let (to, own) = Shared::bounded(1).split();
            let other = to.clone();
            tokio::spawn(async move {
                if is_permit {
                    let _permit = other.reserve().await;
                    nap(LONG).await;
                } else {
                    timeout(Duration::from_millis(LONG), other.ask(Some)).await.unwrap_err();
                }
            });
            nap(1).await;
            sender(to, own).await
        });
    }
}

#[test]
fn a_request_may_yet_be_displaced_where_senders_force() {
    finishes(async {
        let (server, own) = Shared::bounded(1).split();
        let other = server.clone();
        other.force_send(None).unwrap();
        own.try_recv().unwrap();
        later(move || drop(other.force_send(None)));
        asks(server, own).await
    });
}

fn with_both_sides<F>(proc: fn(Shared<(), In>, Shared<(), Out>) -> F) -> F {
    let (own, from) = Shared::new().split();
    proc(from, own)
}

#[test]
fn a_timer_in_the_same_statement_may_yet_end_it() {
    finishes(with_both_sides(with_a_timeout));
    finishes(with_both_sides(with_a_timer_arm));
    finishes(with_both_sides(with_a_joined_timer));
    finishes(with_both_sides(calls_one_with_a_hidden_timer));
}

#[test]
fn a_branch_or_a_task_that_sleeps_will_go_on() {
    finishes(with_both_sides(with_a_sleeping_branch));
    finishes(with_both_sides(beside_a_sleeping_task));
}

#[test]
fn a_handle_that_a_failed_parallel_has_dropped_is_claimed_no_more() {
    finishes(async {
        let ((own, from), failure) = (Shared::new().split(), Shared::<()>::new().recv().await);
        let other = own.clone();
        later(move || other.post(()));
        after_a_failed_branch(from, own, failure).await.err().ok_or("it has not failed")
    });
}

#[test]
fn room_in_the_heap_may_yet_come() {
    let program = with_both_sides(after_room_in_the_heap);
    finishes(Heap::with_capacity(1).scope(async {
        let only = Shared::<()>::new();
        later(move || drop(only));
        program.await
    }));
}

#[test]
fn a_reply_that_is_not_in_its_request_may_yet_be_answered() {
    finishes(async {
        let ((server, own), table) = (Shared::new().split(), Arc::new(Mutex::new(None::<Affine<()>>)));
        let shared = Arc::clone(&table);
        later(move || shared.lock().unwrap().take().unwrap().post(()));
        asks_with_a_kept_reply(server, own, table).await
    });
}

#[test]
fn a_field_is_claimed_once_and_only_while_the_proc_has_it_to_itself() {
    let actor = || with_both_sides(|from, own| Actor { from, own });
    finishes(async {
        let mut actor = actor();
        let own = actor.own.clone();
        later(move || own.post(()));
        actor.calls().await
    });
    finishes(actor().gives_a_field_away());
    finishes(actor().shares_with_a_branch());
}

#[test]
fn servers_that_are_all_idle_are_no_deadlock() {
    let ((to_a, a), (to_b, b), (to_c, c)) = (Shared::new().split(), Shared::new().split(), Shared::new().split());
    let outcome =
        watch(async { tokio::try_join!(while_server(a, to_b), loop_server(b, to_c), select_server(c, to_a)) });
    assert!(matches!(outcome, Outcome::Hangs), "{outcome:?}");
}

#[test]
fn a_deadlock_on_another_runtime_is_not_reported_here() {
    let other = Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    other.spawn(with_both_sides(receiver));
    other.block_on(picr::deadlock());
    finishes(async { Ok::<_, Closed>(()) });
}

/// Each runtime's clock is paused, so it looks whenever its process waits.
#[test]
fn a_token_that_goes_round_three_threads_is_never_missed() {
    for capacity in [0, 1] {
        let (mut senders, receivers): (Vec<_>, Vec<_>) = (0..3).map(|_| Shared::bounded(capacity).split()).unzip();
        senders[0].post(300);
        senders.rotate_left(1);
        thread::scope(|scope| {
            for (from, to) in receivers.into_iter().zip(senders) {
                scope.spawn(|| {
                    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap().block_on(async {
                        tokio::select! {
                            result = tokio::spawn(forwarder(from, to)) => result.unwrap().unwrap(),
                            deadlock = picr::deadlock() => panic!("{deadlock}"),
                        }
                    });
                });
            }
        });
    }
}
