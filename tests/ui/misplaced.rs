//! Jumps and forms in places where they would not do what they say.

use picr::{Affine, Closed, Shared, picr};

macro_rules! bail {
    () => { return };
}

macro_rules! stop {
    () => { break };
}

picr! {
    proc return_from_branch(c: Shared<u8>) {
        { c!(1); return; } | { c?(_n); }
    }

    proc break_from_branch(c: Shared<u8>) {
        loop {
            { c!(1); break; } | { c?(_n); }
        }
    }

    proc continue_from_spawn(c: Shared<u8>) {
        'rounds: for n in 0..3 {
            spawn { c!(n); continue 'rounds; }
        }
    }

    proc recur_from_spawn(c: Shared<u8>) {
        rec X { c?(_n); spawn { X } }
    }

    proc break_in_rec(c: Shared<u8>) {
        rec X {
            c?(n);
            if n == 0 { break; }
            X
        }
    }

    proc hidden_break_in_rec(c: Shared<u8>) {
        rec X {
            c?(n);
            if n == 0 { stop!(); }
            X
        }
    }

    proc hidden_return_from_branch(c: Shared<u8>) {
        { c!(1); bail!(); } | { c?(_n); }
    }

    proc recursion_not_last(c: Shared<u8>) {
        rec X { X; c!(1); }
    }

    proc nil_not_last(c: Shared<u8>) {
        nil;
        c!(1);
    }

    proc action_in_closure(c: Shared<u8>) {
        (0..3).for_each(|n| { c!(n); });
    }

    proc action_in_async_block(c: Shared<u8>) {
        let wait = async { c?(n); n };
        wait.await;
    }

    proc else_carries_on(c: Shared<u8>) {
        c?(_n) else { println!("closed"); };
    }

    proc else_ends_in_a_call(c: Shared<u8>) {
        c?(_n) else { drop(1_u8.to_string()); };
    }

    proc two_arms(c: Affine<u8>) {
        select {
            c?(_a) => {}
            c?(_b) => {}
        }
    }

    proc assign(d: Shared<u8>) {
        new c;
        c = d;
        c!(1);
    }

    proc hand_over_in_guard(n: u8, reply: Affine<u8>) {
        match n {
            0 if Some(reply as Affine).is_some() => {}
            _ => {}
        }
    }

    proc awaited_output(c: Shared<u8>) {
        c!(1).await?;
    }

    proc awaited_arm(c: Shared<u8>) {
        select {
            c?(_n) => {}
            () = tokio::task::yield_now().await => {}
        }
    }

    proc one(_c: Shared<u8>) {}

    proc too_many_arguments(c: Shared<u8>) {
        one(c, 1);
    }

    proc too_few_arguments(c: Shared<u8>) {
        rec X(i: u8 = 0) { c!(i); X }
    }

    proc refutable_pattern(c: Shared<Option<u8>>) -> Result<u8, Closed> {
        c?(Some(n));
        Ok(n)
    }

    proc value_from_an_unfolding(c: Shared<u8>) -> Result<u8, picr::Closed> {
        rec X { c?(n); if n == 0 { return Ok(n); } { println!("{n}"); } | { X } };
        Ok(1)
    }

    proc tested_output(c: Shared<u8>) {
        if c!(1).is_err() { return; }
    }

    proc only_none(c: Shared<Option<u8>>) {
        c?(None);
    }
}

fn main() {}
