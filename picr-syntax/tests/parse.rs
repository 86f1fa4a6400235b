//! What the parser makes of each form, shown as text in which a form is `‹Kind parts›`.

use picr_syntax::{Content, Diagnostic, Event, Form, Forms, Invocation, Otherwise, SourceItem, SpawnKind, parse};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{Block, Expr, Stmt};

fn tokens(source: &str) -> TokenStream {
    source.parse().unwrap()
}

fn text(syntax: impl ToTokens) -> String {
    syntax.to_token_stream().to_string().replace(' ', "")
}

fn error(error: &Diagnostic) -> String {
    let invocation = error.invocations().next().unwrap().to_string();
    format!("‹{}›", invocation.split(['"', '\\']).nth(1).unwrap())
}

fn flag(is_set: bool, word: &str) -> &str {
    if is_set { word } else { "" }
}

fn subject(channel: &Ident, place: &Option<Box<Expr>>) -> String {
    place.as_ref().map_or(text(channel), text)
}

fn block(forms: &Forms, block: &Block) -> String {
    let statement = |statement: &Stmt| match statement {
        Stmt::Expr(value, _) => expression(forms, value),
        Stmt::Local(syn::Local { init: Some(init), .. }) => format!("let {}", expression(forms, &init.expr)),
        other => text(other),
    };
    format!("{{{}}}", block.stmts.iter().map(statement).collect::<Vec<_>>().join(" "))
}

fn otherwise(forms: &Forms, otherwise: &Option<Otherwise>) -> String {
    let Some(Otherwise { unsent, block: body }) = otherwise else { return String::new() };
    let unsent = unsent.as_ref().map(|(_, binders)| format!("/{}", binders.len())).unwrap_or_default();
    format!(" else{unsent}{}", block(forms, body))
}

fn expression(forms: &Forms, value: &Expr) -> String {
    let Some(form) = forms.peek(value) else { return text(value) };
    let or_else =
        |body: &Option<Block>| body.iter().map(|body| format!(" else{}", block(forms, body))).collect::<String>();
    let parts = match form {
        Form::Create { name, ty, capacity, .. } => format!("Create {name}[{}]{}", text(capacity), text(ty)),
        Form::Free(name) => format!("Free {name}"),
        Form::Revise(name, ty) => format!("Revise {name} {}", text(ty)),
        Form::Input(input, body) => format!("Input {}{}", subject(&input.channel, &input.place), or_else(body)),
        Form::Output(output, body) => {
            format!("Output {}{}", subject(&output.channel, &output.place), otherwise(forms, body))
        }
        Form::Post(output, body) => {
            format!("Post {}{}", subject(&output.channel, &output.place), otherwise(forms, body))
        }
        Form::Rec { name, parameters, body } => format!("Rec {name}/{}{}", parameters.len(), block(forms, body)),
        Form::Parallel { branches, is_try } => {
            let branches: String = branches.iter().map(|branch| block(forms, branch)).collect();
            format!("{}Parallel {branches}", flag(*is_try, "Try"))
        }
        Form::Spawn { body, kind: SpawnKind::Task } => format!("Spawn {}", block(forms, body)),
        Form::Spawn { body, kind } => format!("{kind:?}Spawn {}", block(forms, body)),
        Form::Select(select) => {
            let mut parts = format!("{}{}Select", flag(select.is_biased, "Biased"), flag(select.keeps_open, "Open"));
            for arm in &select.arms {
                parts += &match &arm.event {
                    Event::Input(input) => format!(" input:{}", subject(&input.channel, &input.place)),
                    Event::Future(pattern, _) => format!(" future:{}", text(pattern)),
                    Event::Closed { channel, place } => format!(" closed:{}", subject(channel, place)),
                };
                parts.extend(arm.guard.iter().map(|guard| format!("/{}", text(guard))));
            }
            parts.extend(select.default.iter().map(|body| format!(" default:{}", expression(forms, body))));
            parts + &or_else(&select.otherwise)
        }
        Form::Unparsed(fault, _) | Form::Error(fault, _) => return error(fault),
    };
    format!("‹{parts}›")
}

fn item(source: &SourceItem) -> String {
    match source {
        SourceItem::Proc(proc) => format!("proc {}{}", proc.signature.ident, block(&proc.forms, &proc.body)),
        SourceItem::Impl(_, members) => format!("impl[{}]", members.iter().map(item).collect::<Vec<_>>().join(" ")),
        SourceItem::Import(import) => format!("‹{}›", text(&import.item)),
        SourceItem::Protocol(protocol) => match &protocol.error {
            Some(fault) => format!("{} of {}", error(fault), protocol.states.len()),
            None => format!("protocol {} of {}", protocol.name, protocol.states.len()),
        },
        SourceItem::Rust(_) | SourceItem::Verbatim(_) => "rust".to_owned(),
        SourceItem::Error(fault) => error(fault),
    }
}

fn outline(source: &str) -> String {
    let source = parse(tokens(source));
    let mut parts: Vec<String> = source.export.iter().map(|_| "export".to_owned()).collect();
    match source.content {
        Content::Items(items) => parts.extend(items.iter().map(item)),
        Content::Expression(form) => {
            parts.extend(form.capture.iter().map(text));
            parts.extend(form.imports.iter().map(|import| format!("‹{}›", text(&import.item))));
            parts.extend(form.handles.iter().map(|(name, ty)| format!("{name}:{}", text(ty))));
            parts.extend(form.result.iter().map(|result| format!("->{}", text(result))));
            parts.push(block(&form.forms, &form.body));
        }
    }
    parts.join(" ")
}

#[track_caller]
fn assert_statements(cases: &[(&str, &str)]) {
    for (source, expected) in cases {
        // These tokens have no lines, as in an editor, where only declared fields are taken for places.
        let outline = outline(&format!("struct S {{ c: C }} proc p() {{ {source} }}"));
        assert_eq!(outline, format!("rust proc p{{{expected}}}"), "{source}");
    }
}

#[test]
fn declarations_and_actions() {
    assert_statements(&[
        ("new a; alloc b: Unique<u8>; free b", "‹Create a[]› ‹Create b[]Unique<u8>› ‹Free b›"),
        ("new a[32]; new b[n + 1]: Shared<T>;", "‹Create a[32]› ‹Create b[n+1]Shared<T>›"),
        ("revise c: Unique<u8>;", "‹Revise c Unique<u8>›"),
        ("c?(x) else { new d; }; self.c?(x);", "‹Input c else{‹Create d[]›}› ‹Input self.c›"),
        ("c!(v); c!(v) else {}; a[0].c!(v);", "c!(v); ‹Output c else{}› ‹Output a[0].c›"),
        ("c!(a, b) else (a, _: u8) {}; self.c!() else () {};", "‹Output c else/2{}› ‹Output self.c else/0{}›"),
        ("post c!(v); post c!(v) else {};", "‹Post c› ‹Post c else{}›"),
        ("post self.c!(v) else (v) { v };", "‹Post self.c else/1{v}›"),
    ]);
}

#[test]
fn processes() {
    assert_statements(&[
        ("{ a } | { b } | { c }", "‹Parallel {a}{b}{c}›"),
        ("try { a } | { b }; let x = try { a } | { b };", "‹TryParallel {a}{b}› let ‹TryParallel {a}{b}›"),
        ("spawn { a } let t = spawn inline { b };", "‹Spawn {a}› let ‹InlineSpawn {b}›"),
        ("spawn local { a } new local; local?(x);", "‹LocalSpawn {a}› ‹Create local[]› ‹Input local›"),
        ("rec X(i = 0, j: u8 = 1) { X(i, j) }", "‹Rec X/2{X(i,j)}›"),
    ]);
}

#[test]
fn selects() {
    assert_statements(&[
        ("select { a?(x) => 1, y = f(), if g => {} else => 2 }", "‹Select input:a future:y/g else{2}›"),
        ("select { biased; keep_open; a?() => {} }", "‹BiasedOpenSelect input:a›"),
        ("select { keep_open; biased; a?() => {} }", "‹BiasedOpenSelect input:a›"),
        (
            "select { closed a => 1, closed self.0 if g => 2, closed b[0], if h => 3 }",
            "‹Select closed:a closed:self.0/g closed:b[0]/h›",
        ),
        ("select { default => post c!(1), a?() => {} } else {}", "‹Select input:a default:‹Post c› else{}›"),
        ("select { a?() => try { a } | { b } closed c => {} }", "‹Select input:a closed:c›"),
        ("select { a?() => {} #[cfg(any())] default => {} }", "‹Select input:a›"),
    ]);
}

#[test]
fn keywords_are_names_elsewhere() {
    assert_statements(&[
        (
            "select { default = f => {} closed?(x) => {} closed = f => {} }",
            "‹Select future:default input:closed future:closed›",
        ),
        (
            "select { biased?(x) => {} default?(x) if g => {} closed[0]?(x) => {} }",
            "‹Select input:biased input:default/g input:closed[0]›",
        ),
        ("select { closed closed => {} closed(x) = f => {} }", "‹Select closed:closed future:closed(x)›"),
        (
            "new inline; inline?(x); new import; import?(x);",
            "‹Create inline[]› ‹Input inline› ‹Create import[]› ‹Input import›",
        ),
        ("post!(1); post[0]!(1); post.c?(y); new[0] = 1;", "post!(1); ‹Output post[0]› ‹Input post.c› new[0]=1"),
        ("match select { default => 1, closed => 2 }", "matchselect{default=>1,closed=>2}"),
        ("self.c?(x).len()", "self.c?(x).len()"),
    ]);
    assert_eq!(outline("import::run(); import!(1); with - 1"), "{import::run() import!(1); with-1}");
    assert_eq!(outline("import!(); proc import() {}"), "rust proc import{}");
}

#[test]
fn a_slip_costs_one_statement() {
    for (source, message) in [
        ("alloc c[4];", "`alloc` makes a unique channel"),
        ("new c(4);", "follows the name, in square brackets"),
        ("new c: Shared<u8>[4];", "follows the name, in square brackets"),
        ("new c[];", "expected an expression"),
        ("free c[0];", "takes a variable"),
        ("c?(x) else (x) {};", "has no values to bind"),
        ("c!(x) else x {};", "takes a block"),
        ("c[0]!(x) else (x);", "takes a block"),
        ("post c?(x);", "takes one output"),
        ("post c!(x).await;", "never waits"),
        ("{ a } | try { b };", "`try` stands once"),
        ("try { { a } | { b } };", "`try` stands once"),
        ("try { a } | b();", "needs braces"),
        ("spawn local work();", "`spawn` takes a block"),
        ("spawn inline work();", "`spawn` takes a block"),
        ("import a::B;", "must stand directly in"),
        ("select { fair; a?() => {} };", "no option `fair`"),
        ("select { biased; biased; a?() => {} };", "already `biased`"),
        ("select { a?() => {} biased; };", "comes before the arms"),
        ("select { biased, a?() => {} };", "ends with `;`"),
        ("select { biased a?() => {} };", "expected `;` after `biased`"),
        ("select { default => {} };", "no arm but `default`"),
        ("select { a?() => {} default => {} default => {} };", "already has a `default`"),
        ("select { a?() => {} default, if g => {} };", "takes no condition"),
        ("select { a.closed() => {} };", "`closed` takes one channel"),
    ] {
        let outline = outline(&format!("proc p() {{ new a; {source} free a; }}"));
        let fault = outline.strip_prefix("proc p{‹Create a[]› ‹[P").and_then(|rest| rest.strip_suffix("› ‹Free a›}"));
        assert!(fault.is_some_and(|fault| fault.contains(message) && !fault.contains('‹')), "{source}: {outline}");
    }
}

#[test]
fn the_header_of_an_expression() {
    for (source, expected) in [
        ("with c: Shared<T> -> Result<V, E>; v", "c:Shared<T> ->Result<V,E> {v}"),
        ("move with -> R; v", "move ->R {v}"),
        ("import a::{B}; move with c: B,; import crate::C; v", "move ‹usea::{B};› ‹usecrate::C;› c:B {v}"),
        ("import ::a::{B}; c!(1);", "‹use::a::{B};› {c!(1);}"),
        ("with -> A; with -> B; v", "->B {‹[P01] this `picr!` expression already has a result›}"),
    ] {
        assert_eq!(outline(source), expected);
    }
}

#[test]
fn imports_and_exports() {
    for (source, expected) in [
        ("#![picr(export)] pub type A = B;", "export rust"),
        ("pub import a::{B as C, d}; proc p() {}", "‹pubusea::{BasC,d};› proc p{}"),
        ("struct A; import a::B; #[cfg(any())] import a::C;", "rust ‹usea::B;›"),
        ("import a::{B} proc p() {}", "‹[P01] expected `;`› proc p{}"),
        ("#![picr(exports)] struct A;", "‹[P01] `picr!` has no such option› rust"),
        ("#[picr(export)] proc p() {}", "‹[P18] `export` applies to a whole `picr!` block› proc p{}"),
        ("#[picr::explore] proc p() {}", "proc p{}"),
        ("impl A { import a::B; proc p() {} }", "impl[‹[P18] an `import` must stand directly in `picr!`› proc p{}]"),
    ] {
        assert_eq!(outline(source), expected);
    }
}

#[test]
fn each_proc_owns_its_forms_and_can_restore_them() {
    let body = "{ rec X { select { c?(x) => { post d!(x) else (x) { X } } } } }";
    let Content::Items(items) = parse(tokens(&format!("proc p() {body} proc q() {{}}"))).content else { panic!() };
    let [SourceItem::Proc(first), SourceItem::Proc(second)] = items.as_slice() else { panic!() };
    assert_eq!(text(first.forms.restore(first.body.to_token_stream())), text(tokens(body)));
    let name = quote::format_ident!("X");
    assert!(first.forms.has_rec_named(&name) && !second.forms.has_rec_named(&name));
}

#[test]
fn statements_do_not_recover() {
    let mut forms = Forms::default();
    let stmts = forms.statements(quote!(c?(x); x)).unwrap();
    assert_eq!(block(&forms, &Block { brace_token: Default::default(), stmts }), "{‹Input c› x}");
    assert!(forms.statements(quote!(let = 1;)).is_err());
}

#[test]
fn answers_stand_beside_verdicts() {
    let input = quote!(picr; [shape(a) true(unix) shape(b c) other(windows)] #[cfg(unix)] struct A;);
    let invocation = Invocation::parse(input).unwrap();
    assert_eq!(invocation.answers("shape").map(text).collect::<Vec<_>>(), ["a", "bc"]);
    assert_eq!(text(invocation.source().unwrap()), "structA;");

    let invocation = Invocation::parse(quote!(picr; [other(windows)] #[cfg(windows)] struct A;)).unwrap();
    assert_eq!(text(invocation.source().unwrap_err()), "(windows)");
}

#[test]
fn a_protocol_is_an_item_and_its_keyword_is_contextual() {
    let declaration = "#[derive(Debug)] protocol P<T>(A, B) { S: A { Go(T) => R } R: B { Stop => end } }";
    assert_eq!(outline(declaration), "protocol P of 2");
    assert_eq!(outline(&format!("mod protocol {{}} {declaration} fn protocol() {{}}")), "rust protocol P of 2 rust");
    assert!(outline("protocol P(A, B) { S: A { Go -> R } R: B {} } struct Next;").ends_with(" of 2 rust"));
}
