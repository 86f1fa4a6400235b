use crate::tests::fixtures::{gather, lowered};
use crate::tree::*;

/// Each use of a channel, as its name, the number of its binding, and how it is used.
fn uses(body: &str) -> Vec<String> {
    let program = lowered(&format!("proc p(c: Shared<u8>) {{ {body} }}"));
    gather(&program.procs[0], |expr| {
        let ExprKind::Use(Use { mention, how, .. }) = &expr.kind else { return None };
        let how = match how {
            How::Bare => "bare",
            How::Compared | How::Formatted | How::Observed => "seen",
            How::Borrowed | How::Receiver(_) => "borrowed",
            How::Offered(_) => "offered",
            How::Typed(..) | How::Mistyped(_) | How::Assigned => "typed",
        };
        Some(format!("{}{} {how}", mention.ident, mention.name.0))
    })
}

#[test]
fn a_name_refers_to_the_innermost_binding() {
    assert_eq!(uses("f(c); { new c; f(c); } f(&c); let c = 1; f(c);"), ["c0 bare", "c1 bare", "c0 borrowed"]);
    assert_eq!(uses("{ f(c); fn c() {} } matches!(x, Some(c) if c > 1); f(|c| c);"), [""; 0]);
}

#[test]
fn keys_in_a_macro_are_no_uses() {
    assert_eq!(
        uses(r#"info!(target: "app", c = 1, c.count = %n, "text"); kv!(c: 1); kv! { c = S { c: 1 }.c }"#),
        [""; 0]
    );
}

#[test]
fn formatting_only_looks() {
    for call in [r#"info!(?c)"#, r#"info!(?n, "{c:?}")"#, r#"own!("{:?}", &c)"#, r#"f(|| format!("{c:?}"))"#] {
        assert_eq!(uses(&format!("{call};")), ["c0 seen"], "{call}");
    }
}

#[test]
fn the_brackets_of_a_macro_do_not_matter() {
    for call in ["own!(c, 1);", "own![c, 1];", "own! { c, 1 }"] {
        assert_eq!(uses(call), ["c0 offered"], "{call}");
    }
}

#[test]
fn an_item_hides_a_proc_or_an_alias_only_in_its_block() {
    let program = lowered("proc q() {} proc p() { { q(); fn q() {} } { use other::q; q(); } q(); }");
    assert_eq!(gather(&program.procs[1], |expr| matches!(expr.kind, ExprKind::Call(_)).then_some(())).len(), 1);
    let program = lowered("type T = Shared<u8>; proc p() { { type T = u8; let a: T = f(); } let b: T = f(); }");
    assert_eq!(program.procs[0].names.iter().map(|name| name.origin.is_channel()).collect::<Vec<_>>(), [false, true]);
}

#[test]
fn a_loan_lasts_until_its_borrower_ends() {
    let last_statement = |body: &str| {
        let program = lowered(&format!("proc p(c: Shared<u8>) {{ {body} done(); }}"));
        let statements = &program.procs[0].body.statements;
        let loan = statements[0].loans.first()?;
        Some(statements.iter().position(|statement| Some(statement.id) == loan.until).unwrap_or(statements.len()))
    };
    assert_eq!(last_statement("let n = c.recv().await; f(n);"), None);
    assert_eq!(last_statement("let r = &c; f(); g(r);"), Some(2));
    assert_eq!(last_statement("let next = c.recv(); next.await;"), Some(1));
    assert_eq!(last_statement("let next = pin!(c.recv()); next.await;"), Some(3));
    assert_eq!(
        last_statement("let mut all = Vec::new(); for _ in 0..3 { all.push(c.recv()); } join_all(all).await;"),
        Some(2)
    );
}

#[test]
fn only_its_own_break_gives_a_loop_a_value() {
    let is_server = |rest: &str| {
        let program = lowered(&format!("with c: Shared<u8>; 'outer: loop {{ c?(x); {rest} }}"));
        let opening = |expr: &Expr| match &expr.kind {
            ExprKind::Loop(repeat) => {
                Some(matches!(repeat.body.opening()?.kind, StatementKind::Input(_, OnClosed::LeaveIfShared(_))))
            }
            _ => None,
        };
        gather(&program.procs[0], opening)[0]
    };
    assert!(is_server("let y = loop { break x; };"));
    assert!(!is_server("break x;"));
    assert!(!is_server("loop { break 'outer x; }"));
}
