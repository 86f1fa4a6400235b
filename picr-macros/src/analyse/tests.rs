use super::analyse;
use crate::permission::Directions;
use crate::tests::fixtures::{gather, lowered};
use crate::tree::*;

fn analysed(source: &str) -> Program {
    let mut program = lowered(source);
    analyse(&mut program);
    program
}

fn modes(source: &str) -> Vec<CallMode> {
    let calls = |proc| gather(proc, |expr| if let ExprKind::Call(call) = &expr.kind { Some(call.mode) } else { None });
    analysed(source).procs.iter().flat_map(calls).collect()
}

#[test]
fn directions_come_through_calls_and_cycles() {
    let program =
        analysed("proc a(c: Shared<u8>) { b(c) } proc b(c: Shared<u8>) { c?(_); a(c) } proc d(c: Shared<u8>) { f(c) }");
    let directions: Vec<_> = program.procs.iter().map(|proc| proc.names[0].directions).collect();
    assert_eq!(directions, [Directions::IN, Directions::IN, Directions::BOTH]);
}

#[test]
fn a_deduced_name_is_a_channel_only_if_that_binding_is_acted_on() {
    let program = analysed("struct S { c: Shared<u8> } proc p(s: S, t: S) { let c = s.c; let c = t.c; c!(1); }");
    assert_eq!(
        program.procs[0].names[2..].iter().map(|name| name.origin).collect::<Vec<_>>(),
        [Origin::Rust, Origin::Typed]
    );
}

#[test]
fn a_call_joins_a_loop_only_where_that_cannot_show() {
    use CallMode::*;
    assert_eq!(modes("proc a() { b() } proc b() { a(); f(); } proc c() { a() }"), [Jump, Nested, Plain]);
    assert_eq!(modes("proc a() { { f(); } | { a() } }"), [Fork]);
    assert_eq!(modes("proc a() { try { f(); } | { a() } }"), [Nested]);
    assert_eq!(modes("#[instrument] proc a() { a(); a() }"), [Boxed, Jump]);
    assert_eq!(modes("proc a(s: &str) { let t = f(); a(&t) }"), [Boxed]);
    assert_eq!(modes("proc a<const N: usize>() { if f() { a::<N>() } else { a::<1>() } }"), [Jump, Boxed]);
    assert_eq!(modes("proc a() { timed!(a()); }"), [Boxed]);
}

#[test]
fn a_statement_waits_if_anything_in_it_may() {
    let program =
        analysed("proc p(c: Shared<u8>) { f(); f().await; post c!(1); if f() { c!(1); } println!(); own!(); }");
    let statements = program.procs[0].body.statements.iter();
    assert_eq!(
        statements.map(|statement| statement.waits).collect::<Vec<_>>(),
        [false, true, false, true, false, true]
    );
}
