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
