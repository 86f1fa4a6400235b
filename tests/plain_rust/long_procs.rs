//! The length of a proc changes nothing.

use std::cell::Cell;
use std::rc::Rc;

use picr::{Closed, Shared, picr};

use crate::support::{Noisy, drained, ended, events, is_send, note, ticks};

/// Declares a proc `short`, and a proc `long` that has a hundred more outputs between the two parts of the body.
macro_rules! short_and_long {
    ($c:ident $result:ty { $($before:tt)* } { $($after:tt)* }) => {
        short_and_long!($c $result { $($before)* } { $($after)* } $c!(0); $c!(1); $c!(2); $c!(3); $c!(4););
    };
    ($c:ident $result:ty { $($before:tt)* } { $($after:tt)* } $($five:tt)+) => {
        picr! {
            proc short($c: Shared<u8>) -> Result<$result, Closed> { $($before)* $c!(0); $($after)* }

            proc long($c: Shared<u8>) -> Result<$result, Closed> {
                $($before)*
                $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)*
                $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)* $($five)*
                $($after)*
            }
        }
    };
}

#[tokio::test(start_paused = true)]
async fn variables_that_may_be_moved_drop_in_their_order() {
    short_and_long!(c () {
        let (first, second, _third) = (Noisy("first"), Noisy("second"), Noisy("third"));
        let pair = (Noisy("0"), Noisy("1"));
        let mut replaced = Noisy("old");
    } {
        if second.name().is_empty() { drop((first, pair.1)); }
        note(replaced.name());
        replaced = Noisy("new");
        let _last = Noisy(replaced.name().trim_end_matches('w'));
        ticks(1).await;
        Ok(())
    });
    let expected = "old ~old ~ne ~new ~0 ~1 ~third ~second ~first";
    assert_eq!((ended(short(drained())).await, events().as_str()), (Ok(()), expected));
    assert_eq!((ended(long(drained())).await, events().as_str()), (Ok(()), expected));
}

#[tokio::test(start_paused = true)]
async fn a_closed_action_drops_them_in_their_order() {
    short_and_long!(c () { let (first, _second) = (Noisy("first"), Noisy("second")); } {
        drop(first);
        Ok(())
    });
    let c = Shared::new();
    let receiver: Shared<u8, picr::In> = c.clone().into();
    tokio::spawn(async move {
        for _ in 0..90 {
            receiver.recv().await.unwrap();
        }
    });
    assert_eq!((ended(long(c)).await.is_err(), events().as_str()), (true, "~second ~first"));
    assert_eq!((ended(short(Shared::new())).await.is_err(), events().as_str()), (true, "~second ~first"));
}

#[tokio::test(start_paused = true)]
async fn variables_that_nothing_names_later_drop_after_the_later_ones() {
    short_and_long!(c u8 { let (_first, _cell) = (Noisy("first"), Cell::new(0)); let mut sum = 1; } {
        let _last = Noisy("last");
        sum += 1;
        if sum > 1 { return Ok(sum); }
        Ok(0)
    });
    assert_eq!(crate::support::lives(|| is_send(long(drained()))).await, ["made", "~first", "~last ~first"]);
    assert_eq!((ended(long(drained())).await, ended(short(drained())).await), (Ok(2), Ok(2)));
}

#[tokio::test(start_paused = true)]
async fn its_result_is_coerced_as_that_of_a_short_one() {
    short_and_long!(c Box<dyn std::fmt::Debug> { let is_early = false; } {
        if is_early { return Ok(Box::new("early")); }
        Ok(Box::new(1))
    });
    assert_eq!(format!("{:?}", (ended(long(drained())).await, ended(short(drained())).await)), "(Ok(1), Ok(1))");
}

#[tokio::test(start_paused = true)]
async fn it_is_send_if_the_short_one_is() {
    short_and_long!(c u8 { let cell = Cell::new(1); let shared = *Rc::new(2); } {
        cell.set(cell.get() + shared);
        Ok(cell.get())
    });
    assert_eq!(ended(is_send(short(drained()))).await, Ok(3));
    assert_eq!(ended(is_send(long(drained()))).await, Ok(3));
}

#[tokio::test(start_paused = true)]
async fn borrows_and_late_values_reach_across_it() {
    short_and_long!(c String { let mut text = String::from("a"); let lent = &mut text; let late; } {
        lent.push('b');
        late = 'c';
        text.push(late);
        Ok(text)
    });
    assert_eq!(ended(short(drained())).await.as_deref(), Ok("abc"));
    assert_eq!(ended(long(drained())).await.as_deref(), Ok("abc"));
}
