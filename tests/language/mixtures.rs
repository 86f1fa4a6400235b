//! Forms inside forms.

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};

use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    enum Ask {
        Wait(u64, Affine<u64>),
        Show(u64, Affine<String>),
        Ignore(Affine<u64>),
        Count { up_to: u64, out: Shared<u64, Out> },
    }

    type Server = Shared<Ask, Out>;

    proc serve(s: Shared<Ask, In>) {
        rec X {
            s?(ask);
            { X } | {
                match ask {
                    Ask::Wait(delay, reply) => { ticks(delay).await; reply!(delay); }
                    Ask::Show(n, reply) => reply!(format!("<{n}>")),
                    Ask::Ignore(reply) => drop(reply),
                    Ask::Count { up_to, out } => for n in 1..=up_to { out!(n) else { break }; },
                }
            }
        }
    }

    proc start() -> Result<Server, Closed> { new s; spawn { serve(s) } Ok(s) }

    proc everything(script: Option<&'static [&'static str]>) -> Result<Vec<String>, Fault> {
        new s;
        alloc r;
        let ((), shown) = { serve(s) } | {
            let mut shown = Vec::new();
            match script {
                Some(lines) => for line in lines {
                    s!(Ask::Wait(line.parse()?, r));
                    select {
                        r?(n) => { s!(Ask::Show(n, r)); }
                        () = ticks(10) => { r?(_); continue; }
                    }
                    r?(text);
                    shown.push(text);
                },
                None => { s!(Ask::Show(0, r)); r?(text); shown.push(text); }
            }
            shown
        };
        free r;
        Ok(shown)
    }

    proc branches_in_a_select_in_a_loop() -> Result<Vec<String>, Closed> {
        let s = start();
        new numbers;
        s!(Ask::Count { up_to: 4, out: numbers });
        alloc a;
        alloc b;
        let mut lines = Vec::new();
        'all: loop {
            select {
                numbers?(n) => {
                    if n == 2 { continue 'all; }
                    let (x, y) = { s!(Ask::Wait(n, a)); a?(x); x } | { s!(Ask::Show(n, b)); b?(y); y };
                    let (z, _) = { s!(Ask::Show(x, a)); a?(z); z } | { s!(Ask::Wait(x, b)); b?(_); };
                    lines.push(y + &z);
                }
                () = ticks(100) => { break 'all; }
            }
        }
        free a;
        free b;
        Ok(lines)
    }

    proc retry_on_a_new_channel() -> Result<(u8, u64), Closed> {
        let s = start();
        rec Retry(attempt: u8 = 1, delay: u64 = 40) {
            new r;
            s!(Ask::Wait(delay, r));
            select {
                r?(n) => { free r; Ok((attempt, n)) }
                () = ticks(8) => { Retry(attempt + 1, delay / 2) }
            }
        }
    }

    proc hedged_request() -> Result<Vec<u64>, Closed> {
        let s = start();
        alloc r;
        let mut answers = Vec::new();
        for delay in [2, 30] {
            s!(Ask::Wait(delay, r));
            select {
                r?(n) => { answers.push(n); }
                () = ticks(10) => { s!(Ask::Wait(1, r)); r?(first); r?(second); answers.extend([first, second]); }
            }
        }
        free r;
        Ok(answers)
    }

    proc late_reply_is_drained_by_a_task(log: &Log) {
        let s = start();
        for delay in [20, 1] {
            alloc r;
            s!(Ask::Wait(delay, r));
            select {
                r?(n) => { free r; log.note(n); }
                () = ticks(5) => { let log = log.clone(); spawn { r?(n); free r; log.note(format!("late {n}")); } }
            }
        }
    }

    proc fallback_inside_else() -> Result<String, Closed> {
        let s = start();
        alloc r;
        let mut text = String::new();
        for n in 0..4 {
            if n % 2 == 0 { s!(Ask::Ignore(r)); } else { post s!(Ask::Wait(n, r)); }
            r?(m) else {
                { s!(Ask::Show(n, r)) } | { r?(shown); text += &shown; };
                continue;
            };
            text += &m.to_string();
        }
        free r;
        Ok(text)
    }

    proc ownership_circles_through_tasks() -> Result<u64, Fault> {
        let s = start();
        alloc first;
        rec X(total: u64 = 0, r: Unique<()> = first) {
            if total > 5 { free r; return Ok(total); }
            let task = spawn { s!(Ask::Wait("2".parse()?, r)); r?(n); (n, r as Unique<()>) };
            let (n, r): (u64, Unique<()>) = task.await.unwrap()?;
            X(total + n, r)
        }
    }

    proc select_else_in_rec_in_branch() -> Result<(u64, u8), Closed> {
        let s = start();
        new a;
        new b;
        let (_, outcome) = { s!(Ask::Count { up_to: 3, out: a }); s!(Ask::Count { up_to: 4, out: b }); } | {
            rec X(sum: u64 = 0, count: u8 = 0) {
                select {
                    a?(n) => { X(sum + n, count + 1) }
                    b?(n) => { X(sum + 10 * n, count + 1) }
                } else { (sum, count) }
            }
        };
        Ok(outcome)
    }

    proc batcher(input: Shared<u8, In>, output: Shared<Vec<u8>, Out>) {
        while input?(first) {
            let mut batch = vec![first];
            while batch.len() < 3 {
                select {
                    input?(n) => { batch.push(n); }
                    () = ticks(5) => { break; }
                } else { break; }
            }
            output!(batch);
        }
    }

    proc batches() -> Result<Vec<Vec<u8>>, Closed> {
        new input;
        new output;
        let mut all = Vec::new();
        { for n in 1..=6 { input!(n); if n == 4 { ticks(9).await; } } }
            | { batcher(input, output) }
            | { while output?(batch) { all.push(batch); } };
        Ok(all)
    }

    proc ask_with(s: Server, r: Unique<()>, n: u64) -> Result<(String, Unique<()>), Closed> {
        s!(Ask::Show(n, r));
        r?(text);
        Ok((text, r))
    }

    proc lend_to_a_helper() -> Result<String, Closed> {
        let s = start();
        alloc r;
        let (first, r) = ask_with(s, r, 1);
        s!(Ask::Wait(2, r)); r?(n);
        let (second, r) = ask_with(s, r, n);
        free r;
        Ok(first + &second)
    }

    proc supervised(log: &Log) -> Result<(), Fault> {
        new jobs: Shared<(&'static str, Affine<u8>)>;
        {
            while let Err(fault) = fragile(jobs).await { log.note(format!("{fault:?}")); }
        } | {
            alloc r;
            for text in ["1", "x", "2"] { jobs!(text, r); r?(n) else { continue }; log.note(n); }
            free r;
        }
    }

    proc fragile(jobs: Shared<(&'static str, Affine<u8>)>) -> Result<(), Fault> {
        loop { jobs?(text, reply); reply!(text.parse()?); }
    }

    proc conditional_free(keep: bool) -> Result<Option<u8>, Closed> {
        alloc c;
        let kept: Option<Unique<u8>> = if keep { Some(c as Unique) } else { free c; None };
        let Some(c) = kept else { return Ok(None) };
        let c: Unique<u8> = c;
        let (_, n) = { c!(1) } | { c?(n); free c; n };
        Ok(Some(n))
    }

    proc short_circuit() -> Result<u8, Closed> {
        let s = start();
        alloc r;
        let mut hits = 0;
        for n in 0..4 {
            if n > 1 && { s!(Ask::Wait(n, r)); r?(m); m == 3 } || { s!(Ask::Show(n, r)); r?(text); text == "<0>" } {
                hits += 1;
            }
        }
        free r;
        Ok(hits)
    }
}

outcomes! {
    a_select_in_a_for_in_a_match_in_a_branch:
        everything(Some(&["1", "50", "2"])) => Ok(vec!["<1>".into(), "<2>".into()]);
    the_other_arm_of_that_match: everything(None) => Ok(vec!["<0>".into()]);
    a_question_mark_deep_inside: everything(Some(&["1", "x"])) => Err(Fault::Parse);
    branches_revise_in_a_select_in_a_server:
        branches_in_a_select_in_a_loop() => Ok(vec!["<1><1>".into(), "<3><3>".into(), "<4><4>".into()]);
    a_rec_retries_after_timeouts: retry_on_a_new_channel() => Ok((4, 5));
    a_timeout_arm_may_ask_again_on_the_same_channel: hedged_request() => Ok(vec![2, 1, 30]);
    an_else_may_revise_and_fork: fallback_inside_else() => Ok("<0>1<2>3".into());
    ownership_passes_through_spawn_in_a_rec: ownership_circles_through_tasks() => Ok(6);
    a_select_else_gives_the_value_of_a_rec: select_else_in_rec_in_branch() => Ok((106, 7));
    a_select_in_a_loop_in_a_receive_loop: batches() => Ok(vec![vec![1, 2, 3], vec![4], vec![5, 6]]);
    a_helper_gives_the_channel_back: lend_to_a_helper() => Ok("<1><2>".into());
    one_arm_keeps_a_channel: conditional_free(true) => Ok(Some(1));
    the_other_arm_frees_it: conditional_free(false) => Ok(None);
    lazy_operators_skip_actions: short_circuit() => Ok(2);
}

histories! {
    a_timeout_arm_may_hand_the_owner_to_a_task: late_reply_is_drained_by_a_task => Ok(()), ["1", "late 20"];
    a_supervisor_restarts_a_server: supervised => Ok(()), ["1", "Parse", "2"];
}
