//! Deadlocks that are found, and how they are told.

use std::thread;

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};
use tokio::runtime::Builder;

use super::actors::{self, PROGRAMS};
use super::{Outcome, finishes, nap, processes, reported, watch};

#[test]
fn the_deadlocks_of_actor_programs_are_named() {
    for program in PROGRAMS {
        match watch((program.run)(true)) {
            Outcome::Reported(deadlock) => assert_eq!(processes(&deadlock), program.stuck, "{deadlock}"),
            Outcome::Hangs if program.stuck.is_empty() => {}
            outcome => panic!("{}: {outcome:?}", program.name),
        }
    }
}

#[test]
fn their_sound_twins_finish_with_no_report() {
    for program in PROGRAMS {
        finishes((program.run)(false));
    }
}

/// They run at once, so each report also has to leave out the other runtimes' processes.
#[test]
fn they_are_named_on_several_threads_too() {
    thread::scope(|scope| {
        for program in PROGRAMS.iter().filter(|program| !program.stuck.is_empty()) {
            scope.spawn(|| {
                Builder::new_multi_thread().worker_threads(3).enable_time().build().unwrap().block_on(async {
                    (program.run)(false).await.unwrap();
                    tokio::spawn((program.run)(true));
                    tokio::select! {
                        deadlock = picr::deadlock() => assert_eq!(processes(&deadlock), program.stuck, "{deadlock}"),
                        () = nap(120_000) => panic!("{} is not reported", program.name),
                    }
                });
            });
        }
    });
}

fn in_actors(marker: &str) -> String {
    format!("tests/features/deadlock/actors.rs:{}", crate::line_of(include_str!("actors.rs"), marker))
}

#[test]
fn the_report_says_who_waits_where_and_for_whom() {
    let deadlock = reported(actors::two_actors_ask_each_other(true));
    let (orders, payments) = (in_actors("orders"), in_actors("payments"));
    assert_eq!(
        deadlock.to_string(),
        format!(
            "2 processes wait for one another:
  orders waits for a reply on `paid` at {orders}, from payments
  payments waits to send on `orders` at {payments}, to orders"
        )
    );
    let wait = &deadlock.waiting()[0];
    assert_eq!((wait.channel(), format!("{}:{}", wait.file(), wait.line())), ("paid", orders));
}

#[test]
fn a_plain_ask_is_told_by_its_proc_and_its_server() {
    let expected = format!("cache waits for a reply on `me` at {}, from cache", in_actors("cache"));
    assert_eq!(reported((PROGRAMS[0].run)(true)).to_string(), format!("1 process waits for itself:\n  {expected}"));
}

#[test]
fn a_join_is_told_by_its_handle() {
    let report = reported(actors::a_task_is_joined_before_it_is_drained(true)).to_string();
    let expected = format!("collector waits for the task `task` at {}, which is producer", in_actors("collector"));
    assert!(report.contains(&expected), "{report}");
}

/// The usual face of an actor in tokio.
#[derive(Clone)]
struct Client(Shared<Affine<u8>, Out>);

impl Client {
    async fn get(&self) -> Result<u8, Closed> {
        nap(1).await;
        self.0.ask(|reply| reply).await
    }
}

picr! {
    proc asks_through_rust(inbox: Shared<Affine<u8>, In>, client: Client) {
        client.get().await?;
        inbox?(_reply);
    }

    proc inner(wanted: Shared<(), In>) {
        wanted?();
    }

    proc outer(wanted: Shared<(), In>, kept: Shared<(), Out>) {
        inner(wanted);
        kept!();
    }

    proc after_branches(wanted: Shared<(), In>, kept: Shared<(), Out>) {
        { nap(10).await; } | { inner(wanted) } | { inner(wanted) };
        kept!();
    }

    proc after_an_ended_branch(wanted: Shared<(), In>, kept: Shared<(), Out>) {
        { assert!(!kept.is_closed()); } | { inner(wanted) };
        kept!();
    }

    proc after_unfoldings(wanted: Shared<(), In>, kept: Shared<(), Out>) {
        rec X(n: u32 = 100) { if n > 0 { { wanted?(); } | { X(n - 1) } } }
        kept!();
    }

    proc in_a_select(first: Shared<(), In>, second: Affine<(), In>, watched: Shared<(), Out>, kept: (Shared<(), Out>, Affine<(), Out>), reader: Shared<(), In>) {
        let (to_first, to_second) = kept;
        select {
            first?() => {}
            second?() => {}
            closed watched => {}
        }
        to_first!();
        to_second!();
        reader?();
    }

    proc in_plain_recv(wanted: Shared<(), In>, kept: Shared<(), Out>) {
        wanted.recv().await?;
        kept!();
    }

    proc owner(own: Unique<(), 1>, share: Affine<(), Out>) {
        own?();
        share!();
        free own;
    }

    proc joins_all(results: Shared<(), Out>, unread: Shared<(), In>) {
        let mut tasks = Vec::new();
        for _ in 0..2 {
            tasks.push(spawn inline { results!(); });
        }
        for task in tasks {
            task.await.unwrap()?;
        }
        while unread?() {}
    }

    proc front(inbox: Shared<Affine<u8>, In>, back: Shared<Affine<u8>, Out>) {
        back.ask(|reply| reply).await?;
        inbox?(_reply);
    }

    proc back(inbox: Shared<Affine<u8>, In>, front: Shared<Affine<u8>, Out>) {
        while inbox?(reply) { front!(reply); }
    }

    proc customer(server: Shared<Affine<u8>, Out>) {
        server.ask(|reply| reply).await?;
    }

    proc idle(inbox: Shared<(), In>, peer: Shared<(), Out>) {
        while inbox?() { peer!(); }
    }

    struct Actor {
        inbox: Shared<Affine<u8>, In>,
        peer: Shared<Affine<u8>, Out>,
        served: u32,
    }

    impl Actor {
        proc run(mut self) {
            while self.inbox?(reply) {
                self.count();
                self.answer(reply);
            }
        }

        fn count(&mut self) {
            self.served += 1;
        }

        proc answer(&mut self, reply: Affine<u8>) {
            let theirs = self.peer.ask(|reply| reply).await?;
            reply!(theirs);
        }
    }
}

#[test]
fn an_ask_in_a_rust_function_is_seen() {
    let (server, inbox) = Shared::bounded(1).split();
    assert_eq!(processes(&reported(asks_through_rust(inbox, Client(server)))), ["asks_through_rust"]);
}

fn with_both_sides<F>(proc: fn(Shared<(), In>, Shared<(), Out>) -> F) -> F {
    let (kept, wanted) = Shared::new().split();
    proc(wanted, kept)
}

#[test]
fn a_handle_is_claimed_across_a_call_a_parallel_and_a_recursion() {
    assert_eq!(processes(&reported(with_both_sides(outer))), ["inner"]);
    assert_eq!(processes(&reported(with_both_sides(after_branches))), ["inner", "inner 2"]);
    assert_eq!(processes(&reported(with_both_sides(after_an_ended_branch))), ["inner"]);
    assert_eq!(reported(with_both_sides(after_unfoldings)).waiting().len(), 100);
}

#[test]
fn a_plain_recv_in_a_proc_is_seen() {
    let report = reported(with_both_sides(in_plain_recv)).to_string();
    assert!(report.contains("in_plain_recv waits to receive on `wanted`"), "{report}");
}

#[test]
fn a_select_on_channels_has_a_wait_for_each_arm() {
    let ((to_first, first), (to_second, second)) = (Shared::new().split(), Shared::new().split());
    let (watched, reader) = Shared::new().split();
    let deadlock = reported(in_a_select(first, second.into(), watched, (to_first, to_second.into()), reader));
    assert_eq!((processes(&deadlock), deadlock.waiting().len()), (vec!["in_a_select"], 3));
}

#[test]
fn the_owner_of_a_counted_channel_is_seen() {
    let (own, share) = Unique::new().split();
    assert_eq!(processes(&reported(owner(own, share.into()))), ["owner"]);
}

#[test]
fn a_join_on_a_task_from_a_collection_is_seen() {
    let (results, unread) = Shared::new().split();
    assert_eq!(processes(&reported(joins_all(results, unread))), ["joins_all", "joins_all 2", "joins_all 3"]);
}

#[test]
fn a_reply_in_a_message_that_cannot_be_sent_is_claimed_and_the_cycle_comes_first() {
    let ((to_front, for_front), (to_back, for_back)) = (Shared::new().split(), Shared::bounded(1).split());
    let deadlock = reported(async {
        for _ in 0..30 {
            tokio::spawn(customer(to_front.clone()));
        }
        nap(1).await;
        tokio::spawn(back(for_back, to_front));
        front(for_front, to_back).await
    });
    let order: Vec<_> = deadlock.waiting().iter().map(picr::Wait::process).collect();
    assert_eq!((&order[..3], order.len()), (&["front", "back", "customer"][..], 32));
    assert!(deadlock.to_string().ends_with(", to front\n  and 12 more"), "{deadlock}");
}

#[test]
fn the_fields_of_an_actor_are_claimed() {
    let ((to_a, a), (to_b, b)) = (Shared::bounded(8).split(), Shared::bounded(8).split());
    let deadlock = reported(async {
        tokio::spawn(Actor { inbox: a, peer: to_b, served: 0 }.run());
        tokio::spawn(Actor { inbox: b, peer: to_a.clone(), served: 0 }.run());
        to_a.ask(|reply| reply).await
    });
    assert_eq!(processes(&deadlock), ["answer", "answer 2"]);
    assert!(deadlock.to_string().contains("answer waits for a reply on `peer`"), "{deadlock}");
}

#[test]
fn idle_servers_are_left_out_of_a_report() {
    let ((to_a, a), (to_b, b)) = (Shared::new().split(), Shared::new().split());
    let deadlock = reported(async { tokio::try_join!(idle(a, to_b), idle(b, to_a), with_both_sides(outer)) });
    assert_eq!(processes(&deadlock), ["inner"]);
}

#[test]
fn a_deadlock_across_two_runtimes_is_reported_to_each() {
    let ((to_a, a), (to_b, b)) = (Shared::new().split(), Shared::new().split());
    let is_reported = std::sync::Barrier::new(2);
    let watch = |wanted, kept| {
        Builder::new_current_thread().enable_time().start_paused(true).build().unwrap().block_on(async {
            tokio::spawn(outer(wanted, kept));
            assert_eq!(picr::deadlock().await.waiting().len(), 2);
            is_reported.wait();
        });
    };
    thread::scope(|scope| {
        scope.spawn(|| watch(a, to_b));
        watch(b, to_a);
    });
}
