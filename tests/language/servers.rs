//! Several servers on one channel end with its last client, however they came to hold it.

use picr::{Affine, Closed, Shared, picr};

use crate::support::{Log, histories, outcomes, ticks};

picr! {
    type Echo = Shared<(u8, Affine<u8>)>;

    proc echo(s: Echo) { loop { s?(n, reply); reply!(n); } }
    proc ask(s: Echo) -> Result<u8, Closed> { new r; s!(1, r); r?(n); Ok(n) }

    proc spawned() -> Result<u8, Closed> {
        new s;
        let mut tasks = Vec::new();
        for _ in 0..3 { tasks.push(spawn { echo(s) }); }
        let n = ask(s);
        for task in tasks { task.await.unwrap()?; }
        Ok(n)
    }

    proc pool_by_rec(s: Echo) { rec X(i: u8 = 0) { if i < 4 { { echo(s) } | { X(i + 1) } } } }
    proc pool_by_calls(s: Echo, size: u8) { if size > 0 { { echo(s) } | { pool_by_calls(s, size - 1) } } }
    proc forking(s: Echo) { rec X { s?(n, reply); { reply!(n) } | { X } } }

    proc recursive() -> Result<u8, Closed> {
        new s;
        let (.., n) = { pool_by_rec(s) } | { pool_by_calls(s, 4) } | { forking(s) } | { forking(s) } | { ask(s) };
        Ok(n)
    }

    proc even(s: Shared<u8>) { s?(_) else { return }; odd(s) }
    proc odd(s: Shared<u8>) { s?(_) else { return }; even(s) }
    proc state_machines() { new s; { even(s) } | { odd(s) } | { s!(1); s!(2); s!(3); } }

    proc through_parameters() {
        new s: Shared<u8>;
        { rec X(c: Shared<u8> = s) { c?(_); X(c) } } | { rec X(c: Shared<u8> = s) { c?(_); X(c) } } | { s!(1) }
    }

    proc received() {
        new give: Shared<Shared<u8>>;
        { give?(c); loop { c?(_); } } | { give?(c); loop { c?(_); } } | { new c; give!(c); give!(c); c!(1); }
    }

    proc compared() {
        new s: Shared<u8>;
        new t: Shared<u8>;
        { loop { s?(_); assert!(s != t); } } | { loop { s?(_); assert!(s != t); } } | { s!(1) }
    }

    proc read(c: Shared<u8>, log: &Log) { while c?(n) { log.note(n); } }

    proc called_in_loops(log: &Log) {
        new c;
        { c!(1) } | { for _ in 0..2 { read(c, log); } } | { for _ in 0..2 { read(c, log); } }
    }

    proc parent_reads_later(log: &Log) {
        new c;
        spawn { ticks(1).await; c!(1); }
        { read(c, log) } | { read(c, log) };
        c?(_) else { log.note("end"); return };
    }

    proc client_awaits_its_last_reply(log: &Log) {
        new s: Shared<Affine<u8>>;
        { s?(reply); while s?(_other) {} log.note("no more"); reply!(1); } | { new r; s!(r); r?(n); log.note(n); }
    }

    proc stopped(log: &Log) {
        new work;
        new stop;
        {
            loop { select { work?(n) => { log.note(n); } stop?() => { break; } } }
            ticks(5).await;
            log.note("server ends");
        } | { work!(1); stop!(); work!(2) else { log.note("refused") }; }
    }

    proc nested_sender(log: &Log) {
        new c;
        { { c!(1) } | { ticks(10).await; log.note("sibling"); } } | { read(c, log); log.note("closed"); }
    }

    proc inside_a_loop(log: &Log) {
        new c;
        { c!(1) } | { for _ in 0..2 { loop { c?(n); log.note(n); } log.note("ended"); } }
    }
}

outcomes! {
    servers_spawned_in_a_loop: spawned() => Ok(1);
    servers_made_by_recursion: recursive() => Ok(1);
    servers_that_call_each_other: state_machines() => Ok(());
    servers_with_the_channel_as_a_parameter: through_parameters() => Ok(());
    servers_that_received_the_channel: received() => Ok(());
    servers_that_compare_the_channel: compared() => Ok(());
}

histories! {
    a_caller_of_readers_keeps_nothing_open: called_in_loops => Ok(()), ["1"];
    a_parent_that_will_only_read_keeps_nothing_open: parent_reads_later => Ok(()), ["1", "end"];
    a_client_lets_go_before_its_last_reply: client_awaits_its_last_reply => Ok(()), ["no more", "1"];
    a_server_lets_go_when_it_breaks: stopped => Ok(()), ["1", "refused", "server ends"];
    a_branch_lets_go_before_its_siblings_end: nested_sender => Ok(()), ["1", "closed", "sibling"];
    a_server_ends_only_its_own_loop: inside_a_loop => Ok(()), ["1", "ended", "ended"];
}
