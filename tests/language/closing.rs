//! Closed actions, servers, replies, and when a process lets go of a channel.

use picr::{Affine, Closed, Heap, Shared, picr};

use crate::run::{run, run_on};
use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    proc rendezvous(log: &Log) {
        new c;
        { c!(); log.note("sent"); } | { ticks(5).await; log.note("receiving"); c?(); }
    }

    proc siblings_run_on(log: &Log) {
        new c: Shared<u8>;
        new d;
        { c?(_); c?(_); d!(); log.note("unreachable"); }
            | { c!(1) }
            | { while d?() {} log.note("d was let go"); }
            | { ticks(9).await; log.note("sibling"); };
        log.note("after");
    }

    proc echo_by_rec(s: Shared<(u8, Affine<u8>)>) { rec X { s?(n, reply); reply!(n); X } }
    proc echo_by_loop(s: Shared<(u8, Affine<u8>)>) { loop { s?(n, reply); reply!(n); } }
    proc echo_by_select(s: Shared<(u8, Affine<u8>)>) { loop { select { s?(n, reply) => { reply!(n); } } } }
    proc echo_by_rec_select(s: Shared<(u8, Affine<u8>)>) { rec X { select { s?(n, reply) => { reply!(n); X } } } }

    proc several_servers() -> Result<u8, Closed> {
        new s;
        let (.., sum) = { echo_by_rec(s) } | { echo_by_loop(s) } | { echo_by_select(s) } | { echo_by_rec_select(s) } | {
            new r;
            let mut sum = 0;
            for n in 1..=10 { s!(n, r); r?(m); sum += m; }
            sum
        };
        Ok(sum)
    }

    #[allow(picr::never_completes)]
    proc code_after_a_server() -> Result<u8, Closed> {
        new c;
        let (_, sum) = { c!(1); c!(2); } | {
            let mut sum = 0;
            loop { c?(n); sum += n; }
            rec X { c?(n); sum += n; X };
            sum
        };
        Ok(sum)
    }

    proc loop_that_starts_otherwise(log: &Log) {
        new c;
        { c!(1) } | { loop { log.note("round"); c?(_); } }
    }

    proc second_input_of_a_server() {
        new first;
        new second;
        { first!(); first!(); } | { second!() } | { loop { first?(); second?(); } }
    }

    proc slow_echo(s: Shared<(u8, Affine<u8>)>, log: &Log) {
        loop { s?(n, reply); ticks(10).await; reply!(n); log.note(format_args!("answered {n}")); }
    }

    proc caller_leaves(log: &Log) -> Result<u8, Closed> {
        new s;
        let (_, n) = { slow_echo(s, log) } | {
            new gone; s!(1, gone);
            new r; s!(2, r); r?(n);
            n
        };
        Ok(n)
    }

    proc reply_on_a_parameter(reply: Affine<u8>, log: &Log) { reply!(1); log.note("carried on"); }
    proc parameter_without_a_caller(log: &Log) { new r; reply_on_a_parameter(r, log) }

    proc output_on_a_shared_parameter(out: Shared<u8>) { out!(1) }
    proc shared_without_a_receiver() { new c; output_on_a_shared_parameter(c) }

    proc server_drops_the_reply() {
        new s: Shared<Affine<u8>>;
        { s?(_reply) } | { alloc ret; s!(ret); ret?(_); free ret; }
    }

    proc server_has_gone() {
        new s: Shared<Affine<u8>>;
        { s?(r); r!(1); } | { alloc ret; s!(ret); ret?(_); s!(ret); ret?(_); free ret; }
    }

    proc senders_do_not_keep_each_other_open(log: &Log) {
        new c;
        { c?(_) } | { c!(1) } | { c!(2) else { log.note("second") }; } | { c!(3) else { log.note("third") }; }
    }

    proc lets_go_after_the_last_use(log: &Log) {
        new c;
        { c!(); ticks(10).await; log.note("sender ends"); } | { while c?() {} log.note("closed"); }
    }

    proc lets_go_in_the_arm_without_a_use(log: &Log) {
        new c;
        { if log.events().is_empty() { ticks(10).await; log.note("sender ends"); } else { c!(); } }
            | { while c?() {} log.note("closed"); }
    }

    proc lets_go_after_a_loop(log: &Log) {
        new c;
        { for n in 0.. { if n == 2 { break; } c!(); } ticks(10).await; log.note("sender ends"); }
            | { while c?() {} log.note("closed"); }
    }

    #[allow(picr::released_early)]
    proc send_then_linger(c: Shared<()>, _unused: Shared<()>, log: &Log) {
        c!();
        ticks(10).await;
        log.note("sender ends");
    }

    proc lets_go_of_parameters(log: &Log) {
        new c;
        { send_then_linger(c, c, log) } | { while c?() {} log.note("closed"); }
    }

    proc lets_go_of_an_ignored_reply(log: &Log) {
        new s: Shared<(Affine<u8>, Affine<u8>)>;
        { s?(_, _ignored); ticks(10).await; log.note("server ends"); }
            | { new r; s!(r, r); while r?(_) {} log.note("closed"); }
    }

    proc ignore(_: Shared<()>, log: &Log) { ticks(10).await; log.note("holder ends"); }

    #[allow(picr::never_completes)]
    proc lets_go_of_a_wildcard_parameter(log: &Log) {
        new c;
        { ignore(c, log) } | { while c?() {} log.note("closed"); }
    }

    proc lets_go_of_a_wildcard_in_a_select(log: &Log) {
        new s: Shared<Affine<u8>>;
        { select { s?(_) => { ticks(10).await; log.note("arm ends"); } } }
            | { new r; s!(r); while r?(_) {} log.note("closed"); }
    }

    proc turns_from_sender_to_receiver(log: &Log) {
        new c: Shared<u8>;
        { c!(1); while c?(n) { log.note(n); } log.note("first ends"); }
            | { c?(n); c!(n + 1); ticks(1).await; while c?(_) {} ticks(1).await; log.note("second ends"); }
    }

    proc input_else_makes_it_unique() -> Result<&'static str, Closed> {
        new s: Shared<Affine<u8>>;
        alloc r;
        spawn { s?(_reply); }
        s!(r);
        r?(_) else {
            post r!("reused");
            r?(word);
            free r;
            return Ok(word);
        };
        free r;
        Ok("answered")
    }

    proc output_else_makes_it_unique() -> Result<u8, Closed> {
        alloc c: Unique<u8>;
        drop(c as Affine);
        drop(c as Affine);
        c!(1) else { free c; return Ok(0); };
        c!(2);
        free c;
        Ok(1)
    }

    proc else_waits_for_every_handle(log: &Log) {
        alloc c: Unique<u8>;
        let held = c as Affine;
        spawn { ticks(5).await; drop(held); }
        { c!(1) else { log.note("closed") }; free c; } | { ticks(4).await; log.note("held"); }
    }

    proc else_on_a_reply(reply: Affine<u8>) -> Result<bool, Closed> {
        let mut delivered = true;
        reply!(1) else { delivered = false; };
        Ok(delivered)
    }

    proc reply_without_a_caller() -> Result<bool, Closed> { new r; else_on_a_reply(r) }

    proc else_may_continue_or_break() -> Result<Vec<u8>, Closed> {
        new s: Shared<(u8, Affine<u8>)>;
        let (_, got) = { for _ in 0..4 { s?(n, reply); if n % 2 == 0 { reply!(n); } else { drop(reply); } } } | {
            let mut got = Vec::new();
            alloc r;
            for n in 0.. {
                s!(n, r) else { r?(_) else { break }; break; };
                r?(m) else { continue };
                got.push(m);
            }
            free r;
            got
        };
        Ok(got)
    }

    proc live_counts(heap: Heap) -> Result<Vec<usize>, Closed> {
        let mut counts = Vec::new();
        alloc a;
        new b;
        counts.push(heap.stats().live);
        free a;
        counts.push(heap.stats().live);
        { b!() } | { b?() };
        counts.push(heap.stats().live);
        Ok(counts)
    }

    proc closes_here(c: Shared<u8>) -> Result<u8, Closed> {
        c?(n);
        Ok(n)
    }
}

histories! {
    an_output_waits_for_its_input: rendezvous => Ok(()), ["receiving", "sent"];
    a_closed_branch_lets_go_and_its_siblings_run_on:
        siblings_run_on => Err(Fault::Closed("c")), ["d was let go", "sibling"];
    a_loop_that_starts_otherwise_is_no_server: loop_that_starts_otherwise => Err(Fault::Closed("c")), ["round"; 2];
    a_server_outlives_a_caller: caller_leaves => Ok(2), ["answered 1", "answered 2"];
    an_affine_parameter_is_a_reply: parameter_without_a_caller => Ok(()), ["carried on"];
    senders_close_when_the_receiver_goes: senders_do_not_keep_each_other_open => Ok(()), ["second", "third"];
    a_channel_goes_after_its_last_use: lets_go_after_the_last_use => Ok(()), ["closed", "sender ends"];
    a_channel_goes_on_entering_an_arm: lets_go_in_the_arm_without_a_use => Ok(()), ["closed", "sender ends"];
    a_channel_goes_after_a_loop: lets_go_after_a_loop => Ok(()), ["closed", "sender ends"];
    a_parameter_goes_early: lets_go_of_parameters => Ok(()), ["closed", "sender ends"];
    a_wildcard_parameter_goes_at_once: lets_go_of_a_wildcard_parameter => Ok(()), ["closed", "holder ends"];
    a_wildcard_in_a_select_goes_at_once: lets_go_of_a_wildcard_in_a_select => Ok(()), ["closed", "arm ends"];
    an_ignored_reply_goes_at_once: lets_go_of_an_ignored_reply => Ok(()), ["closed", "server ends"];
    a_holder_that_has_done_sending_keeps_no_input_open:
        turns_from_sender_to_receiver => Ok(()), ["2", "first ends", "second ends"];
    a_unique_action_is_closed_only_when_alone: else_waits_for_every_handle => Ok(()), ["held", "closed"];
}

outcomes! {
    every_kind_of_server_ends_with_the_last_client: several_servers() => Ok(55);
    code_follows_a_server: code_after_a_server() => Ok(3);
    only_the_first_input_ends_a_server_normally: second_input_of_a_server() => Err(Fault::Closed("second"));
    a_shared_parameter_is_no_reply: shared_without_a_receiver() => Err(Fault::Closed("out"));
    a_dropped_reply_closes_the_input: server_drops_the_reply() => Err(Fault::Closed("ret"));
    a_missing_server_closes_the_request: server_has_gone() => Err(Fault::Closed("s"));
    a_closed_input_gives_uniqueness_back: input_else_makes_it_unique() => Ok("reused");
    a_closed_output_gives_uniqueness_back: output_else_makes_it_unique() => Ok(0);
    a_reply_may_have_an_else: reply_without_a_caller() => Ok(false);
    an_else_may_continue_or_break: else_may_continue_or_break() => Ok(vec![0, 2]);
}

#[tokio::test(start_paused = true)]
async fn channels_return_at_free_and_after_their_last_use() {
    let heap = Heap::new();
    assert_eq!(run_on(&heap, live_counts(heap.clone())).await.0, Ok(vec![2, 1, 0]));
}

#[tokio::test(start_paused = true)]
async fn closed_names_the_channel_and_the_place() {
    let closed = run(closes_here(Shared::new())).await.unwrap_err();
    let line = include_str!("closing.rs").lines().position(|line| line.contains("proc closes_here")).unwrap() + 2;
    assert_eq!(closed.to_string(), format!("channel `c` is closed at {}:{line}:9", file!()));
}

picr! {
    proc ask_once(s: Shared<Affine<usize>>) -> Result<usize, Closed> {
        alloc r;
        s!(r);
        r?(count);
        free r;
        Ok(count)
    }

    proc count_askers(s: Shared<Affine<usize>>) {
        let mut replies = Vec::new();
        while s?(reply) { replies.push(reply as Affine); }
        let count = replies.len();
        for reply in replies {
            let reply: Affine<usize> = reply;
            reply!(count);
        }
    }

    proc answered_after_the_last_request() -> Result<(usize, usize), Closed> {
        new s;
        let (first, (), second) = { ask_once(s) } | { count_askers(s) } | { ask_once(s) };
        Ok((first, second))
    }

    proc last_request(is_taken: bool) -> Result<usize, Closed> {
        new s: Shared<Affine<usize>>;
        let (count, ()) = { ask_once(s) } | { ticks(1).await; if is_taken { s?(_reply); } };
        Ok(count)
    }
}

outcomes! {
    a_last_request_lets_go_before_its_reply: answered_after_the_last_request() => Ok((2, 2));
    a_last_request_that_nobody_takes_names_the_server: last_request(false) => Err(Fault::Closed("s"));
    a_last_request_that_nobody_answers_names_the_reply: last_request(true) => Err(Fault::Closed("r"));
}
