//! `select`.

use std::future::{pending, ready};
use std::pin::pin;
use std::time::Duration;

use picr::{Affine, Closed, In, Shared, picr};
use tokio::sync::{mpsc, oneshot};

use crate::run::run;
use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    type Delays = Shared<(u64, Affine<u64>)>;

    proc start() -> Result<Delays, Closed> {
        new s: Delays;
        spawn { while s?(delay, reply) { spawn { ticks(delay).await; reply!(delay); } } }
        Ok(s)
    }

    proc with_timeout(delay: u64) -> Result<(bool, u64), Closed> {
        let s = start();
        alloc r;
        s!(delay, r);
        let outcome = select {
            r?(n) => { (true, n) }
            () = ticks(10) => { r?(n); (false, n) }
        };
        free r;
        Ok(outcome)
    }

    proc patience() -> Result<(u8, u64), Closed> {
        let s = start();
        alloc r;
        s!(35, r);
        let mut reminders = 0;
        let n = loop {
            select {
                r?(n) => { break n; }
                _ = ticks(10) => { reminders += 1; }
            }
        };
        free r;
        Ok((reminders, n))
    }

    proc first_of_two() -> Result<[u64; 2], Closed> {
        let s = start();
        alloc a;
        alloc b;
        s!(9, a);
        s!(3, b);
        let order = select {
            a?(x) => { b?(y); [x, y] }
            b?(y) => { a?(x); [y, x] }
        };
        free a;
        free b;
        Ok(order)
    }

    proc merge() -> Result<(u32, String), Closed> {
        new numbers;
        new letters;
        let (.., merged) = { for n in 1..=100 { numbers!(n); } } | { for c in "abc".chars() { letters!(c); } } | {
            let (mut sum, mut text) = (0, String::new());
            loop {
                select {
                    numbers?(n) => { sum += n; }
                    letters?(c) => { text.push(c); }
                }
            }
            (sum, text)
        };
        Ok(merged)
    }

    proc wins(rounds: u32) -> Result<[u32; 3], Closed> {
        new a;
        new b;
        for _ in 0..rounds { post a!(); post b!(); }
        let mut wins = [0; 3];
        for _ in 0..rounds {
            select {
                a?() => { wins[0] += 1; }
                b?() => { wins[1] += 1; }
                () = ready(()) => { wins[2] += 1; }
            }
        }
        Ok(wins)
    }

    proc all_closed(a: Shared<u8>, b: Shared<u8>) -> Result<u8, Closed> {
        select {
            a?(n) => { Ok(n) }
            b?(n) => { Ok(n) }
            () = pending() => { Ok(0) }
        }
    }

    proc closed_is_an_error() -> Result<bool, Closed> { new a; new b; Ok(all_closed(a, b).await.is_err()) }

    proc closed_arm_drops_out() -> Result<u8, Closed> {
        new a;
        new b;
        let (n, ()) = { all_closed(a, b) } | { ticks(1).await; b!(2); };
        Ok(n)
    }

    proc else_makes_both_unique() -> Result<u8, Closed> {
        alloc a: picr::Unique<u8>;
        alloc b: picr::Unique<u8>;
        drop((a as Affine, b as Affine));
        select {
            a?(n) => { b?(_); free a; free b; Ok(n) }
            b?(n) => { a?(_); free a; free b; Ok(n) }
        } else {
            free a;
            free b;
            Ok(0)
        }
    }

    proc ticker(log: &Log) {
        new c;
        { ticks(15).await; c!(1); ticks(10).await; c!(2); } | {
            let mut interval = tokio::time::interval(Duration::from_millis(10));
            loop {
                select {
                    c?(n) => { log.note(n); }
                    _ = interval.tick() => { log.note("tick"); }
                }
            }
            log.note("end");
        }
    }

    proc one_deadline() -> Result<u8, Closed> {
        new c;
        let (_, count) = { loop { ticks(3).await; c!() else { break }; } } | {
            let mut deadline = pin!(ticks(10));
            let mut count = 0;
            loop {
                select {
                    c?() => { count += 1; }
                    () = &mut deadline => { break; }
                }
            }
            count
        };
        Ok(count)
    }

    proc tokio_sources() -> Result<Vec<u8>, Closed> {
        let (tx, mut rx) = mpsc::unbounded_channel();
        let (stop, mut stopped) = oneshot::channel::<u8>();
        new c;
        let (_, got) = {
            tx.send(1).unwrap();
            drop(tx);
            ticks(1).await;
            stop.send(2).unwrap();
            ticks(1).await;
            c!(3);
        } | {
            let mut got = Vec::new();
            loop {
                select {
                    c?(n) => got.push(n),
                    Some(n) = rx.recv() => got.push(n),
                    Ok(n) = &mut stopped => { got.push(n); break; },
                }
            }
            c?(n);
            got.push(n);
            got
        };
        Ok(got)
    }

    proc ask(s: Delays, delay: u64) -> Result<u64, Closed> { alloc r; s!(delay, r); r?(n); free r; Ok(n) }

    proc race_of_procs() -> Result<u64, Closed> {
        let s = start();
        select {
            slow = ask(s, 9) => { slow }
            quick = ask(s, 2) => { quick }
        }
    }

    proc arm_borrows_what_its_future_did() -> Result<Vec<u8>, Closed> {
        let mut list = vec![0];
        new c;
        post c!(1);
        for _ in 0..2 {
            select {
                c?(n) => { list.push(n); }
                () = async { ticks(1).await; list.push(2); } => { list.push(3); }
            } else { list.push(4); }
        }
        Ok(list)
    }

    proc affine_stop(stop: Affine<(), In>, work: Shared<u8, In>) -> Result<u8, Closed> {
        let mut sum = 0;
        loop {
            select {
                stop?() => { return Ok(sum); }
                work?(n) => { sum += n; }
            }
        }
        Ok(u8::MAX)
    }

    proc stopped_once(stop_it: bool) -> Result<u8, Closed> {
        new stop;
        new work;
        let (sum, ()) = { affine_stop(stop, work) } | { work!(1); work!(2); if stop_it { stop!(); } };
        Ok(sum)
    }

    proc nested() -> Result<u64, Fault> {
        let s = start();
        new a;
        new b;
        s!(1, a);
        s!(50, b);
        let n = select {
            a?(x) => {
                select {
                    b?(y) => { x + y }
                    () = ticks(5) => { x + "100".parse::<u64>()? }
                }
            }
            () = ticks(5) => { 0 }
        };
        Ok(n)
    }

    proc bounded_buffer() -> Result<Vec<u8>, Closed> {
        new put;
        new take: Shared<Affine<u8>>;
        spawn {
            let mut items = std::collections::VecDeque::new();
            loop {
                select {
                    put?(n), if items.len() < 2 => { items.push_back(n); }
                    take?(reply), if !items.is_empty() => { reply!(items.pop_front().unwrap()); }
                } else { break; }
            }
        }
        let (_, got) = { for n in 0..5 { put!(n); } } | {
            let mut got = Vec::new();
            new r;
            for _ in 0..5 { take!(r); r?(n); got.push(n); }
            got
        };
        Ok(got)
    }
}

outcomes! {
    a_reply_beats_the_timeout: with_timeout(5) => Ok((true, 5));
    after_a_timeout_the_reply_is_still_outstanding: with_timeout(50) => Ok((false, 50));
    a_loop_may_wait_for_one_reply_many_times: patience() => Ok((3, 35));
    the_losing_arm_consumes_nothing: first_of_two() => Ok([3, 9]);
    a_server_ends_when_every_arm_is_closed: merge() => Ok((5050, "abc".into()));
    a_future_does_not_keep_a_select_open: closed_is_an_error() => Ok(true);
    a_closed_arm_drops_out: closed_arm_drops_out() => Ok(2);
    every_channel_is_unique_in_the_else: else_makes_both_unique() => Ok(0);
    a_pinned_future_outlives_a_round: one_deadline() => Ok(3);
    future_patterns_may_be_refutable: tokio_sources() => Ok(vec![1, 2, 3]);
    procs_may_race: race_of_procs() => Ok(2);
    futures_are_dropped_before_the_arm_runs: arm_borrows_what_its_future_did() => Ok(vec![0, 1, 4]);
    an_affine_arm_may_end_a_loop: stopped_once(true) => Ok(3);
    an_affine_arm_may_drop_out_of_a_server: stopped_once(false) => Ok(u8::MAX);
    selects_nest: nested() => Ok(101);
    an_arm_may_have_a_condition: bounded_buffer() => Ok(vec![0, 1, 2, 3, 4]);
}

histories! {
    a_timer_does_not_keep_a_server_open: ticker => Ok(()), ["tick", "tick", "1", "tick", "2", "end"];
}

#[tokio::test(start_paused = true)]
async fn ready_arms_are_chosen_fairly() {
    let wins = run(wins(3000)).await.unwrap();
    assert!(wins.iter().all(|count| (700..1300).contains(count)), "{wins:?}");
}
