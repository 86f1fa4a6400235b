//! The compiler knows some names by their spelling. Here each is something else, and that is an error, never another
//! run. The guesses that cost nothing when they are wrong are in `tests/plain_rust/guesses.rs`.

#![allow(unused, deprecated)]

mod container_method {
    use picr::Shared;

    trait Front { fn front(&self) -> Option<&u8> { None } }
    impl<T> Front for Vec<T> {}

    picr::picr! {
        proc looks(all: Vec<Shared<u8>>) { if let Some(c) = all.front() { c!(1); } }
    }
}

mod prelude_type {
    type Option<T> = Result<T, picr::Closed>;

    picr::picr! {
        proc gives() -> Option<u8> { Ok(1) }
    }
}

mod never_returns {
    macro_rules! todo { () => { () }; }
    mod process { pub fn exit(_code: u8) {} }

    picr::picr! {
        proc by_a_macro(c: picr::Shared<u8>) { if true { todo!(); } c!(1); }
        proc by_a_function(c: picr::Shared<u8>) { if true { process::exit(0); } c!(1); }
    }
}

mod probably_never_returns {
    macro_rules! bail { () => { () }; }

    picr::picr! {
        proc replies_twice(reply: picr::Affine<u8>) { if true { reply!(0); bail!(); } reply!(1); }
    }
}

mod macro_input {
    use picr::{Closed, Shared};

    macro_rules! println { ($c:expr) => { $c.post(1) }; }
    macro_rules! info { ($c:expr) => { $c.post(1) }; }
    macro_rules! line { ($c:expr) => { $c.post(1) }; }
    macro_rules! vec { ($c:expr) => { (drop($c), drop($c)) }; }
    macro_rules! join { ($call:expr) => { $call + 1 }; }
    macro_rules! define { ($name:ident = $value:expr) => { let $name = $value; }; }
    macro_rules! keyed { ($c:ident = $message:expr) => { $c.post($message) }; }

    picr::picr! {
        proc formats(c: Shared<u8>) { println!(c); }
        proc logs(c: Shared<u8>) { info!(c); }
        proc quotes(c: Shared<u8>) { line!(c); }
        proc moves(c: Shared<u8>) { vec!(c); }
        proc one() -> Result<u8, Closed> { Ok(1) }
        proc joins() -> Result<u8, Closed> { Ok(join!(one())) }
        proc is_no_key(c: Shared<u8>) { keyed!(c = 1); }
        proc hides(c: Shared<u8>) { define!(c = 0); c!(1); }
    }
}

mod hidden_jump {
    macro_rules! debug { () => { if true { break; } }; }

    picr::picr! {
        proc leaves() {
            alloc reply: picr::Unique<u8>;
            for _ in 0..2 { post reply!(1); debug!(); reply?(_); }
            free reply;
        }
    }
}

mod takes_future {
    fn timeout(seconds: u8) {}

    picr::picr! {
        proc one() -> Result<u8, picr::Closed> { Ok(1) }
        proc sets() { timeout(one()); }
    }
}

mod borrows {
    use picr::Shared;

    struct Holder<'a>(&'a Shared<u8>);
    impl Drop for Holder<'_> { fn drop(&mut self) {} }

    trait Count { fn count(&self) {} }
    impl<F: Future> Count for F {}

    fn same<T>(value: T) -> T { value }

    picr::picr! {
        proc is_not_consumed(c: Shared<u8>) { let next = c.recv(); next.count(); }
        proc has_a_destructor(c: Shared<u8>) { let holder = Holder(&c); let _ = &holder; }
        proc is_stored(c: Shared<u8>) { let mut all = Vec::new(); all.push(&c); all[0].post(1); }
        proc is_given_back(c: Shared<u8>) { let lent = same(&c); lent.post(1); }
    }
}

mod type_hint {
    struct Name;
    impl Name { fn to_string(&self) -> u8 { 0 } }

    picr::picr! {
        proc receives_first(name: Name) {
            new c;
            { c?(text); text.len(); } | { c!(name.to_string()); };
        }
    }
}

fn main() {}
