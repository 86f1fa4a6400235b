//! The paper's notation gets an error that shows picr's.

use picr::{Shared, Unique, picr};

picr! {
    proc output(c: Shared<u8>, v: u8) { c!<v>; }

    proc bare_output(c: Shared<u8>, v: u8) { c!v; }

    proc literal_output(c: Shared<u8>) { c!1; }

    proc bracketed_output(c: Shared<u8>) { c![1]; }

    proc bare_signals(c: Shared<()>) { c!; c?; }

    proc output_then(c: Shared<u8>) { c!(1).c!(2).nil }

    proc input(c: Shared<u8>) { c?x.nil }

    proc input_then(c: Shared<u8>) { c?(x).c!(x) }

    proc input_then_statement(c: Shared<u8>) { c?x; println!("{x}"); }

    proc recursion(c: Shared<u8>) { rec X.c?(x).X }

    proc allocation() { alloc x.free x.nil }

    proc deallocation(x: Unique<()>) { free x.nil }

    proc restriction() { (new c)(c!() | c?()) }

    proc parallel(c: Shared<u8>) { c!(1) | c?(x) }

    proc parallel_outputs(c: Shared<u8>) { c!(1) | c!(2); }

    proc parallel_calls(c: Shared<u8>) { input(c) | input_then(c) }

    proc double_bar(c: Shared<u8>) { { c!(1); } || { c?(_x); } }

    proc matching(u: Shared<u8>, v: Shared<u8>) { if u = v then nil else nil }
}

fn main() {}
