//! `rec`, and procs that call each other.

use picr::{Affine, Closed, Shared, Unique, picr};

use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    type Doubler = Shared<(u32, Affine<u32>)>;

    proc start() -> Result<Doubler, Closed> {
        new s: Doubler;
        spawn { rec X { s?(n, reply); reply!(n * 2); X } }
        Ok(s)
    }

    proc unique_parameter() -> Result<u32, Closed> {
        let s = start();
        alloc ret;
        rec X(n: u32 = 1, r: Unique<()> = ret) {
            if n > 100 { free r; Ok(n) } else { s!(n, r); r?(m); X(m, r) }
        }
    }

    proc affine_parameter() -> Result<u32, Closed> {
        alloc ret;
        let (_, n) = { rec X(i: u32 = 0, r: Affine<u32> = ret) { if i < 5 { X(i + 1, r) } else { r!(i) } } }
            | { ret?(n); free ret; n };
        Ok(n)
    }

    proc swapped_parameters() -> Result<(u32, u32), Closed> {
        new left;
        new right;
        let (_, x, y) = {
            rec X(i: u32 = 1, a: Shared<u32> = left, b: Shared<u32> = right) { if i <= 5 { a!(i); X(i + 1, b, a) } }
        } | { total(left) } | { total(right) };
        Ok((x, y))
    }

    proc total(c: Shared<u32>) -> Result<u32, Closed> {
        let mut sum = 0;
        rec X { c?(n); sum += n; X }
        Ok(sum)
    }

    proc counter(s: Shared<Affine<u32>>) { rec X(n: u32 = 0) { s?(reply); reply!(n); X(n + 1) } }
    proc counter_by_calls(s: Shared<Affine<u32>>, n: u32) {
        s?(reply) else { return };
        reply!(n);
        counter_by_calls(s, n + 1)
    }

    proc state_in_parameters() -> Result<[u32; 4], Closed> {
        new s;
        new t;
        let (.., counts) = { counter(s) } | { counter_by_calls(t, 10) } | {
            new r;
            s!(r); r?(a); t!(r); r?(b); s!(r); r?(c); t!(r); r?(d);
            [a, b, c, d]
        };
        Ok(counts)
    }

    proc jump_from_match_and_select(log: &Log) {
        new c;
        { c!(Some(1)); ticks(15).await; c!(Some(2)); c!(None); } | {
            rec X {
                select {
                    c?(message) => {
                        match message {
                            Some(n) => { log.note(n); X }
                            None => nil,
                        }
                    }
                    () = ticks(10) => { log.note("idle"); X }
                }
            }
        }
    }

    proc replicated_server(log: &Log) {
        new s;
        { rec X { s?(delay); { ticks(delay).await; log.note(delay); } | { X } } } | { s!(3); s!(1); s!(2); };
        log.note("all done");
    }

    proc recursion_comes_first(log: &Log) {
        new s;
        { rec X { s?(n); { X } | { ticks(n).await; log.note(n); } } } | { s!(2); s!(1); }
    }

    proc binary_tree() -> Result<u32, Closed> {
        new out;
        let (_, sum) = {
            rec X(depth: u32 = 6) { if depth == 0 { out!(1) } else { { X(depth - 1) } | { X(depth - 1) } } }
        } | { total(out) };
        Ok(sum)
    }

    proc break_out_of_rec() -> Result<u32, Closed> {
        let mut rounds = 0;
        for limit in 1.. {
            rec X(i: u32 = 0) {
                rounds += 1;
                if rounds > 7 { break; }
                if i == limit { continue; }
                X(i + 1)
            }
        }
        Ok(rounds)
    }

    proc fibonacci(n: u32, reply: Affine<u32>) {
        if n < 2 { reply!(n); } else {
            alloc r;
            { fibonacci(n - 1, r) } | { fibonacci(n - 2, r) } | { r?(a); r?(b); free r; reply!(a + b); }
        }
    }

    proc fibonacci_by_replies() -> Result<u32, Closed> {
        new r;
        let (_, n) = { fibonacci(12, r) } | { r?(n); n };
        Ok(n)
    }

    proc factorial(n: u64) -> Result<u64, Closed> { if n == 0 { Ok(1) } else { Ok(n * factorial(n - 1)) } }

    proc sort(items: &mut [u8]) {
        if items.len() > 1 {
            let middle = items.len() / 2;
            let (low, _, high) = items.select_nth_unstable(middle);
            { sort(low) } | { sort(high) }
        }
    }

    proc sorted() -> Result<[u8; 7], Closed> { let mut items = [5, 2, 7, 1, 6, 3, 4]; sort(&mut items); Ok(items) }

    proc locked(input: Shared<char>, passed: u32) -> Result<u32, Fault> {
        input?(event) else { return Ok(passed) };
        match event {
            'c' => unlocked(input, passed, String::from("1")),
            _ => locked(input, passed),
        }
    }

    proc unlocked(input: Shared<char>, passed: u32, fare: String) -> Result<u32, Fault> {
        input?(event);
        if event == 'p' { return locked(input, passed + fare.parse::<u32>()?); }
        unlocked(input, passed, fare)
    }

    proc turnstile(events: &'static str) -> Result<u32, Fault> {
        new input;
        for event in events.chars() { post input!(event); }
        locked(input, 0)
    }

    proc generic_loop<T: Clone>(value: T, times: u8, out: Shared<T>) {
        if times > 0 { out!(value.clone()); generic_loop(value, times - 1, out) }
    }

    proc fold(input: Shared<u32>, state: u32, f: impl Fn(u32, u32) -> u32) -> Result<u32, Closed> {
        input?(n) else { return Ok(state) };
        fold(input, f(state, n), f)
    }

    proc generic_recursion() -> Result<u32, Closed> {
        new c;
        let (_, product) = { generic_loop(3, 4, c) } | { fold(c, 1, |a, b| a * b) };
        Ok(product)
    }

    proc replicated_with_a_counter() -> Result<u32, Closed> {
        new s;
        let mut served = 0;
        { rec X { s?(n); served += n; { ticks(1).await } | { X } } } | { s!(1); s!(2); };
        Ok(served)
    }

    proc walk(depth: u8, path: &mut Vec<u8>, out: Shared<u32>) {
        if depth == 0 { out!(path.iter().map(|&n| u32::from(n)).sum()); return; }
        for step in 0..2 { path.push(step); walk(depth - 1, path, out); path.pop(); }
    }

    proc walked() -> Result<u32, Closed> {
        new out;
        let (_, sum) = { walk(3, &mut Vec::new(), out) } | { total(out) };
        Ok(sum)
    }

    proc nested_recursion(log: &Log) {
        new c;
        { for n in [1, 2, 0, 3, 0] { c!(n); } } | {
            rec Outer {
                c?(first);
                rec Inner(sum: u8 = first) {
                    c?(n);
                    if n == 0 { log.note(sum); Outer } else { Inner(sum + n) }
                }
            }
        }
    }

    proc accept(s: Doubler) { s?(n, reply) else { return }; spawn { accept(s) } reply!(n * 2); }

    proc recursion_through_spawn() -> Result<u32, Closed> {
        new s;
        spawn { accept(s) }
        new r;
        let mut n = 1;
        for _ in 0..6 { s!(n, r); r?(m); n = m; }
        Ok(n)
    }

    proc fork_until(last: &'static str, log: &Log) -> Result<(), Fault> {
        rec X(n: u64 = 1) {
            if n > last.parse()? { return Ok(()); }
            { ticks(n).await; log.note(n); } | { X(n + 1) }
        }
    }

    proc return_from_an_unfolding(log: &Log) -> Result<(), Fault> { fork_until("2", log) }
}

outcomes! {
    a_parameter_may_be_unique: unique_parameter() => Ok(128);
    a_parameter_may_be_affine: affine_parameter() => Ok(5);
    parameters_may_swap: swapped_parameters() => Ok((9, 6));
    a_server_may_keep_state_in_parameters: state_in_parameters() => Ok([0, 10, 1, 11]);
    recursion_may_fork_twice: binary_tree() => Ok(64);
    break_and_continue_pass_through_rec: break_out_of_rec() => Ok(8);
    procs_recur_through_branches: fibonacci_by_replies() => Ok(144);
    a_call_need_not_be_last: factorial(10) => Ok(3_628_800);
    recursive_branches_may_borrow_mutably: sorted() => Ok([1, 2, 3, 4, 5, 6, 7]);
    procs_make_a_state_machine: turnstile("pccpcp") => Ok(2);
    an_error_leaves_a_state_machine: turnstile("cpc") => Err(Fault::Closed("input"));
    generic_procs_recur: generic_recursion() => Ok(81);
    a_forking_server_may_change_a_variable: replicated_with_a_counter() => Ok(3);
    a_recursive_call_may_reborrow: walked() => Ok(12);
    recursion_may_go_through_spawn: recursion_through_spawn() => Ok(64);
}

histories! {
    a_jump_may_end_any_arm: jump_from_match_and_select => Ok(()), ["1", "idle", "2"];
    a_forking_server_serves_concurrently: replicated_server => Ok(()), ["1", "2", "3", "all done"];
    the_jump_may_be_in_any_branch: recursion_comes_first => Ok(()), ["1", "2"];
    return_ends_only_its_own_unfolding: return_from_an_unfolding => Ok(()), ["1", "2"];
    an_inner_rec_may_jump_to_an_outer: nested_recursion => Ok(()), ["3", "3"];
}
