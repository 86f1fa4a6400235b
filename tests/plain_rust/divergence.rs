//! Whether code goes on, and where a jump lands, is not read off a name or a token.

use picr::{Closed, Shared, picr};

use crate::support::{Fault, note, outcomes, posted};

mod returning {
    use picr::{Closed, Shared, picr};

    use crate::support::{note, outcomes, posted};

    macro_rules! bail {
        ($what:expr) => {
            note($what)
        };
    }

    picr! {
        proc in_a_branch() -> Result<u8, Closed> {
            new c;
            let ((), n) = { bail!("bail"); c!(1); } | { c?(n); n };
            Ok(n)
        }

        proc in_an_arm(c: Shared<u8>) -> Result<u8, Closed> {
            c?(first);
            if first > 0 { bail!("bail"); }
            c?(second);
            Ok(second)
        }

        proc before_a_value() -> Result<(u8, u8), Closed> {
            Ok({ bail!("bail"); 1 } | { 2 })
        }
    }

    outcomes! {
        a_branch_goes_on: in_a_branch() => Ok(1), "bail";
        the_code_after_an_arm_still_has_its_channels: in_an_arm(posted([1, 2])) => Ok(2), "bail";
        a_parallel_gives_its_values: before_a_value() => Ok((1, 2)), "bail";
    }
}

macro_rules! give_up {
    () => {
        return Err(Fault::Other)
    };
}

macro_rules! first_of {
    ($($body:tt)*) => {
        loop {
            $($body)*
        }
    };
}

macro_rules! when {
    ($condition:expr, $then:expr) => {
        if $condition {
            $then
        }
    };
}

fn is_big(n: u8) -> bool {
    n > 5
}

picr! {
    proc inner_value(c: Shared<u8>) -> Result<(), Closed> {
        loop { c?(n); note(loop { if n > 0 { break n; } }); }
    }

    proc inner_labelled_value(c: Shared<u8>) -> Result<(), Closed> {
        loop { c?(n); note('size: { if is_big(n) { break 'size "big"; } "small" }); }
    }

    proc value_in_a_closure(c: Shared<u8>) -> Result<(), Closed> {
        loop { c?(n); let find = || loop { if n > 0 { break n; } }; note(find()); }
    }

    proc value_in_a_macros_loop(c: Shared<u8>) -> Result<(), Closed> {
        loop { c?(n); note(first_of! { if n > 0 { break n; } }); }
    }

    proc outer_value(c: Shared<u8>) -> Result<u8, Closed> {
        let found = 'search: loop { c?(n); for _ in 0..1 { if is_big(n) { break 'search n; } } };
        Ok(found)
    }

    proc hidden_return(c: Shared<u8>) -> Result<u8, Fault> {
        c?(n) else { give_up!() };
        if is_big(n) { give_up!(); }
        c?(m);
        Ok(n + m)
    }

    proc ends_after_an_endless_looking_loop(c: Shared<u8>) -> Result<u8, Closed> {
        first_of! { if is_big(9) { break; } }
        c?(n);
        Ok(n)
    }

    proc returns_in_a_closure(c: Shared<u8>) -> Result<u8, Closed> {
        let stop = || -> u8 { if is_big(9) { return 1; } panic!() };
        let _unused = async { unreachable!() };
        c?(n);
        Ok(n + stop())
    }

    proc jumps_before_a_return(c: Shared<u8>, after: Shared<u8>) -> Result<u8, Closed> {
        while c?(n) {
            if n > 0 {
                c?(m);
                when!(m == 1, continue);
                when!(m == 2, break);
                return Ok(0);
            }
        }
        after?(n);
        Ok(n)
    }

    proc short_circuits(c: Shared<u8>) -> Result<u8, Closed> {
        let _ = is_big(9) || return Ok(0);
        c?(n);
        Ok(n)
    }
}

outcomes! {
    an_inner_loops_value_leaves_a_server_one: inner_value(posted([1])) => Ok(()), "1";
    so_does_a_labelled_blocks: inner_labelled_value(posted([1, 9])) => Ok(()), "small big";
    so_does_one_in_a_closure: value_in_a_closure(posted([1])) => Ok(()), "1";
    so_does_one_in_a_macros_loop: value_in_a_macros_loop(posted([1])) => Ok(()), "1";
    a_value_from_an_inner_loop_makes_it_none: outer_value(posted([1])) => Err(Fault::Closed);
    and_is_given: outer_value(posted([1, 9])) => Ok(9);
    a_hidden_return_may_end_an_else: hidden_return(posted([])) => Err(Fault::Other);
    or_an_arm: hidden_return(posted([9, 1])) => Err(Fault::Other);
    or_not_be_taken: hidden_return(posted([1, 2])) => Ok(3);
    a_break_may_belong_to_a_macros_loop: ends_after_an_endless_looking_loop(posted([1])) => Ok(1);
    a_jump_in_a_macro_still_has_its_channels: jumps_before_a_return(posted([1, 1, 1, 2]), posted([7])) => Ok(7);
    a_closure_diverges_alone: returns_in_a_closure(posted([1])) => Ok(2);
    the_right_of_an_or_may_not_run: short_circuits(posted([1])) => Ok(1);
}

#[tokio::test]
async fn in_the_expression_form_too() {
    let c = posted([1_u8]);
    let server = picr! { with c: Shared<u8>; loop { c?(n); note(loop { if n > 0 { break n; } }); } };
    assert_eq!(server.await, Ok(()));
}
