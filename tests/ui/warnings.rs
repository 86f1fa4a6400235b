//! Both warnings. They are denied, because only a failing build has its output pinned.

#![deny(deprecated)]

use picr::{Affine, Closed, Out, Shared, picr};

picr! {
    proc nobody_else() {
        new c;
        c!(1);
    }

    proc reply_already_received(server: Shared<Affine<u8>>) {
        new ret;
        server!(ret);
        ret?(_first);
        ret?(_second);
    }

    proc both_send() {
        new c;
        { c!(1); } | { c!(2); }
    }

    proc peer_may_only_send(server: Shared<Affine<u8, Out>>) {
        new ret;
        server!(ret);
        ret!(1);
    }

    proc in_a_select(other: Shared<u8>) {
        new c: picr::Unique<u8>;
        select {
            c?(_n) => {}
            other?(_n) => {}
        }
    }

    proc never_freed(server: Shared<Affine<u8>>) {
        alloc ret;
        server!(ret);
        ret?(_n);
    }

    proc early_return(server: Shared<Affine<u8>>) -> Result<u8, Closed> {
        alloc ret;
        server!(ret);
        ret?(n);
        if n == 0 { return Ok(0); }
        free ret;
        Ok(n)
    }

    proc shared_away(subscribe: Shared<Shared<u8>>) {
        alloc c;
        subscribe!(c);
    }

    #[allow(picr::not_freed)]
    proc only_the_named_warning_is_silenced() {
        alloc c;
        c!();
    }

    #[allow(picr::never_freed)]
    proc misspelt_warning() {}
}

fn main() {}
