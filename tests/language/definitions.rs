//! Procs as Rust functions, and Rust that passes through.

use std::error::Error;
use std::fmt::Debug;
use std::io;
use std::rc::Rc;

use picr::{Affine, Closed, Shared, picr};

use crate::run::run;
use crate::support::{Fault, outcomes};

extern crate alloc;

mod library {
    use picr::{Affine, Shared, picr};

    picr! {
        pub type Squares = Shared<(u32, Affine<u32>)>;

        /// Serves squares.
        #[inline]
        pub(super) proc squares(s: Squares) { loop { s?(n, reply); reply!(n * n); } }

        pub proc answer(reply: Affine<&'static str>) { reply!("other block") }
    }
}

fn free(n: u8) -> u8 {
    n + 1
}

macro_rules! twice {
    ($n:expr) => {
        $n * 2
    };
}

picr! {
    proc contextual_keywords() -> Result<u8, Closed> {
        let mut new = free(1);
        new += 1;
        let (post, spawn, select, rec, revise, nil, with, proc) = (1, 1, 1, 1, 1, 1, 1, 1);
        let mut alloc: alloc::vec::Vec<u8> = alloc::vec![new];
        alloc.push(post + spawn + select + rec + revise + nil + with + proc);
        alloc::vec::Vec::push(&mut alloc, twice!(2));
        free(new);
        Ok(alloc.iter().sum())
    }

    proc a_channel_hides_a_macro() -> Result<u8, Closed> {
        let before = twice!(1);
        let received = { new twice; post twice!(10); twice?(n); n };
        Ok(before + received + twice!(2))
    }

    proc rust_operators(n: Result<u8, Fault>, f: Result<fn(u8) -> u8, Fault>) -> Result<u8, Fault> {
        let bits = n? | 4;
        let called = f?(bits);
        Ok(called)
    }

    proc local_items() -> Result<u8, Closed> {
        use std::cmp::max;
        const LIMIT: u8 = 5;
        struct Local(u8);
        fn c(c: u8) -> u8 { c + 1 }
        new d;
        post d!(Local(c(1)));
        d?(Local(n));
        Ok(max(n, LIMIT))
    }

    proc send_all<I, const TIMES: usize>(items: I, out: Shared<String>)
    where
        I: IntoIterator + Clone,
        I::Item: Debug,
    {
        for _ in 0..TIMES { for item in items.clone() { let text = format!("{item:?}"); out!(text); } }
    }

    proc map(input: Shared<String>, mut f: impl FnMut(&str) -> usize, mut total: usize) -> Result<usize, Closed> {
        while input?(text) { total += f(&text); }
        Ok(total)
    }

    proc generics() -> Result<usize, Closed> {
        new c;
        let (_, total) = { send_all::<_, 2>([1, 22], c) } | { map(c, |text| text.len(), 100) };
        Ok(total)
    }

    proc first_of<'a>(c: Affine<usize>, words: &'a [String]) -> Result<&'a str, Closed> { c?(i); Ok(&words[i]) }

    proc borrowed_result() -> Result<String, Closed> {
        let words = ["a".to_owned(), "b".to_owned()];
        new c;
        post c!(1);
        Ok(first_of(c, &words).to_uppercase())
    }

    proc receive(c: Shared<u8>) -> Result<u8, Closed> { c?(n); Ok(n) }
    proc parse(text: &str) -> Result<u8, Fault> { Ok(text.parse()?) }
    proc passes_errors_on(text: &'static str) -> Result<u8, Fault> { let n = parse(text); new c; Ok(n + receive(c)) }
    proc looks_at_the_error() -> Result<u8, Closed> { new c; Ok(receive(c).await.unwrap_or(7)) }
    proc tail_call_converts_its_error() -> Result<u8, Fault> { new c; receive(c) }

    proc boxed_error(text: &'static str) -> Result<u8, Box<dyn Error + Send + Sync>> {
        new c;
        let (_, n) = { c!(text.parse::<u8>()?) } | { receive(c) };
        Ok(n)
    }

    proc io_error() -> io::Result<u8> { new c; Ok(receive(c)) }

    proc early_return(leave: bool, out: Shared<u8>) { if leave { return; } out!(1); }
    proc early_ok(out: Shared<u8>) { out!(2) else { return Ok(()) }; out!(3); }

    proc returns() -> Result<u8, Closed> {
        new c;
        let (_, sum) = { early_return(true, c); early_return(false, c); early_ok(c); }
            | { let mut sum = 0; while c?(n) { sum += n; } sum };
        Ok(sum)
    }

    proc other_block() -> Result<(u32, &'static str), Closed> {
        new s: Shared<(u32, Affine<u32>)>;
        let (_, answers) = { library::squares(s as Shared).await? } | {
            alloc r;
            s!(7, r); r?(square);
            let (_, word) = { library::answer(r as Affine).await?; } | { r?(word); word };
            free r;
            (square, word)
        };
        Ok(answers)
    }

    proc not_send() -> Result<u8, Box<dyn Error>> {
        let shared = Rc::new(4);
        new c;
        let (_, n) = { c!(Rc::clone(&shared)) } | { c?(n); *n };
        Ok(n + *shared)
    }

    proc guard_is_dropped_before_the_action(counter: std::sync::Arc<std::sync::Mutex<u8>>) -> Result<u8, Closed> {
        new c;
        let (_, n) = { let n = *counter.lock().unwrap(); c!(n); } | { c?(n); *counter.lock().unwrap() += n; n };
        Ok(n)
    }

    proc empty() {}
}

outcomes! {
    keywords_are_contextual: contextual_keywords() => Ok(15);
    an_output_needs_a_bound_name: a_channel_hides_a_macro() => Ok(16);
    rust_keeps_its_own_question_mark_and_bar: rust_operators(Ok(1), Ok(free)) => Ok(6);
    a_body_may_declare_items: local_items() => Ok(5);
    generics_and_where_carry_over: generics() => Ok(106);
    a_result_may_borrow_an_argument: borrowed_result() => Ok("B".into());
    a_call_passes_its_error_on: passes_errors_on("x") => Err(Fault::Parse);
    a_call_converts_closed: passes_errors_on("1") => Err(Fault::Closed("c"));
    an_awaited_call_gives_its_result: looks_at_the_error() => Ok(7);
    a_tail_call_converts_closed: tail_call_converts_its_error() => Err(Fault::Closed("c"));
    a_proc_may_return_early: returns() => Ok(6);
    procs_of_another_block_are_plain_functions: other_block() => Ok((49, "other block"));
    temporaries_end_with_their_statement: guard_is_dropped_before_the_action(std::sync::Arc::new(2.into())) => Ok(2);
    a_proc_may_be_empty: empty() => Ok(());
}

#[tokio::test(start_paused = true)]
async fn the_error_may_be_a_standard_one() {
    assert_eq!(run(boxed_error("5")).await.unwrap(), 5);
    assert!(run(boxed_error("x")).await.unwrap_err().is::<std::num::ParseIntError>());
    assert_eq!(run(io_error()).await.unwrap_err().kind(), io::ErrorKind::BrokenPipe);
}

#[tokio::test]
async fn a_process_need_not_be_send() {
    assert_eq!(not_send().await.unwrap(), 8);
}
