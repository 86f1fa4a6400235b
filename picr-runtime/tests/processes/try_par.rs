//! `try { P } | { Q }`.

use std::cell::Cell;
use std::future::pending;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::Shared;

use crate::support::task::{Task, now};
use crate::support::{OnDrop, audited};

type Ended<V> = Result<EndOfProcess<V>, &'static str>;

#[test]
fn the_first_error_cancels_the_others_before_it_is_given() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        let finished = branch(async { Ok(EndOfProcess(tokens.make(0))) });
        let waits = branch(async {
            let _held = tokens.make(1);
            pending::<Ended<()>>().await
        });
        let fails = branch(async { receiver.recv().await.map(EndOfProcess::<()>).map_err(|_| "closed") });
        let mut task = Task::parked(rt::try_par(Pair(Pair(finished, waits), fails)));
        assert_eq!(tokens.live(), 2);
        drop(sender);
        assert_eq!(task.poll().map(Result::err), Some("closed").into());
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn nothing_runs_after_the_error() {
    let (has_run, (sender, receiver)) = (Cell::new(false), Shared::<()>::new().split());
    let guard = OnDrop::new(move || sender.post(()));
    let later = branch(async {
        let _guard = { guard };
        has_run.set(true);
        Ok(EndOfProcess(()))
    });
    assert_eq!(now(rt::try_par(Pair(branch(async { Ended::<()>::Err("first") }), later))), Err("first"));
    assert!(!has_run.get() && now(receiver.recv()).is_ok());
}

#[test]
fn without_an_error_it_gives_every_value() {
    let both = rt::try_par(Pair(branch(async { Ended::Ok(EndOfProcess(1)) }), branch(async { Ok(EndOfProcess('b')) })));
    assert_eq!(now(both), Ok((1, 'b')));
}
