//! A wrong payload is an error at the user's expression, in the user's types.

use picr::{Affine, Closed, Shared, Unique, picr};

fn takes_words(_handle: Affine<String>) {}

picr! {
    struct Request { key: u8, reply: Affine<u8> }

    proc output(c: Shared<u8>) { c!("one"); }

    proc second_value(c: Shared<(u8, bool)>) { c!(1, "yes"); }

    proc reply(c: Affine<u8>) { c!("one"); }

    proc posted(c: Shared<u8>) { post c!("one"); }

    proc output_with_else(c: Shared<u8>) { c!("one") else {}; }

    proc annotated_input(c: Shared<u8>) { c?(_n: String); }

    proc input_pattern(c: Shared<u8>) { c?([_a, _b]); }

    proc received_value(c: Shared<u8>) {
        c?(n);
        let _text: String = n;
    }

    proc while_input(c: Shared<u8>) { while c?(_n: bool) {} }

    proc select_input(c: Shared<u8>) { select { c?(_n: bool) => {} } }

    proc inferred_from_a_branch() {
        new c;
        { c!(1_u8); } | { c?(_n: bool); }
    }

    proc two_outputs_disagree() {
        new c;
        { c!(1_u8); c!("two"); } | { while c?(_n) {} }
    }

    proc reply_annotation(server: Shared<Affine<u8>>) {
        new ret;
        server!(ret);
        ret?(_n: String);
    }

    proc channel_in_message(server: Shared<Affine<u8>>, c: Shared<String>) { server!(c); }

    proc value_for_channel(server: Shared<Affine<u8>>) { server!(1); }

    proc channel_for_value(server: Shared<u8>, c: Shared<u8>) { server!(c); }

    proc field_value(server: Shared<Request>, reply: Affine<u8>) { server!(Request { key: "k", reply }); }

    proc field_channel(server: Shared<Request>, reply: Affine<bool>) { server!(Request { key: 1, reply }); }

    proc callee(_c: Shared<u8>, _n: u8) {}

    proc argument_value(c: Shared<u8>) { callee(c, "one"); }

    proc argument_channel(c: Shared<bool>) { callee(c, 1); }

    proc rec_first_value() { rec X(n: u8 = "zero") { X(n) } }

    proc rec_next_value() { rec X(_n: u8 = 0) { X("one") } }

    proc handed_to_rust(c: Shared<u8>) { takes_words(c as Affine); }

    proc taken_from_rust() {
        let c: Shared<u8> = Shared::<bool>::new();
        c!(1);
    }

    proc after_revision(c: Unique<u8>) {
        revise c: Unique<bool>;
        { c!(1); } | { c?(_flag); }
    }

    proc branch_value() -> Result<u8, Closed> {
        let (a, _b): (u8, u8) = { "one" } | { 2 };
        Ok(a)
    }

    proc missing_ok(c: Shared<u8>) -> Result<u8, Closed> { c?(n); n }

    proc missing_result(c: Shared<u8>) -> Result<(), Closed> { c!(1); }

    proc unexpected_value(c: Shared<u8>) { c?(n); n }
}

fn expression(c: Shared<u8>) {
    let _process = picr! { with c: Shared<bool>; c!(true); };
}

fn main() {}
