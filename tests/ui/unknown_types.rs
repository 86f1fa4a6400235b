//! Generated code repeats payload types, but an unknown one is reported once.

use picr::{Affine, Shared, picr};

picr! {
    type Aliased = Shared<Affine<InAlias>>;
    type Pair = (InTuple, u8);

    struct Request { reply: Affine<Vec<InField>> }

    proc own(c: Shared<(InSignature, u8)>) {
        c?(value, n);
        c!(value, n);
    }

    proc callee(reply: Affine<InCallee>) { reply!(Default::default()); }

    proc caller(aliased: Aliased, requests: Shared<Request>, pairs: Shared<Pair>) {
        new reply;
        aliased!(reply);
        reply?(_first);
        requests!(Request { reply });
        reply?(_second);
        { callee(reply) } | { reply?(_third); };
        pairs?(value, n);
        pairs!(value, n);
    }

    proc server(aliased: Aliased, requests: Shared<Request>) {
        aliased?(reply);
        reply!(Default::default());
        requests?(Request { reply });
        reply!(Vec::new());
    }

    proc annotated() {
        new c;
        { c?(_value: InBinder); } | { c!(Default::default()); }
    }
}

fn expression(c: Shared<u8>) {
    let _process = picr! { with c: Shared<InWith>; c!(Default::default()); };
}

fn main() {}
