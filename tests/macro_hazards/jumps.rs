//! `?`, `return`, `break` and `continue` in embedded Rust go where they say.

use std::num::ParseIntError;

use picr::{Affine, Closed, Shared, picr};

#[derive(Debug, PartialEq)]
enum Fault {
    Closed,
    Parse,
}

impl From<Closed> for Fault {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

impl From<ParseIntError> for Fault {
    fn from(_: ParseIntError) -> Self {
        Self::Parse
    }
}

macro_rules! leave_with {
    ($value:expr) => {
        return Ok($value)
    };
}

macro_rules! skip_if {
    ($condition:expr) => {
        if $condition {
            continue;
        }
    };
}

macro_rules! stop_if {
    ($condition:expr) => {
        if $condition {
            break;
        }
    };
}

fn posted(values: impl IntoIterator<Item = u8>) -> Shared<u8> {
    let channel = Shared::new();
    values.into_iter().for_each(|value| channel.post(value));
    channel
}

picr! {
    proc break_through_select(c: Shared<u8>) -> Result<Vec<u8>, Closed> {
        let mut seen = Vec::new();
        for round in 10..20 {
            select {
                c?(n) => {
                    if n == 1 { continue; }
                    if n == 3 { break; }
                    seen.push(n);
                }
            }
            seen.push(round);
        }
        Ok(seen)
    }

    proc break_through_rec(c: Shared<u8>) -> Result<Vec<u8>, Closed> {
        let mut seen = Vec::new();
        for round in 0..10 {
            rec X {
                c?(n);
                if n == 1 { continue; }
                if n == 3 { break; }
                seen.push(10 * round + n);
                X
            }
            seen.push(99);
        }
        Ok(seen)
    }

    proc labels(c: Shared<u8>) -> Result<u8, Closed> {
        let found = 'search: {
            'numbers: while c?(n) {
                loop {
                    if n < 2 { continue 'numbers; }
                    if n > 2 { break 'search n; }
                    break;
                }
            }
            0
        };
        Ok(found)
    }

    proc hidden_jumps(c: std::ops::Range<u8>) -> Result<u8, Closed> {
        for n in c {
            select {
                () = async {} => { skip_if!(n < 2); }
            }
            rec X(rounds: u8 = 0) {
                if rounds == 2 { leave_with!(n + rounds); }
                X(rounds + 1)
            }
        }
        Ok(0)
    }

    proc first_above(c: Shared<u8>, least: u8) -> Result<u8, Closed> {
        while c?(n) {
            skip_if!(n == 0);
            skip_if!(n <= least);
            return Ok(n);
        }
        Ok(0)
    }

    proc doubler(requests: Shared<(u8, Affine<u8>)>) {
        while requests?(n, reply) { reply!(2 * n); }
    }

    proc hidden_jumps_with_a_reply_channel(c: Shared<u8>) -> Result<Vec<u8>, Closed> {
        new requests;
        let mut seen = Vec::new();
        { doubler(requests) } | {
            alloc ret;
            while c?(n) {
                requests!(n, ret);
                ret?(double);
                skip_if!(double == 2);
                stop_if!(double == 6);
                seen.push(double);
            }
            free ret;
        };
        Ok(seen)
    }

    proc hidden_continue_while_counting() -> Result<u8, Closed> {
        alloc c;
        post c!(1);
        post c!(2);
        post c!(3);
        let mut sum = 0;
        while c?(n) {
            skip_if!(n == 2);
            sum += n;
        }
        free c;
        Ok(sum)
    }

    proc jumps_in_a_message(out: Shared<u8>, texts: &[&str]) -> Result<&'static str, Fault> {
        for &text in texts {
            post out!(match text {
                "skip" => continue,
                "stop" => break,
                "leave" => return Ok("left"),
                number => number.parse()?,
            });
        }
        Ok("ended")
    }

    proc failing_branch(text: &str, sibling_ran: &mut bool) -> Result<u8, Fault> {
        let (n, ()) = { text.parse::<u8>()? } | { tokio::task::yield_now().await; *sibling_ran = true; };
        Ok(n)
    }

    proc branches_end_in_results(text: &str) -> Result<u8, Fault> {
        new c;
        let mut received = 0;
        spawn { c!(1); Ok(()) };
        { c?(n); received = n; Ok(()) } | { if text.is_empty() { Err(Fault::Parse) } else { Ok(()) } };
        Ok(received)
    }

    proc inner_functions() -> Result<(Option<u8>, Option<u8>, u8), Closed> {
        fn item() -> u8 {
            for n in 3.. {
                if n % 2 == 0 { return n; }
            }
            0
        }
        let values = {
            let closure = |n: Option<u8>| { if n? == 0 { return None; } Some(1) };
            closure(Some(0))
        } | {
            async { if item() == 4 { return Some(2); } None::<u8>?; None }.await
        } | {
            loop { if item() > 0 { break item(); } }
        };
        Ok(values)
    }
}

#[tokio::test]
async fn break_and_continue_reach_the_users_loop() {
    assert_eq!(break_through_select(posted(0..5)).await, Ok(vec![0, 10, 2, 12]));
    assert_eq!(break_through_rec(posted(0..5)).await, Ok(vec![0, 12]));
    assert_eq!(labels(posted(0..5)).await, Ok(3));
}

#[tokio::test]
async fn jumps_that_a_macro_hides() {
    assert_eq!(hidden_jumps(0..5).await, Ok(4));
    assert_eq!(first_above(posted(0..5), 2).await, Ok(3));
    assert_eq!(hidden_jumps_with_a_reply_channel(posted(0..5)).await, Ok(vec![0, 4]));
    assert_eq!(hidden_continue_while_counting().await, Ok(4));
}

#[tokio::test]
async fn a_jump_in_a_message_sends_nothing() {
    let cases = [("stop", Ok("ended")), ("leave", Ok("left")), ("?", Err(Fault::Parse))];
    for (jump, outcome) in cases {
        let out = Shared::new();
        assert_eq!(jumps_in_a_message(out.clone(), &["skip", "1", jump, "2"]).await, outcome);
        assert_eq!(out.recv().await, Ok(1));
        assert!(out.recv().await.is_err());
    }
}

#[tokio::test]
async fn a_question_mark_ends_only_its_branch() {
    let mut sibling_ran = false;
    assert_eq!(failing_branch("?", &mut sibling_ran).await, Err(Fault::Parse));
    assert!(sibling_ran);
}

#[tokio::test]
async fn a_branch_without_a_value_may_end_in_a_result() {
    assert_eq!(branches_end_in_results("text").await, Ok(1));
    assert_eq!(branches_end_in_results("").await, Err(Fault::Parse));
}

#[tokio::test]
async fn closures_blocks_and_items_keep_their_own_jumps() {
    assert_eq!(inner_functions().await, Ok((None, Some(2), 4)));
}

#[tokio::test]
async fn return_ends_the_expression_and_not_the_function() {
    let early = true;
    assert_eq!(picr! { if early { return Ok(1); } 2 }.await, Ok(1));
}
