//! Rust's control flow around process statements.

use picr::{Affine, Closed, Shared, Unique, picr};

use crate::support::{Fault, outcomes};

picr! {
    enum Ask { Double(u32, Affine<u32>), Show(u32, Affine<String>) }

    proc server(s: Shared<Ask>) {
        while s?(ask) {
            match ask {
                Ask::Double(n, reply) => reply!(n * 2),
                Ask::Show(n, reply) => reply!(n.to_string()),
            }
        }
    }

    proc start() -> Result<Shared<Ask>, Closed> { new s; spawn { server(s) } Ok(s) }

    proc else_if_chain(n: u32) -> Result<String, Closed> {
        let s = start();
        alloc r;
        let text = if n == 0 {
            "zero".to_owned()
        } else if n < 10 {
            s!(Ask::Double(n, r)); r?(m);
            format!("twice is {m}")
        } else {
            s!(Ask::Show(n, r)); r?(text);
            text
        };
        free r;
        Ok(text)
    }

    proc every_arm_asks(first: bool) -> Result<u32, Closed> {
        let s = start();
        alloc r;
        if first { s!(Ask::Double(1, r)); } else { s!(Ask::Double(2, r)); }
        r?(n);
        free r;
        Ok(n)
    }

    proc one_arm_asks(ask: bool) -> Result<Option<u32>, Closed> {
        let s = start();
        alloc r;
        if ask { s!(Ask::Double(4, r)); }
        r?(n) else { free r; return Ok(None) };
        free r;
        Ok(Some(n))
    }

    proc if_let_and_let_else(input: Option<u32>, text: &'static str) -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let mut total = 0;
        if let Some(n) = input && n > 0 { s!(Ask::Double(n, r)); r?(m); total += m; }
        let Ok(n) = text.parse::<u32>() else {
            s!(Ask::Show(total, r)); r?(shown);
            free r;
            return Ok(shown.len() as u32);
        };
        free r;
        Ok(total + n)
    }

    proc match_with_guards(n: u32) -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let m = match n {
            0 => { free r; return Ok(0); }
            small @ (1 | 2) => { s!(Ask::Double(small, r)); r?(m); m }
            big if big > 99 => { s!(Ask::Show(big, r)); r?(text); text.len() as u32 }
            3..=99 => n,
            _ => unreachable!(),
        };
        free r;
        Ok(m)
    }

    proc every_loop() -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let mut n = 1;
        for _ in 0..2 { s!(Ask::Double(n, r)); r?(m); n = m; }
        while n < 20 { s!(Ask::Double(n, r)); r?(m); n = m; }
        let mut stack = vec![1, 2];
        while let Some(top) = stack.pop() { s!(Ask::Double(top, r)); r?(m); n += m; }
        let digits = loop {
            s!(Ask::Show(n, r)); r?(text);
            if text.len() > 2 { break text; }
            s!(Ask::Double(n, r)); r?(m);
            n = m;
        };
        free r;
        Ok(digits.parse().unwrap())
    }

    proc labels() -> Result<Vec<u32>, Closed> {
        let s = start();
        alloc r;
        let mut seen = Vec::new();
        'rows: for row in 1.. {
            for column in 1.. {
                s!(Ask::Double(row * 10 + column, r)); r?(n);
                if row == 3 { break 'rows; }
                if column > row { continue 'rows; }
                seen.push(n);
            }
        }
        let last = 'found: {
            s!(Ask::Show(7, r)); r?(text);
            if text == "7" { break 'found 7; }
            s!(Ask::Double(7, r)); r?(n);
            n
        };
        seen.push(last);
        free r;
        Ok(seen)
    }

    proc one_request_in_flight() -> Result<Vec<u32>, Closed> {
        let s = start();
        alloc r;
        let mut seen = Vec::new();
        s!(Ask::Double(0, r));
        for n in 1..4 { r?(m); s!(Ask::Double(n, r)); seen.push(m); }
        r?(m);
        free r;
        seen.push(m);
        Ok(seen)
    }

    proc break_with_a_reply_outstanding() -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let mut n = 1;
        loop {
            s!(Ask::Double(n, r));
            if n > 4 { break; }
            r?(m);
            n = m;
        }
        r?(m);
        free r;
        Ok(m)
    }

    #[allow(picr::unanswered)]
    proc answer_the_first_even(reply: Affine<u32>, numbers: Vec<u32>) {
        for n in numbers { if n % 2 == 0 { reply!(n); break; } }
    }

    proc share_used_once_in_a_loop() -> Result<u32, Closed> {
        new r;
        let (_, n) = { answer_the_first_even(r, vec![1, 3, 4, 6]) } | { r?(n); n };
        Ok(n)
    }

    proc freed_inside_a_loop() -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let mut n = 1;
        loop {
            s!(Ask::Double(n, r)); r?(m);
            if m > 10 { free r; return Ok(m); }
            n = m;
        }
    }

    proc question_marks(texts: [&'static str; 2]) -> Result<u32, Fault> {
        let s = start();
        alloc r;
        let mut sum = 0;
        for text in texts { s!(Ask::Double(text.parse()?, r)); r?(n); sum += n; }
        free r;
        Ok(sum)
    }

    proc blocks_inside_expressions() -> Result<(u32, Vec<u32>), Closed> {
        let s = start();
        alloc r;
        let sum = 1 + { s!(Ask::Double(2, r)); r?(n); n } * 10;
        let mut list = Vec::new();
        list.push({ s!(Ask::Double(3, r)); r?(n); n });
        while { s!(Ask::Double(list.len() as u32, r)); r?(n); n < 6 } { list.push(0); }
        match { s!(Ask::Show(5, r)); r?(text); text }.as_str() { "5" => list.push(5), _ => list.clear() }
        free r;
        Ok((sum, list))
    }

    proc deferred_initialisation(flag: bool) -> Result<u32, Closed> {
        let s = start();
        alloc r;
        let n;
        if flag { s!(Ask::Double(3, r)); r?(m); n = m; } else { n = 0; }
        free r;
        Ok(n)
    }

    proc counted_fan_in(count: u32) -> Result<u32, Closed> {
        let s = start();
        new r: Shared<u32>;
        for n in 0..count { post s!(Ask::Double(n, r)); }
        let mut sum = 0;
        while r?(n) { sum += n; }
        Ok(sum)
    }

    proc drain(c: Unique<u32, 3>) -> Result<u32, Closed> {
        let mut sum = 0;
        while c?(n) { sum += n; }
        free c;
        Ok(sum)
    }

    proc drained_then_freed() -> Result<u32, Closed> {
        new c;
        let (sum, ..) = { drain(c) } | { c!(1) } | { c!(2) };
        Ok(sum)
    }

    proc labelled_receive_loop() -> Result<u32, Closed> {
        new c;
        for n in 1..10 { post c!(n); }
        let mut sum = 0;
        'next: while c?(n) {
            for divisor in [2, 3] { if n % divisor == 0 { continue 'next; } }
            if n > 5 { break; }
            sum += n;
        }
        Ok(sum)
    }

    proc chosen_channel(left: bool) -> Result<u32, Closed> {
        new a: Shared<u32>;
        new b: Shared<u32>;
        post a!(1);
        post b!(2);
        let chosen: Shared<u32> = if left { a } else { b };
        chosen?(n);
        Ok(n)
    }

    proc renamed() -> Result<u32, Closed> {
        alloc a;
        let b = a;
        post b!(3);
        b?(n);
        free b;
        Ok(n)
    }

    proc pipeline_by_assignment() -> Result<u32, Closed> {
        new first: Shared<u32>;
        let mut last: Shared<u32> = first;
        for _ in 0..5 {
            new next;
            let input: Shared<u32> = last;
            spawn { while input?(n) { next!(n + 1); } }
            last = next;
        }
        first!(0);
        last?(n);
        Ok(n)
    }
}

outcomes! {
    an_arm_may_leave_the_channel_alone: else_if_chain(0) => Ok("zero".into());
    an_arm_may_use_one_type: else_if_chain(4) => Ok("twice is 8".into());
    another_arm_may_use_another_type: else_if_chain(40) => Ok("40".into());
    a_reply_may_follow_the_join: every_arm_asks(false) => Ok(4);
    the_join_has_the_weakest_permission: one_arm_asks(true) => Ok(Some(8));
    a_reply_that_was_never_asked_for_is_closed: one_arm_asks(false) => Ok(None);
    if_let_holds_actions: if_let_and_let_else(Some(6), "1") => Ok(13);
    let_else_holds_actions: if_let_and_let_else(Some(6), "x") => Ok(2);
    a_match_arm_may_return: match_with_guards(0) => Ok(0);
    a_match_arm_may_bind: match_with_guards(2) => Ok(4);
    a_match_arm_may_have_a_guard: match_with_guards(1000) => Ok(4);
    every_loop_may_use_a_unique_channel: every_loop() => Ok(152);
    labels_cross_loops_and_blocks: labels() => Ok(vec![22, 42, 44, 7]);
    a_loop_may_keep_a_request_in_flight: one_request_in_flight() => Ok(vec![0, 2, 4, 6]);
    break_may_leave_a_reply_outstanding: break_with_a_reply_outstanding() => Ok(16);
    a_loop_may_use_a_share_on_its_way_out: share_used_once_in_a_loop() => Ok(4);
    a_loop_may_free_on_its_way_out: freed_inside_a_loop() => Ok(16);
    a_message_may_hold_a_question_mark: question_marks(["1", "2"]) => Ok(6);
    a_question_mark_leaves_the_proc: question_marks(["1", "x"]) => Err(Fault::Parse);
    any_block_may_hold_actions: blocks_inside_expressions() => Ok((41, vec![6, 0, 0, 5]));
    a_variable_may_be_initialised_in_arms: deferred_initialisation(true) => Ok(6);
    a_loop_may_share_a_channel_any_number_of_times: counted_fan_in(300) => Ok(89_700);
    a_drained_channel_is_unique: drained_then_freed() => Ok(3);
    a_receive_loop_takes_labels: labelled_receive_loop() => Ok(6);
    a_channel_may_be_chosen_at_run_time: chosen_channel(false) => Ok(2);
    a_channel_may_be_renamed: renamed() => Ok(3);
    a_channel_variable_may_be_assigned: pipeline_by_assignment() => Ok(5);
}
