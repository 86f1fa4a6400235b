//! A proc that is called as plain Rust, and never awaited.

#![deny(unused_must_use)]

use picr::{Shared, picr};

picr! {
    struct Actor;

    impl Actor {
        proc run(self, inbox: Shared<u8>) { while inbox?(_message) {} }
    }

    proc in_a_task(actor: Actor, inbox: Shared<u8>) {
        spawn { actor.run(inbox) }
    }

    proc in_a_branch(actor: Actor, inbox: Shared<u8>) {
        { actor.run(inbox) } | { inbox!(1); }
    }
}

fn main() {}
