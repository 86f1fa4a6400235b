//! `self.p()` and `Self::p()` call what Rust would call.

use picr::{Closed, picr};

use crate::support::{Noisy, lives, note, outcomes, ticks};

trait Service {
    async fn size(&self, depth: u8) -> Result<u8, Closed>;
}

trait Factory {
    async fn make(depth: u8) -> Result<u8, Closed>;
}

macro_rules! with_inherent_namesakes {
    ($($name:ident)*) => {$(
        struct $name;

        impl $name {
            async fn size(&self, _: u8) -> Result<u8, Closed> {
                note("inherent");
                Ok(7)
            }
        }
    )*};
}

with_inherent_namesakes!(Around Inside Unawaited);

impl Around {
    async fn make(_: u8) -> Result<u8, Closed> {
        note("inherent");
        Ok(8)
    }
}

struct Alone;

picr! {
    impl Service for Around {
        proc size(&self, depth: u8) -> Result<u8, Closed> {
            note("trait");
            if depth > 0 { return Ok(0); }
            self.size(depth + 1).await
        }
    }

    impl Factory for Around {
        proc make(depth: u8) -> Result<u8, Closed> {
            note("trait");
            if depth > 0 { return Ok(0); }
            Ok(Self::make(depth + 1).await? + 1)
        }
    }

    impl Service for Unawaited {
        proc size(&self, depth: u8) -> Result<u8, Closed> {
            note("trait");
            if depth > 0 { return Ok(0); }
            self.size(depth + 1)
        }
    }

    impl Service for Alone {
        proc size(&self, depth: u8) -> Result<u8, Closed> {
            note("trait");
            if depth > 0 { return Ok(0); }
            self.size(depth + 1)
        }
    }

    struct Both;

    impl Service for Both {
        proc size(&self, depth: u8) -> Result<u8, Closed> { note("trait"); self.size(depth) }
    }

    impl Both {
        proc size(&self, _depth: u8) -> Result<u8, Closed> { note("inherent"); Ok(7) }
    }

    /// Each has a `run`, and only one of them recurs.
    struct Tagged<const N: u8>;

    impl Tagged<1> {
        proc run(&self, rounds: u8) -> Result<u8, Closed> { if rounds > 0 { self.run(rounds - 1) } else { Ok(1) } }
    }

    impl Tagged<2> {
        proc start(&self) -> Result<u8, Closed> { self.run(3) }
        proc run(&self, _rounds: u8) -> Result<u8, Closed> { Ok(2) }
    }
}

impl Service for Inside {
    picr! {
        proc size(&self, depth: u8) -> Result<u8, Closed> {
            note("trait");
            if depth > 0 { return Ok(0); }
            self.size(depth + 1).await
        }
    }
}

outcomes! {
    a_trait_method_calls_its_inherent_namesake: Service::size(&Around, 0) => Ok(7), "trait inherent";
    so_does_an_associated_function: <Around as Factory>::make(0) => Ok(9), "trait inherent";
    so_does_a_call_without_await: Service::size(&Unawaited, 0) => Ok(7), "trait inherent";
    so_does_a_macro_inside_the_impl: Service::size(&Inside, 0) => Ok(7), "trait inherent";
    so_does_a_method_whose_namesake_is_a_proc: Service::size(&Both, 0) => Ok(7), "trait inherent";
    without_a_namesake_it_recurs: Alone.size(0) => Ok(0), "trait trait";
    each_impl_has_its_own_methods: async { Ok::<_, Closed>((Tagged::<1>.run(2).await?, Tagged::<2>.start().await?)) } => Ok((1, 2));
}

struct Worker(#[expect(dead_code, reason = "it is only dropped")] Noisy);

trait Work {
    fn work(self, _: Noisy, _: Noisy, _: (Noisy, Noisy)) -> impl Future<Output = Result<(), Closed>> + Send;
}

impl Worker {
    async fn in_rust(self, _named: Noisy, _: Noisy, (_, _half): (Noisy, Noisy)) {
        ticks(1).await;
        note("body");
    }
}

picr! {
    impl Work for Worker {
        proc work(self, _named: Noisy, _: Noisy, (_, _half): (Noisy, Noisy)) {
            ticks(1).await;
            note("body");
        }
    }

    impl Worker {
        proc in_a_cycle(self, _named: Noisy, _: Noisy, (_, _half): (Noisy, Noisy)) {
            ticks(1).await;
            note("body");
            if std::hint::black_box(false) { self.again() }
        }

        proc again(self) { self.in_a_cycle(Noisy(""), Noisy(""), (Noisy(""), Noisy(""))) }
    }
}

#[tokio::test(start_paused = true)]
async fn self_and_the_parameters_drop_as_in_an_async_fn() {
    macro_rules! lives_of {
        ($method:ident) => {
            lives(|| Worker(Noisy("self")).$method(Noisy("a"), Noisy("b"), (Noisy("c"), Noisy("d")))).await
        };
    }
    let expected = lives_of!(in_rust);
    assert_eq!(lives_of!(work), expected);
    assert_eq!(lives_of!(in_a_cycle), expected);
}
