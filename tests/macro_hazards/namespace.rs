//! Generated code relies on no name of the user's scope.

/// Uses every form, and names nothing from the prelude.
macro_rules! every_form {
    () => {
        ::picr::picr! {
            enum Command { Add(u8, ::picr::Affine<u8>), Stop }

            proc store(commands: ::picr::Shared<Command>) {
                rec X(total: u8 = 0) {
                    commands?(command);
                    match command {
                        Command::Add(n, reply) => { reply!(total + n); X(total + n) }
                        Command::Stop => {}
                    }
                }
            }

            proc even(n: u8, out: ::picr::Shared<u8>) { if n > 0 { odd(n - 1, out) } }
            proc odd(n: u8, out: ::picr::Shared<u8>) { out!(n); even(n, out) }
            proc fan(n: u8, out: ::picr::Shared<u8>) { if n > 0 { { out!(1); } | { fan(n - 1, out) } } }

            pub proc run() -> ::core::result::Result<u8, ::picr::Closed> {
                new commands;
                new numbers;
                spawn { even(3, numbers); fan(2, numbers) }
                post numbers!(10);
                let ((), total) = { store(commands) } | {
                    alloc reply;
                    let mut total = 0;
                    while numbers?(n) {
                        commands!(Command::Add(n, reply));
                        reply?(sum);
                        total = sum;
                    }
                    revise reply: ::picr::Unique<()>;
                    post reply!();
                    select {
                        reply?() => {}
                        () = ::core::future::pending() => { reply?() else { ::core::panic!() }; }
                    }
                    free reply;
                    commands!(Command::Stop) else { total = 0; };
                    total
                };
                new done;
                let handle = done as ::picr::Shared;
                { ::picr::picr! { with handle: ::picr::Shared<()>; handle!(); }.await?; } | { done?(); };
                ::core::result::Result::Ok(total)
            }
        }
    };
}

#[no_implicit_prelude]
mod without_prelude {
    every_form!();
}

#[allow(dead_code, unused_macros)]
mod shadowed {
    struct Ok;
    struct Err;
    struct Some;
    struct None;
    struct Result;
    struct Option;
    struct Box;
    struct Closed;
    struct Shared;
    trait Future {}
    trait Send {}
    trait Into {}
    trait From {}
    fn drop() {}
    mod core {}
    mod std {}
    mod tokio {}
    mod picr {}
    macro_rules! compile_error {
        () => {};
    }
    macro_rules! line {
        () => {};
    }
    macro_rules! file {
        () => {};
    }
    macro_rules! unreachable {
        () => {};
    }

    /// Methods that would win over, or clash with, ones that generated code called by name.
    trait Intruder: Sized {
        fn clone(self) {}
        fn into(self) {}
        fn used(self) {}
        fn unused(self) {}
        fn send(self) {}
        fn share(self) {}
        fn split(self) {}
        fn free(self) {}
    }
    impl<T> Intruder for T {}

    every_form!();
}

mod aliased_result {
    use picr::{Closed, Shared, picr};

    type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
    type Outcome = std::result::Result<u8, Closed>;

    picr! {
        proc source(c: Shared<&'static str>) -> Result { c!("15"); Ok(()) }

        proc zero() -> Outcome { Ok(0) }

        pub proc run() -> Result<u8> {
            new c;
            let ((), n) = { source(c) } | { c?(text); text.parse::<u8>()? };
            Ok(n + zero())
        }
    }
}

#[tokio::test]
async fn without_a_prelude() {
    assert_eq!(without_prelude::run().await, Ok(15));
}

#[tokio::test]
async fn with_the_prelude_shadowed() {
    assert_eq!(shadowed::run().await, Ok(15));
}

#[tokio::test]
async fn with_an_alias_for_result() {
    assert_eq!(aliased_result::run().await.unwrap(), 15);
}

mod blanket_methods {
    use picr::{Affine, Closed, Shared, picr};

    macro_rules! for_every_type {
        ($($method:ident)*) => {
            #[allow(dead_code)]
            trait Everything: Sized {
                $(fn $method(self) {})*
            }

            impl<T> Everything for T {}
        };
    }

    for_every_type!(apply biased call encloses for_question_mark for_select fork hands_out if_possible into_value jump
        keep_open map of of_task ok outcome run settle view);

    async fn first(c: &Shared<u8>) -> Result<u8, Closed> {
        c.recv().await
    }

    picr! {
        proc echo(requests: Shared<Affine<u8>>) { rec X { requests?(reply); { reply!(1) } | { X } } }
        proc forks(n: u8) { if n > 0 { { nil } | { forks(n - 1) } } }
        #[tracing::instrument]
        proc jumps(n: u8) { if n > 0 { jumps(n - 1) } }
        proc depth(n: u8) -> Result<u8, Closed> { Ok(if n == 0 { 0 } else { 1 + depth(n - 1)? }) }

        proc all(c: Shared<u8>, given: (Shared<u8>,)) -> Result<u8, Closed> {
            let out: Shared<u8, picr::Out> = given.0;
            new requests;
            spawn { echo(requests) };
            alloc reply: picr::Unique<u8>;
            requests!(reply);
            reply?(one);
            post reply!(1);
            reply?(two);
            free reply;
            forks(2);
            jumps(2);
            select { biased; keep_open; () = async {}, if one > 0 => { post out!(one + two + depth(3)); } }
            let next = first(&c);
            next.await
        }
    }

    #[tokio::test]
    async fn a_trait_that_gives_every_type_methods_changes_nothing() {
        let c = Shared::new();
        assert_eq!(all(c.clone(), (c,)).await, Ok(5));
    }
}
