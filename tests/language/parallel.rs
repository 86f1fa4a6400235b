//! `|`, `spawn` and `post`.

use picr::{Affine, Closed, Heap, Shared, Unique, picr};

use crate::run::is_stuck;
use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    proc borrows() -> Result<(Vec<u8>, u8), Closed> {
        let source = vec![1, 2, 3];
        let (mut copy, mut sent) = (Vec::new(), 0);
        new c;
        { for n in &source { c!(*n); sent += 1; } } | { while c?(n) { copy.push(n); } };
        assert_eq!(source, copy);
        Ok((copy, sent))
    }

    proc one_task() -> Result<bool, Closed> {
        let (a, b) = { tokio::task::id() } | { ticks(1).await; tokio::task::id() };
        let other = spawn { tokio::task::id() };
        Ok(a == b && a == tokio::task::id() && other.await.unwrap()? != a)
    }

    proc waits_for_all(log: &Log) {
        { ticks(3).await; log.note(3); } | { ticks(1).await; log.note(1); } | { ticks(2).await; log.note(2); }
        log.note("after");
    }

    proc permissions_come_back() -> Result<(u8, char), Closed> {
        alloc a;
        alloc b;
        let (n, letter) = { a!(1); b?(n); n } | { a?(n); b!(n + 1); 'x' };
        free a;
        { b!(letter) } | { b?(_) }
        free b;
        Ok((n, letter))
    }

    proc index_comes_back() -> Result<u8, Closed> {
        new s: Shared<Affine<u8>>;
        spawn { loop { s?(r); ticks(1).await; r!(4); } }
        alloc r;
        { s!(r) } | { ticks(1).await };
        r?(n);
        free r;
        Ok(n)
    }

    proc untouched_share(reply: Affine<u8>) {
        let (a, b) = { 1 } | { 2 };
        reply!(a + b);
    }

    proc share_survives() -> Result<u8, Closed> {
        new r;
        let (_, n) = { untouched_share(r) } | { r?(n); n };
        Ok(n)
    }

    proc channels_as_values() -> Result<u8, Closed> {
        let (a, b): (Unique<u8>, Shared<u8>) = { alloc a; a } | { new b; b };
        post a!(1);
        post b!(2);
        a?(x); b?(y);
        free a;
        Ok(x + y)
    }

    proc question_mark_in_a_branch(log: &Log) -> Result<(), Fault> {
        { "x".parse::<u8>()?; log.note("unreachable"); } | { ticks(1).await; log.note("sibling"); };
        log.note("after");
        Ok(())
    }

    proc loops_inside_branches() -> Result<u8, Closed> {
        let mut total = 0;
        for round in 0..3 {
            alloc c;
            let (_, n) = { loop { c!(round); break; } } | { 'inner: { c?(n); if n == 1 { break 'inner 10; } n } };
            free c;
            if n == 0 { continue; }
            total += n;
        }
        Ok(total)
    }

    proc both_block(a: Shared<()>, b: Shared<()>) { { a?() } | { new c; { b?(); c!(); } | { c?() } } }

    proc panics() { new c; { c?() } | { ticks(1).await; assert!(format!("{c:?}").is_empty(), "in a branch"); c!(); } }

    proc spawn_gives_a_result() -> Result<(u8, Fault), Fault> {
        alloc c;
        let good = spawn { c?(n); n + 1 };
        let bad = spawn { "x".parse::<u8>()? };
        c!(1u8);
        free c;
        Ok((good.await.unwrap()?, bad.await.unwrap().unwrap_err()))
    }

    proc spawned_task_owns() -> Result<u8, Closed> {
        alloc c;
        let owner = spawn { c?(x); c?(y); free c; x + y };
        c!(1u8);
        c!(2);
        owner.await.unwrap()
    }

    proc handles_in_a_vector() -> Result<u32, Closed> {
        new jobs;
        let mut workers = Vec::new();
        for _ in 0..3 { workers.push(spawn { let mut sum = 0; while jobs?(n) { sum += n; } sum }); }
        for n in 1..=10 { jobs!(n); }
        let mut total = 0;
        for worker in workers { total += worker.await.unwrap()?; }
        Ok(total)
    }

    proc aborted_server() -> Result<u8, Closed> {
        new s: Shared<Affine<u8>>;
        let server = spawn { s?(r); ticks(100).await; r!(1); };
        new ret;
        s!(ret);
        server.abort();
        ret?(n);
        Ok(n)
    }

    #[allow(picr::never_completes)]
    proc closed_in_a_task() -> Result<(), Closed> {
        new c;
        let task = spawn { c?(); c?(); };
        c!();
        task.await.unwrap()
    }

    proc spawn_moves_and_nests() -> Result<String, Closed> {
        let text = String::from("moved");
        new c;
        spawn { spawn { { c!(text) } | { ticks(1).await } } }
        c?(text);
        Ok(text)
    }

    proc posts_keep_their_order(log: &Log) {
        new c;
        { post c!(1); post c!(2); log.note("posted"); c!(3); post c!(4); }
            | { ticks(1).await; while c?(n) { log.note(n); } }
    }

    proc post_to_nobody(c: Shared<Affine<u8>>) -> Result<bool, Closed> {
        alloc r;
        post c!(r);
        r?(_) else { free r; return Ok(true) };
        free r;
        Ok(false)
    }

    proc posted_requests() -> Result<(u8, u8), Closed> {
        new s: Shared<(u8, Affine<u8>)>;
        alloc r;
        post s!(1, r);
        post s!(2, r);
        spawn { loop { s?(n, reply); post reply!(n * 10); } }
        r?(a); r?(b);
        free r;
        Ok((a, b))
    }
}

outcomes! {
    branches_may_borrow: borrows() => Ok((vec![1, 2, 3], 3));
    branches_share_a_task_and_spawn_makes_one: one_task() => Ok(true);
    uniqueness_comes_out_of_branches: permissions_come_back() => Ok((2, 'x'));
    an_outstanding_reply_comes_out_of_a_branch: index_comes_back() => Ok(4);
    a_share_that_no_branch_uses_stays: share_survives() => Ok(3);
    a_branch_may_give_a_channel: channels_as_values() => Ok(3);
    a_branch_may_break_its_own_loops: loops_inside_branches() => Ok(12);
    spawn_gives_the_handle_of_a_result: spawn_gives_a_result() => Ok((2, Fault::Parse));
    a_spawned_task_may_be_the_owner: spawned_task_owns() => Ok(3);
    join_handles_are_values: handles_in_a_vector() => Ok(55);
    aborting_a_server_closes_its_replies: aborted_server() => Err(Fault::Closed("ret"));
    a_task_ends_with_its_closed_action: closed_in_a_task() => Err(Fault::Closed("c"));
    spawn_moves_what_it_captures: spawn_moves_and_nests() => Ok("moved".into());
    a_post_never_fails: post_to_nobody(Shared::new()) => Ok(true);
    posts_may_hold_shares: posted_requests() => Ok((10, 20));
}

histories! {
    code_follows_when_every_branch_has_ended: waits_for_all => Ok(()), ["1", "2", "3", "after"];
    a_question_mark_ends_only_its_branch: question_mark_in_a_branch => Err(Fault::Parse), ["sibling"];
    posts_do_not_wait_and_arrive_in_order: posts_keep_their_order => Ok(()), ["posted", "1", "2", "3", "4"];
}

#[tokio::test(start_paused = true)]
async fn dropping_the_future_cancels_every_branch() {
    let (a, b, heap) = (Shared::new(), Shared::new(), Heap::new());
    assert!(is_stuck(heap.scope(both_block(a.clone(), b.clone()))).await);
    assert!(a.send(()).await.is_err() && b.send(()).await.is_err());
    assert_eq!((heap.stats().allocated, heap.stats().live), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_branch_propagates() {
    let heap = Heap::new();
    let panic = tokio::spawn(heap.scope(panics())).await.unwrap_err().into_panic();
    assert_eq!(panic.downcast_ref(), Some(&"in a branch"));
    assert_eq!(heap.stats().live, 0);
}

#[derive(Debug, PartialEq)]
enum Failure {
    Closed,
    Own(u8),
}

impl From<Closed> for Failure {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

async fn late(number: u8) -> Result<(), Failure> {
    tokio::task::yield_now().await;
    tokio::task::yield_now().await;
    Err(Failure::Own(number))
}

picr! {
    proc starves(c: Shared<u8>) -> Result<(), Failure> {
        c?(_);
        Ok(())
    }

    proc starves_in_a_branch(c: Shared<u8>) -> Result<(), Failure> {
        { starves(c) } | { tokio::task::yield_now().await; }
    }

    /// The first branch fails first, in a way that `how` chooses.
    proc fails_twice(how: u8) -> Result<(), Failure> {
        let c: Shared<u8> = Shared::new();
        {
            match how {
                0 => c?(_),
                1 => starves(c),
                2 => starves_in_a_branch(c),
                3 => _ = c.recv().await?,
                4 => c?(_) else { return_own(1)?; unreachable!() },
                5 => {
                    let _ = starves(c).await;
                    return_own(1)?;
                }
                _ => match c.recv().await {
                    Ok(_) => {}
                    Err(_) => return_own(1)?,
                },
            }
        } | {
            late(2).await?;
        }
    }

    proc fails_at_once() -> Result<(), Failure> {
        try { starves(Shared::new()) } | { late(2).await?; }
    }

    proc fails_in_an_unfolding() -> Result<(), Failure> {
        rec X(first: bool = true) {
            if first { { starves(Shared::new()) } | { X(false) } } else { late(2).await }
        }
    }
}

fn return_own(number: u8) -> Result<(), Failure> {
    Err(Failure::Own(number))
}

#[tokio::test]
async fn an_error_of_a_branch_is_preferred_to_an_earlier_closed() {
    for how in 0..=3 {
        assert_eq!(fails_twice(how).await, Err(Failure::Own(2)), "{how}");
    }
    assert_eq!(fails_in_an_unfolding().await, Err(Failure::Own(2)));
    assert_eq!(fails_at_once().await, Err(Failure::Closed));
}

#[tokio::test]
async fn an_error_after_a_handled_closed_is_the_branchs_own() {
    for how in 4..=6 {
        assert_eq!(fails_twice(how).await, Err(Failure::Own(1)), "{how}");
    }
}
