//! Where rustc finds the mistake in generated code, it still speaks of the user's types.

use std::rc::Rc;
use std::time::Duration;

use picr::{Affine, Closed, In, Shared, picr};

macro_rules! give_up {
    () => { return Ok(()) };
}

picr! {
    proc compared_with_a_value(c: Shared<u8>) {
        if c == 1 { c!(1); }
    }

    proc hidden_return_from_branch(c: Shared<u8>) {
        { c!(1); give_up!(); } | { c?(_n); }
    }

    proc arm_without_a_future(c: Shared<u8>) {
        select {
            c?(_n) => {}
            _ = Duration::from_secs(1) => {}
        }
    }

    proc not_send(c: Shared<u8>, n: Rc<u8>) {
        spawn { c!(*n); }
    }

    proc narrowed_to_another_payload(pair: (Shared<u8>, u8)) {
        let c: Shared<bool, In> = pair.0;
        c?(_flag);
    }

    proc nothing_after_the_loop(c: Shared<u8>) -> Result<u8, Closed> {
        while c?(n) {
            if n > 1 { return Ok(n); }
        }
    }

    proc first(c: Shared<u8>) -> Result<u8, Closed> {
        c?(n);
        Ok(n)
    }

    proc value_of_a_call(c: Shared<u8>) {
        let _text: String = first(c);
    }

    proc no_result(c: Shared<u8>) -> Duration {
        spawn { c!(1); }
        Duration::ZERO
    }

    proc drain<T: Iterator>(_c: Shared<T>) {}

    proc unmet_bound(c: Shared<u8>) { drain(c) }
}

async fn strengthened(c: Affine<u8>) -> Result<(), Closed> {
    picr! { with c: Shared<u8>; c!(1); }.await
}

fn borrowed_by_a_task(c: Shared<u8>, n: u8) {
    tokio::spawn(picr! { with c: Shared<u8>; c!(n); });
}

fn main() {}
