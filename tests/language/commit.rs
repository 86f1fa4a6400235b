//! Two-phase commit: a reply that carries a channel for the next step.

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::outcomes;

picr! {
    enum Vote { Yes(Affine<bool>), No }
    struct Prepare { amount: i64, vote: Affine<Vote> }

    proc account(mut balance: i64, inbox: Shared<Prepare, In>) -> Result<i64, Closed> {
        while inbox?(Prepare { amount, vote }) {
            if balance + amount < 0 { vote!(Vote::No); continue; }
            alloc decision;
            vote!(Vote::Yes(decision));
            decision?(commit) else { free decision; continue };
            free decision;
            if commit { balance += amount; }
        }
        Ok(balance)
    }

    proc transfer(a: Shared<Prepare, Out>, b: Shared<Prepare, Out>, amount: i64) -> Result<bool, Closed> {
        alloc vote;
        a!(Prepare { amount: -amount, vote }); vote?(first);
        b!(Prepare { amount, vote }); vote?(second);
        free vote;
        match (first, second) {
            (Vote::Yes(x), Vote::Yes(y)) => { x!(true); y!(true); Ok(true) }
            (Vote::Yes(x), _) | (_, Vote::Yes(x)) => { x!(false); Ok(false) }
            _ => Ok(false),
        }
    }

    proc bank() -> Result<(i64, i64), Closed> {
        new a; new b;
        let (x, y, ()) = { account(10, a) } | { account(0, b) } | { for n in [4, 20, 6] { transfer(a, b, n); } };
        Ok((x, y))
    }
}

outcomes! {
    an_overdraft_is_aborted_on_both_accounts: bank() => Ok((0, 10));
}
