//! Code that follows a `|` with a branch that never ends, or only seems not to.

use picr::{Closed, picr};

use crate::support::{Fault, outcomes};

macro_rules! stop_at_three {
    ($number:expr) => {
        if $number == 3 {
            break;
        }
    };
}

picr! {
    proc endless_consumer() -> Result<u8, Closed> {
        new c;
        let mut sum = 0;
        { c!(1); } | { loop { assert!(sum < 2); c?(n); sum += n; } };
        c!(sum);
        Ok(sum)
    }

    proc in_an_arm(fails: bool) -> Result<u8, Fault> {
        new c;
        if fails { { post c!(1); } | { Err(Fault::Parse) }; }
        post c!(2);
        c?(n);
        Ok(n)
    }

    proc with_values() -> Result<u8, Fault> {
        new c;
        let (n, ()) = { post c!(1); 4_u8 } | { Err(Fault::Parse)?; panic!("after the error") };
        c!(n.pow(2));
        Ok(0)
    }

    proc hidden_break() -> Result<u8, Closed> {
        new c;
        let mut rounds = 0;
        { for n in 0..=3 { c!(n); } } | { loop { rounds += 1; c?(n); stop_at_three!(n); } };
        post c!(rounds);
        c?(n);
        Ok(n)
    }

    proc hidden_break_at_the_end(rounds: &mut u8) {
        new c;
        { for n in 0..=3 { c!(n); } } | { loop { *rounds += 1; c?(n); stop_at_three!(n); } }
    }
}

outcomes! {
    an_endless_branch_stops_when_it_is_closed: endless_consumer() => Err(Fault::Closed("c"));
    a_failing_branch_in_an_arm_fails_the_proc: in_an_arm(true) => Err(Fault::Parse);
    the_other_arm_keeps_its_channels: in_an_arm(false) => Ok(2);
    the_other_values_keep_their_types: with_values() => Err(Fault::Parse);
    code_follows_a_hidden_break: hidden_break() => Ok(4);
    a_hidden_break_may_end_the_proc: async {
        let mut rounds = 0;
        hidden_break_at_the_end(&mut rounds).await.map(|()| rounds)
    } => Ok(4);
}
