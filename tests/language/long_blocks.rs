//! Blocks with so many actions that the expansion divides them. That must change nothing.

use picr::{Closed, picr};

use crate::support::{Fault, Log, histories, outcomes};

struct Noisy<'a>(&'a Log, &'a str);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.0.note(self.1);
    }
}

/// Declares the procs with the given run of actions in each. The macro must see them written out.
macro_rules! with_actions {
    ($c:ident: $($actions:tt)*) => {
        picr! {
            proc drops(log: &Log) -> Result<u8, Closed> {
                alloc $c;
                let _first = Noisy(log, "first");
                $($actions)*
                let _second = Noisy(log, "second");
                $($actions)*
                free $c;
                log.note("end");
                Ok(2)
            }

            proc borrows() -> Result<usize, Closed> {
                alloc $c;
                let mut text = String::from("a");
                let borrowed = &mut text;
                $($actions)*
                borrowed.push('b');
                $($actions)*
                free $c;
                Ok(text.len())
            }

            proc after_a_long_panic(panics: bool) -> Result<u8, Closed> {
                new $c;
                if panics { $($actions)* $($actions)* $($actions)* panic!("at the end of a long block"); }
                post $c!('y');
                $c?(letter);
                Ok(letter as u8)
            }

            proc in_a_loop(last: &'static str) -> Result<u8, Fault> {
                alloc $c;
                let mut total = 0;
                for text in ["1", "skip", "2", last, "100"] {
                    let n = { $($actions)* $($actions)* text };
                    $($actions)*
                    if n == "skip" { continue; }
                    if n == "stop" { break; }
                    total += n.parse::<u8>()?;
                }
                post $c!(total);
                $c?(total);
                free $c;
                Ok(total)
            }
        }
    };
}

macro_rules! thirty_times {
    ($c:ident: $($a:tt)*) => {
        thirty_times!(@ $c: $($a)* $($a)* $($a)* $($a)* $($a)*);
    };
    (@ $c:ident: $($a:tt)*) => {
        with_actions!($c: $($a)* $($a)* $($a)* $($a)* $($a)* $($a)*);
    };
}

thirty_times!(c: post c!('x'); c?(_););

outcomes! {
    a_long_block_may_diverge: after_a_long_panic(false) => Ok(b'y');
    a_borrow_may_end_inside_a_long_block: borrows() => Ok(2);
    jumps_and_values_cross_a_long_block: in_a_loop("stop") => Ok(3);
    a_question_mark_leaves_a_long_block: in_a_loop("x") => Err(Fault::Parse);
}

histories! {
    a_long_block_keeps_its_drop_order: drops => Ok(2), ["end", "second", "first"];
}
