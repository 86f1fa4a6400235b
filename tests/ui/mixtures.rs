//! Application forms are as strict as their expansions into the calculus.

use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};
use tokio::time::sleep;

fn keep<T>(_handle: T) {}

picr! {
    type Server = Shared<Affine<u8>>;

    enum Command {
        Get { reply: Affine<u8> },
        Adopt(Unique<u8>),
    }

    proc free_after_timeout(server: Server) {
        alloc ret;
        server!(ret);
        select {
            ret?(_value) => {}
            () = sleep(Duration::from_secs(1)) => {}
        }
        free ret;
    }

    proc reuse_after_timeout(server: Server, words: Shared<Affine<String>>) {
        new ret;
        server!(ret);
        select {
            ret?(_value) => {}
            () = sleep(Duration::from_secs(1)) => {
                words!(ret);
            }
        }
    }

    proc continue_on_timeout(server: Server, kind: Option<u8>) {
        alloc ret;
        {
            match kind {
                Some(rounds) => for _ in 0..rounds {
                    server!(ret);
                    select {
                        ret?(_value) => {}
                        () = sleep(Duration::from_secs(1)) => { continue; }
                    }
                },
                None => {}
            }
        } | { nil };
        free ret;
    }

    proc share_in_loop(reply: Affine<u8>) {
        for n in 0..2 {
            reply!(n);
        }
    }

    proc free_in_loop(c: Unique<u8>) {
        while std::hint::black_box(true) {
            free c;
        }
    }

    proc give_away_in_loop(store: Shared<Command>, c: Unique<u8>) {
        loop {
            store!(Command::Adopt(c));
        }
    }

    proc scatter_without_gather(server: Server) {
        alloc ret;
        for _ in 0..3 {
            server!(ret);
        }
        free ret;
    }

    proc break_before_reply(server: Server, stop: bool) {
        alloc ret;
        loop {
            server!(ret);
            if stop { break; }
            ret?(_value);
        }
        free ret;
    }

    proc freed_in_one_arm(c: Unique<u8>, done: bool) {
        if done {
            free c;
        }
        free c;
    }

    proc reply_in_one_arm(server: Server, wait: bool) {
        alloc ret;
        server!(ret);
        if wait {
            ret?(_value);
        }
        free ret;
    }

    proc arms_leave_different_payloads(server: Server, words: Shared<Affine<String>>, short: bool) {
        new ret;
        if short { server!(ret); } else { words!(ret); }
        ret?(_answer);
    }

    proc post_is_outstanding() {
        alloc c;
        post c!(1);
        free c;
    }

    proc post_uses_the_share(reply: Affine<u8>) {
        post reply!(1);
        reply!(2);
    }

    proc spawn_takes_the_share(reply: Affine<u8>) {
        spawn { reply!(1); }
        reply!(2);
    }

    proc spawn_takes_the_owner(c: Unique<u8>) {
        spawn { free c; }
        free c;
    }

    proc spawn_in_loop(reply: Affine<u8>) {
        for n in 0..2 {
            spawn { reply!(n); }
        }
    }

    proc used_after_branch_frees(c: Unique<u8>) {
        { free c; } | { nil };
        c!(1);
    }

    proc field_is_affine(commands: Shared<Command>) {
        while commands?(command) {
            if let Command::Get { reply } = command {
                reply!(1);
                reply!(2);
            }
        }
    }

    proc field_takes_a_share(store: Shared<Command>) {
        alloc ret;
        store!(Command::Get { reply: ret });
        free ret;
    }

    proc given_to_rust(c: Unique<u8>) {
        keep(c as Unique);
        free c;
    }

    proc shared_with_rust(c: Unique<u8>) {
        keep(c as Shared);
        free c;
    }

    proc consume(c: Unique<u8>) { free c; }

    proc given_to_a_proc(c: Unique<u8>) {
        consume(c);
        c!(1);
    }

    proc parameter_not_given_back(server: Server, c: Unique<u8>) {
        rec X(ret: Unique<u8> = c) {
            server!(ret);
            X(ret)
        }
    }

    proc closed_output_spends_the_share(reply: Affine<u8>) {
        reply!(1) else { reply!(2); };
    }

    proc send_on_input_end(jobs: Shared<u8, In>) {
        jobs!(1);
    }

    proc receive_on_output_end(reply: Affine<u8, Out>) {
        reply?(_n);
    }

    proc widen_direction(both: Shared<Shared<u8>>, jobs: Shared<u8, Out>) {
        both!(jobs);
    }
}

fn expression(reply: Affine<u8>) -> impl Future<Output = Result<(), Closed>> {
    picr! {
        with reply: Affine<u8>;
        reply!(1);
        reply!(2);
    }
}

fn main() {}
