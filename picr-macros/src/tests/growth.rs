//! The expansion grows linearly, and no input overflows the stack.

use super::{expansion, is_refused, tokens};

/// The size of rustc's own stack, on which the macro runs.
const STACK: usize = 8 << 20;

fn proc(body: &str) -> String {
    format!("proc p(server: Shared<Affine<u8>>, go: bool) {{ alloc ret; {body} free ret; }}")
}

fn size(source: &str) -> usize {
    let expansion = expansion(tokens(source));
    assert!(!is_refused(expansion.clone()), "{expansion}");
    let mut size = 0;
    picr_syntax::tokens::any_token(expansion, &mut |_| {
        size += 1;
        false
    });
    size
}

#[test]
fn ten_times_the_source_gives_at_most_eleven_times_the_output() {
    let request = "server!(ret); ret?(_);";
    let shapes: [&dyn Fn(usize) -> String; 4] = [
        &|times| request.repeat(5 * times),
        &|times| format!("if go {{ {request} }} else {{ server!(ret); ret?(x); }}").repeat(times),
        &|times| format!("for _ in 0..3 {{ if go {{ continue; }} {request} }}").repeat(times),
        &|times| format!("{{ {} }} {};", "ret?(_);".repeat(times), "| { server!(ret); }".repeat(times)),
    ];
    for shape in shapes {
        let (small, large) = (size(&proc(&shape(10))), size(&proc(&shape(100))));
        assert!(large <= 11 * small, "{small} tokens grow to {large} for {}", shape(1));
    }
}

#[test]
fn deep_nesting_is_expanded_or_refused() {
    let shapes = [
        ("{", "server!(ret); ret?(_);", "}"),
        ("if go {", "server!(ret); ret?(_);", "}"),
        ("loop {", "server!(ret); ret?(_); break;", "break; }"),
        ("match go { _ => ", "{ server!(ret); ret?(_); }", "}"),
        ("{} | {", "server!(ret); ret?(_);", "}"),
        ("rec X {", "X", "}"),
        ("spawn {", "", "}"),
        ("select { _ = go => ", "{}", "}"),
        ("if go {} else ", "{}", ""),
        ("f(", "1", ")"),
        ("vec![", "server as Shared", "]"),
        ("!", "go", ""),
        ("|a, b| ", "1", ""),
        ("go && ", "go", ""),
        ("", "go", ".f()"),
        ("", "go", "?"),
        ("return ", "1", ""),
        ("{ let x: Shared<", "u8", ">; }"),
        ("{ value. ; ", "", "}"),
    ];
    let check = move || {
        for (open, middle, close) in shapes {
            let nested = |depth: usize| proc(&format!("{}{middle}{};", open.repeat(depth), close.repeat(depth)));
            let is_too_deep =
                |depth: usize| expansion(tokens(&nested(depth))).to_string().contains("nested too deeply");
            assert!(!is_too_deep(40), "{open}{close}");
            // The search runs the deepest input that is allowed through every pass.
            let limit = (40..700).collect::<Vec<_>>().partition_point(|&depth| !is_too_deep(depth));
            assert!(limit < 660 && is_too_deep(2000), "{open}{close}");
        }
    };
    std::thread::Builder::new().stack_size(STACK).spawn(check).unwrap().join().unwrap();
}
