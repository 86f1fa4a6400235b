//! Who waits where in a program that is stuck.

use picr::{Affine, Heap, Shared, Trace, Unique, picr};

use crate::settle;

fn at(marker: &str) -> String {
    format!("at {}:{}", file!(), crate::line_of(include_str!("waiting.rs"), marker))
}

/// The sentences, without their columns.
fn waiting(trace: &Trace) -> Vec<String> {
    trace.waiting().iter().map(|wait| wait.to_string().rsplit_once(':').unwrap().0.to_owned()).collect()
}

picr! {
    proc polite(mine: Shared<()>, yours: Shared<()>) {
        mine?(); // polite
        yours!();
    }

    #[allow(picr::deadlock)]
    proc doorway() { new left; new right; { polite(left, right) } | { polite(right, left) } }

    proc asker(server: Shared<Affine<u8>>) {
        alloc ret;
        for _ in 0..2 {
            server!(ret); // ask
            ret?(_answer); // answer
        }
        free ret;
    }

    proc chooser(tea: Shared<()>, coffee: Shared<()>) {
        select {
            tea?() => {} // tea
            coffee?() => {} // coffee
        }
    }

    proc greedy() {
        alloc first;
        alloc second; // second
        free second;
        free first;
    }
}

#[tokio::test(start_paused = true)]
async fn a_deadlock_is_listed_until_it_is_dropped() {
    let trace = Trace::with_capacity(0);
    let task = tokio::spawn(trace.scope("main", doorway()));
    settle().await;
    let expected = [
        format!("polite waits to receive on `left` (here `mine`) {}", at("polite")),
        format!("polite 2 waits to receive on `right` (here `mine`) {}", at("polite")),
    ];
    assert_eq!(waiting(&trace), expected);
    let wait = &trace.waiting()[1];
    assert_eq!((wait.process(), wait.channel()), ("polite 2", "right"));
    assert_eq!(format!("at {}:{}", wait.file(), wait.line()), at("polite"));

    task.abort();
    settle().await;
    assert_eq!(trace.waiting(), []);
}

#[tokio::test(start_paused = true)]
async fn a_request_waits_at_its_output_and_then_at_its_input() {
    let (trace, server) = (Trace::new(), Shared::new());
    tokio::spawn(trace.scope("main", asker(server.clone())));
    for _ in 0..2 {
        settle().await;
        assert_eq!(waiting(&trace), [format!("asker waits to send on `server` {}", at("ask"))]);
        let reply = server.recv().await.unwrap();
        assert_eq!(waiting(&trace), [format!("asker waits to receive on `ret` {}", at("answer"))]);
        reply.post(1);
    }
    settle().await;
    assert_eq!(trace.waiting(), []);
}

#[tokio::test(start_paused = true)]
async fn a_request_in_a_buffer_waits_for_its_reply_and_one_behind_it_waits_to_send() {
    let (trace, server) = (Trace::new(), Shared::bounded(1));
    for _ in 0..2 {
        tokio::spawn(trace.scope("main", asker(server.clone())));
        settle().await;
    }
    let answered = |asker: &str, ret: &str| format!("{asker} waits to receive on {ret} {}", at("answer"));
    assert_eq!(
        waiting(&trace),
        [answered("asker", "`ret`"), format!("asker 2 waits to send on `server` {}", at("ask"))]
    );
    let _reply = server.recv().await.unwrap();
    assert_eq!(waiting(&trace), [answered("asker", "`ret`"), answered("asker 2", "`ret 2`")]);
}

#[tokio::test(start_paused = true)]
async fn a_select_waits_on_each_open_arm() {
    let (trace, tea, coffee) = (Trace::new(), Shared::new(), Shared::new());
    tokio::spawn(trace.scope("main", chooser(tea.clone(), coffee.clone())));
    settle().await;
    let expected = ["coffee", "tea"].map(|name| format!("chooser waits to receive on `{name}` {}", at(name)));
    let mut listed = waiting(&trace);
    listed.sort();
    assert_eq!(listed, expected);
    drop(tea);
    settle().await;
    assert_eq!(waiting(&trace), expected[..1]);
}

#[tokio::test(start_paused = true)]
async fn an_allocation_waits_at_a_full_heap() {
    let trace = Trace::new();
    tokio::spawn(trace.scope("main", Heap::with_capacity(1).scope(greedy())));
    settle().await;
    assert_eq!(waiting(&trace), [format!("greedy waits for room to allocate `second` {}", at("second"))]);
}

#[tokio::test(start_paused = true)]
async fn a_plain_action_is_listed_for_the_task_that_runs_it() {
    let (trace, (_owner, share)) = (Trace::new(), Unique::new().split());
    let send = share.send(1); // plain
    assert_eq!(trace.waiting(), []);
    tokio::spawn(trace.scope("courier", send));
    settle().await;
    assert_eq!(waiting(&trace), [format!("courier waits to send on `channel` {}", at("plain"))]);
}
