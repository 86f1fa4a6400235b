//! The compiler knows some names by their spelling. Here each is something else, and that changes nothing. The guesses
//! that are errors when they are wrong are in `tests/ui/guesses.rs`.

use picr::{Closed, In, Out, Shared, picr};

use crate::support::{Fault, Noisy, ended, is_open, note, outcomes, posted};

mod channel_type {
    use picr::picr;

    use crate::support::{Noisy, lives, note, ticks};

    struct Shared<T>(T);

    impl<T> Shared<T> {
        fn len(&self) -> usize {
            size_of_val(&self.0)
        }
    }

    fn look(other: &Shared<Noisy>) {
        note(other.0.name());
    }

    async fn in_rust(_before: Noisy, other: Shared<Noisy>) {
        let (local, _last): (Shared<Noisy>, Noisy) = (Shared(Noisy("local")), Noisy("last"));
        look(&other);
        look(&local);
        ticks(1).await;
        note("end");
    }

    picr! {
        proc measures(other: Shared<u8>) { ticks(1).await; note(other.len()); }

        proc in_a_proc(_before: Noisy, other: Shared<Noisy>) {
            let (local, _last): (Shared<Noisy>, Noisy) = (Shared(Noisy("local")), Noisy("last"));
            look(&other);
            look(&local);
            ticks(1).await;
            note("end");
        }
    }

    crate::support::outcomes! {
        its_methods_are_its_own: measures(Shared(0)) => Ok(()), "1";
    }

    #[tokio::test(start_paused = true)]
    async fn another_type_called_shared_is_not_let_go_early() {
        assert_eq!(
            lives(|| in_a_proc(Noisy("before"), Shared(Noisy("other")))).await,
            lives(|| in_rust(Noisy("before"), Shared(Noisy("other")))).await
        );
    }
}

mod plain_type {
    use picr::{Closed, picr};

    use crate::support::{Fault, outcomes};

    type String = Result<u8, Fault>;

    picr! {
        proc fails() -> Result<String, Closed> { Ok(Err(Fault::Other)) }
        proc tries() -> Result<(), Fault> { let _ = fails()?; Ok(()) }
    }

    outcomes! {
        a_question_mark_applies_to_a_result_of_any_name: tries() => Err(Fault::Other);
    }
}

mod macros {
    use picr::{Closed, In, Shared, picr};

    use crate::support::{is_open, note, outcomes, posted};

    macro_rules! debug {
        ($condition:expr) => {
            if $condition {
                continue;
            }
        };
    }

    macro_rules! dbg {
        ($value:expr) => {
            if false {
                note($value)
            }
        };
    }

    macro_rules! error {
        ($receiver:ident) => {
            async { note(is_open(&$receiver.0)) }.await
        };
    }

    struct Watcher(Shared<u8, In>);

    picr! {
        proc jumps(c: Shared<u8>) { while c?(n) { debug!(n == 1); note(n); } }
        proc next(c: Shared<u8>) -> Result<u8, Closed> { c?(n); Ok(n) }
        proc skips(c: Shared<u8>) -> Result<u8, Closed> { dbg!(next(c)); next(c) }

        proc waits(c: Shared<u8>) -> Result<u8, Closed> {
            let watcher = Watcher(c as Shared);
            error!(watcher);
            Ok(0)
        }
    }

    outcomes! {
        a_logging_macro_may_hide_a_jump: jumps(posted(0..3)) => Ok(()), "0 2";
        or_a_wait: waits(Shared::new()) => Ok(0), "false";
        an_eager_macro_may_skip_its_input: skips(posted([1, 2])) => Ok(1), "";
    }
}

/// It makes a handle of its own, and so borrows nothing.
#[derive(Default)]
struct Registry(u8);

impl Registry {
    fn insert(&mut self, _: &Shared<u8, Out>) {
        self.0 += 1;
    }
}

fn timeout(_: &Shared<u8, Out>) -> Noisy {
    Noisy("timeout")
}

trait Peek {
    fn into_first(self) -> u8;
}

impl Peek for &Shared<u8> {
    fn into_first(self) -> u8 {
        self.post(9);
        9
    }
}

type Flipped<E, T> = Result<T, E>;

picr! {
    proc does_not_store(out: Shared<u8, Out>, receiver: &Shared<u8, In>) -> Result<(bool, u8), Closed> {
        let mut registry = Registry::default();
        registry.insert(&out);
        Ok((is_open(receiver), registry.0))
    }

    proc does_not_wrap(out: Shared<u8, Out>, receiver: &Shared<u8, In>) -> Result<bool, Closed> {
        let limit = timeout(&out);
        note(is_open(receiver));
        Ok(limit.name().is_empty())
    }

    proc does_not_consume(c: Shared<u8>) -> Result<u8, Closed> { let first = c.into_first(); c?(n); Ok(first + n) }

    proc value_is_second(c: Shared<u8>) -> Flipped<Closed, ()> { loop { c?(_); } }
    proc gives_a_result() -> Flipped<Closed, Result<u8, Fault>> { Ok(Err(Fault::Other)) }
    proc tries_it() -> Result<u8, Fault> { let n = gives_a_result()?; Ok(n) }
}

outcomes! {
    a_method_called_into_may_borrow: does_not_consume(posted([])) => Ok(18);
    the_first_argument_of_an_alias_need_not_be_its_value: value_is_second(posted([1])) => Ok(());
    nor_under_a_question_mark: tries_it() => Err(Fault::Other);
}

#[tokio::test(start_paused = true)]
async fn a_function_that_borrows_nothing_keeps_no_channel_whatever_its_name() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(ended(does_not_store(out, &receiver)).await, Ok((false, 1)));
    let (out, receiver) = Shared::new().split();
    assert_eq!(ended(does_not_wrap(out, &receiver)).await, Ok(false));
    assert_eq!(crate::support::events(), "false ~timeout");
}

mod neighbours {
    use picr::{Affine, In, Out, Shared, picr};

    use crate::support::{Fault, is_open, note, outcomes};

    macro_rules! bail {
        ($returns:expr) => {
            if $returns {
                return Err(Fault::Other);
            }
        };
    }

    mod diverging {
        macro_rules! bail {
            () => {
                return Err(crate::support::Fault::Other)
            };
        }
        pub(super) use bail;
    }

    macro_rules! info {
        ($future:expr) => {
            $future.await
        };
    }

    picr! {
        proc goes_on() -> Result<u8, Fault> { bail!(false); Ok(1) }
        proc replies_once(reply: Affine<u8>, fails: bool) -> Result<(), Fault> {
            if fails { reply!(0); diverging::bail!(); }
            reply!(1);
            Ok(())
        }

        proc waits_in_a_logger(tx: Shared<u8, Out>, rx: Shared<u8, In>) {
            let watcher = async move { note(is_open(&rx)) };
            info!(watcher);
            drop(format!("{tx:?}"));
        }

        proc splits() { new c; waits_in_a_logger(c, c) }
    }

    outcomes! {
        a_bail_that_returns_is_not_judged_by_another_proc: goes_on() => Ok(1);
        a_bail_that_diverges_is_believed_where_that_is_needed: replies_once(Shared::new().into(), true) => Err(Fault::Other);
        a_wait_in_a_macro_of_a_known_name_narrows_the_other_channels: splits() => Ok(()), "false";
    }
}
