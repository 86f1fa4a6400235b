use super::{Derivation, Phase, Step};
use crate::tests::fixtures::derived;
use crate::tree::Proc;

const HEADER: &str = "proc p(c: Shared<u8>, server: Shared<Affine<u8>, Out>)";

/// The statements of the body after which `c` is released.
fn releases(body: &str) -> Vec<usize> {
    let (program, derivations) = derived(&format!("{HEADER} {{ {body} }}"));
    let (Proc { body, .. }, Derivation { steps, .. }) = (&program.procs[0], &derivations[0]);
    let releases = |at: &usize| {
        let mut after = steps.get(&(body.statements[*at].id, Phase::After)).into_iter().flatten();
        after.any(|step| matches!(step, Step::Release(variable) if program.procs[0].name(variable.name).ident.to_string().ends_with('c')))
    };
    (0..body.statements.len()).filter(releases).collect()
}

#[test]
fn a_channel_is_released_after_its_last_use_or_borrow() {
    assert_eq!(releases("c!(1); c!(2); f();"), [1]);
    assert_eq!(releases("let next = c.recv(); f(); next.await; f();"), [2]);
    assert_eq!(releases("let next = pin!(c.recv()); next.await; f();"), [0; 0]);
    assert_eq!(releases("let _c = c; f();"), [0; 0]);
}

#[test]
fn a_request_is_one_wait_on_any_kind_of_server() {
    for (parameter, server) in [
        ("s: Shared<R>", "s"),
        ("s: &Shared<R>", "s"),
        ("s: Affine<R>", "s"),
        ("h: &H", "h.s"),
        ("all: Vec<Shared<R>>", "all[0]"),
    ] {
        let source = format!(
            "type R = Affine<u8>; struct H {{ s: Shared<R, Out> }} proc p({parameter}) {{ alloc r; {server}!(r); r?(_); free r; }}"
        );
        assert_eq!(derived(&source).1[0].requests.len(), 1, "{parameter}");
    }
}

#[test]
fn a_long_proc_is_cut_only_where_no_variable_would_show_it() {
    let cuts = |start: &str, round: &str| {
        derived(&format!("{HEADER} {{ new r; {start} {} }}", round.repeat(60))).1[0].cuts.len()
    };
    assert_eq!(cuts("", "server!(r); r?(_);"), 3);
    assert_eq!(cuts("let mut sum = 0;", "c?(x); sum += x; if f() { c!(sum); }"), 3);
    assert_eq!(cuts("let unnamed = f();", "c?(x); c!(g(x));"), 3);
    assert_eq!(cuts("", "c!(1);"), 0);
    assert_eq!(cuts("let mut all = f();", "c?(x); c!(1); all.push(x);"), 0);
    assert_eq!(cuts("let width = f();", "c?(x); c!(1); println!(\"{x:width$}\");"), 0);
    assert_eq!(cuts("", "c?(x); c!(x); own!();"), 0);
}

#[test]
fn a_future_arm_holds_its_select_open_only_if_it_hands_out_the_sending_right() {
    let opens = |arm: &str, after: &str| {
        let source = format!(
            "proc p(b: Shared<Shared<u8>>) {{ new c; loop {{ select {{ c?(_) => {{}} _ = f() => {{ {arm} }} }} }} {after} }}"
        );
        !derived(&source).1[0].opening_arms.is_empty()
    };
    assert!(opens("b!(c);", "") && opens("spawn { c!(1); }", ""));
    assert!(!opens("f(c.len());", "") && !opens("", "b!(c);"));
}
