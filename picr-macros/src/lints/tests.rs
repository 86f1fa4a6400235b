use crate::diagnostic::Lint;
use crate::tests::fixtures::derived;

#[track_caller]
fn assert_warns(lint: Lint, faulty: &[&str], right: &[&str]) {
    let warns = |source: &str| {
        let (mut program, mut derivations) = derived(source);
        super::apply_levels(&mut program.procs, &mut derivations);
        derivations.iter().flat_map(|derivation| &derivation.warnings).any(|warning| warning.lint == lint)
    };
    faulty.iter().for_each(|source| assert!(warns(source), "no warning for {source}"));
    right.iter().for_each(|source| assert!(!warns(source), "a warning for {source}"));
}

#[test]
fn two_way_handle() {
    let faulty = [
        "struct H { c: Shared<u8> } impl H { proc p(&self) { self.c!(1); } }",
        "type C = Shared<u8>; struct H(C); proc p(h: &H) { h.0?(_); }",
        "struct H { c: Shared<u8> } impl H { proc new() -> Result<Self, Closed> { new c; Ok(Self { c }) } fn p(&self) { self.c.post(1) } }",
        "proc p(s: Shared<Shared<u8>>) { let mut all: Vec<Shared<u8>> = Vec::new(); while s?(c) { all.push(c); for c in &all { post c!(1); } } }",
        "struct H { all: HashMap<u8, Shared<u8>> } proc p(h: &H) { if let Some(c) = h.all.get(&1) { c!(1); } }",
        "proc p(workers: Vec<Shared<u8>>) { workers[workers.len() - 1]!(1); }",
    ];
    let right = [
        "struct H { c: Shared<u8, Out> } impl H { proc p(&self) { self.c!(1); } }",
        "struct H { c: Shared<u8> } impl H { proc p(&self) { self.c!(1); } proc q(&self) { self.c?(_); } }",
        "struct H { c: Shared<u8> } impl H { proc p(&self) { self.c!(1); } fn q(&self) -> u8 { self.c.try_recv() } }",
        "struct H { c: Shared<u8> } impl H { proc p(&self) { self.c!(1); start(self.c.clone()); } }",
        "struct H { pub c: Shared<u8> } impl H { proc p(&self) { self.c!(1); } }",
        "struct H { c: Shared<u8> } proc p(H { c }: H) { c!(1); }",
        "proc p(all: Vec<Shared<u8>>) { all[0]!(1); hand_on(all); }",
        "proc p(all: Vec<Shared<u8>>) { all[0]!(1); for worker in all { start(worker); } }",
        "struct H { c: Shared<u8> } impl H { #[allow(picr::two_way_handle)] proc p(&self) { self.c!(1); } }",
    ];
    assert_warns(Lint::TwoWayHandle, &faulty, &right);
}

#[test]
fn released_early() {
    let faulty =
        ["proc p(_done: Shared<(), Out>) { f().await; }", "proc p(_done: Affine<()>, c: Shared<u8>) { c?(_); }"];
    let right = [
        "proc p(_done: Shared<(), Out>) { f(); }",
        "proc p(_done: Shared<(), Out>) { spawn { f().await; }; }",
        "proc p(_: Shared<(), Out>, _n: u8, _lent: &Shared<()>) { f().await; }",
        "proc p(_done: Shared<(), Out>) { let _done = _done; f().await; }",
    ];
    assert_warns(Lint::ReleasedEarly, &faulty, &right);
}

#[test]
fn dropped_before_call() {
    let faulty = [
        "proc p() { let _held = lock(); q() } proc q() { p() }",
        "proc p() { let _held = lock(); if f() { return p(); } }",
    ];
    let right = [
        "proc p() { let _held = lock(); q() } proc q() {}",
        "proc p() { { let _held = lock(); } p() }",
        "proc p() { let _held = lock(); drop(_held); p() }",
        "proc p() { let _held = lock(); p(); drop(_held); }",
        "proc p() { let _n = 1 + 2; let _m: u8 = f(); let _ = lock(); p() }",
    ];
    assert_warns(Lint::DroppedBeforeCall, &faulty, &right);
}

#[test]
fn client_ends_server() {
    let faulty = [
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { rows!(1); } }",
        "proc p(s: Shared<Affine<u8>>) { loop { s?(ack); ack?(_); } }",
        "enum M { A(Shared<u8>), B } proc p(s: Shared<M>) { loop { select { s?(m) => match m { M::A(c) => c!(1), M::B => {} } } } }",
        "struct M { c: Shared<u8> } proc p(s: Shared<M>) { while s?(m) { m.c!(1); } }",
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { q(rows); } } proc q(rows: Shared<u8>) { rows!(1); }",
        "proc p(s: Shared<Shared<u8, Out>>) { let mut all: Vec<Shared<u8, Out>> = vec![]; while s?(c) { for c in &all { c!(1); } all.push(c); } }",
    ];
    let right = [
        "proc p(s: Shared<Affine<u8>>) { while s?(reply) { reply!(1); } }",
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { rows!(1) else { continue }; post rows!(2); } }",
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { spawn { rows!(1); }; } }",
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { while rows?(_) {} } }",
        "proc p(s: Shared<Shared<u8>>) { rec X { s?(rows); { rows!(1); } | { X } } }",
        "proc p(s: Shared<Shared<u8>>) { while s?(rows) { let _ = q(rows).await; } } proc q(rows: Shared<u8>) { rows!(1); }",
        "proc p(s: Shared<usize>, out: Shared<u8>, workers: Vec<Shared<u8, Out>>) { while s?(n) { out!(1); workers[n]!(1); } }",
        "proc p(s: Shared<Shared<u8>>) { s?(rows); rows!(1); }",
        "proc p(s: Shared<Affine<u8, In>>) { while s?(ticket) { ticket?(_); } }",
        "struct T { t: Affine<u8> } proc p(s: Shared<T>) -> Result<(), E> { while s?(m) { m.t?(_); } Ok(()) }",
    ];
    assert_warns(Lint::ClientEndsServer, &faulty, &right);
}

#[test]
fn not_a_server() {
    let faulty = [
        "proc p(c: Shared<u8>) { loop { let t = now(); c?(n); if n == 0 { break; } } flush(); }",
        "proc p(c: Shared<u8>) { if f() { loop { log(); select { c?(_) => {}, _ = f() => break } } } flush(); }",
    ];
    let right = [
        "proc p(c: Shared<u8>) { loop { c?(_); log(); } flush(); }",
        "proc p(c: Shared<u8>) { loop { log(); c?(_); } }",
        "proc p(c: Shared<u8>) { loop { log(); c?(_) else { break }; } flush(); }",
        "proc p(c: Shared<u8>, d: Shared<u8>) { loop { d!(1); c?(n); if n == 0 { break; } } flush(); }",
        "proc p(c: Shared<u8>) { loop { if done() { break; } c?(_); } flush(); }",
        "proc p(c: Shared<u8>) { let n = loop { log(); c?(n); if n > 0 { break n; } }; flush(n); }",
        "proc p() { loop { log(); select { _ = f() => break, _ = g() => {} } } flush(); }",
        "struct A { c: Shared<u8, In> } proc p(a: A) { loop { a.c?(_); } flush(); }",
    ];
    assert_warns(Lint::NotAServer, &faulty, &right);
}

#[test]
fn unanswered() {
    let serve = |body: &&str| {
        format!("proc p(s: Shared<(u8, Affine<u8>)>, d: Shared<u8>) {{ while s?(n, reply) {{ {body} }} }}")
    };
    let faulty = [
        "if n > 0 { reply!(n); }",
        "if n == 0 { continue; } reply!(n);",
        "",
        "if n > 0 { keep(reply); }",
        "spawn { if n > 0 { reply!(n); } };",
    ];
    let right = [
        "if n > 0 { reply!(n); } else { drop(reply); }",
        "f()?; if n == 0 { panic!(); } post reply!(n);",
        "if n == 0 { return Err(e()); } reply!(n);",
        "if n == 0 { bail!(\"zero\"); } reply!(n);",
        "if reply.is_closed() { continue; } reply!(n);",
        "select { closed reply => {}, v = f() => reply!(v) }",
        "d!(n) else { break }; reply!(n);",
        "{ d!(n); } | { reply!(n); };",
        "keep(async move { reply.send(n).await });",
    ];
    let (faulty, mut right): (Vec<_>, Vec<_>) = (faulty.iter().map(serve).collect(), right.iter().map(serve).collect());
    right.push("proc p(stop: Affine<()>, _spare: Affine<u8>) { select { stop?() => {}, _ = f() => {} } }".to_owned());
    let [faulty, right] = [&faulty, &right].map(|sources| sources.iter().map(String::as_str).collect::<Vec<_>>());
    assert_warns(Lint::Unanswered, &faulty, &right);
}

#[test]
fn unanswered_without_a_name() {
    let serve = |(ty, body): &(&str, &str)| {
        format!(
            "struct R {{ n: u8, reply: Affine<u8> }} enum M {{ Get {{ n: u8, reply: Affine<u8> }}, Put(u8, R), Stop }}
             struct E {{ id: u8, m: M }} proc p(s: Shared<{ty}>, d: Shared<{ty}>) {{ while s?(m) {{ {body} }} }}"
        )
    };
    let faulty = [
        ("R", "if m.n > 0 { m.reply!(1); }"),
        ("R", "if m.n == 0 { warn!(\"{m:?}\"); continue; } d!(m);"),
        ("R", "let R { n, .. } = m; f(n);"),
        ("R", "let r = m; if f() { r.reply!(1); }"),
        ("R", "d!(m); s?(R { n, reply: _ });"),
        ("M", "if busy() { continue; } d!(m);"),
        ("M", "match m { M::Get { n, .. } if n == 0 => {} other => d!(other) }"),
        ("M", "match m { M::Get { reply, .. } => reply!(1), _ => {} }"),
        ("M", "match m { M::Put(_, r) => f(r.n), other => d!(other) }"),
        ("M", "match m { M::Put(..) | M::Stop => break, other => d!(other) }"),
        ("M", "if let M::Get { reply, .. } = m { reply!(1); }"),
        ("M", "let M::Put(_, r) = m else { continue }; f(r);"),
        ("E", "match m.m { M::Get { .. } => {} other => f(other) }"),
        ("M", "select { d?(n) => f(n), () = g() => d!(m) }"),
    ];
    let right = [
        ("R", "if m.n > 0 { m.reply!(1); } else { drop(m); }"),
        ("R", "if m.reply.is_closed() { continue; } m.reply!(m.n);"),
        ("R", "let R { n, .. } = m; m.reply!(n);"),
        ("R", "let R { n, reply: _reply } = m; f(n);"),
        ("R", "if m.n == 0 { return Err(e()); } if m.n == 1 { panic!(); } spawn { m.reply!(1); };"),
        ("R", "d?(_other) else { break }; m.answer();"),
        ("R", "keep(move || m);"),
        ("M", "match m { M::Get { reply, .. } => reply!(1), M::Put(_, r) => f(r), _ => break }"),
        ("M", "match m { M::Get { .. } => d!(m), M::Put(..) => all.push(m), M::Stop => {} }"),
        ("M", "if let M::Stop = m { break; } d!(m);"),
        ("M", "if matches!(m, M::Stop) { break; } d!(m);"),
        ("M", "match m { M::Get { reply, .. } if !reply.is_closed() => reply!(1), M::Put(_, r) => f(r), _ => {} }"),
        ("M", "match m { M::Get { reply, .. } if reply.is_closed() => {} other => d!(other) }"),
        ("M", "match m { M::Put(_, r) if r.reply.is_closed() => {} _other => {} }"),
        ("Option<Affine<u8>>", ""),
    ];
    let (mut faulty, right): (Vec<_>, Vec<_>) = (faulty.iter().map(serve).collect(), right.iter().map(serve).collect());
    faulty.push("proc p(s: Shared<(u8, Affine<u8>)>) { while s?(n, _) { f(n); } }".to_owned());
    faulty.push("struct R { reply: Affine<u8> } proc p(r: R) { if f() { r.reply!(1); } }".to_owned());
    let [faulty, mut right] = [&faulty, &right].map(|sources| sources.iter().map(String::as_str).collect::<Vec<_>>());
    right.push("proc p(s: Shared<(u8, Affine<u8, In>)>) { while s?(n, _) { f(n); } }");
    right.push("struct W { stop: Affine<()> } proc p(w: W) { if f() { w.stop?(); } }");
    assert_warns(Lint::Unanswered, &faulty, &right);
}

#[test]
fn reused_reply() {
    let client =
        |body: &&str| format!("enum M {{ Get(Affine<u8>) }} proc p(s: Shared<Affine<u8>>, t: Shared<M>) {{ {body} }}");
    let faulty = [
        "new r; loop { s!(r); select { r?(x) => f(x), () = g() => {} } }",
        "new r; while f() { t!(M::Get(r)); if g() { continue; } r?(_); }",
        "new r; loop { s!(r); let _ = timeout(limit, r.recv()).await; }",
        "new r; rec X { s!(r); select { r?(x) => f(x), () = g() => {} } X }",
        "new r; for _ in 0..n() { s!(r); } while r?(x) { f(x); }",
        "new r; loop { spawn { s!(r); }; select { r?(x) => f(x), default => {} } }",
        "new r[2]; s!(r); s!(r); r?(_); r?(_);",
        "new r; s!(r); select { r?(x) => f(x), () = g() => {} } s!(r); r?(_);",
    ];
    let right = [
        "loop { new r; s!(r); select { r?(x) => f(x), () = g() => {} } }",
        "new r: Shared<u8>; for _ in 0..n() { s!(r); } while r?(x) { f(x); }",
        "new r; s!(r); t!(M::Get(r)); r?(_); r?(_);",
        "new r; s!(r); select { r?(_) => return, () = g() => {} } s!(r); r?(_);",
        "new r; loop { s!(r); select { r?(x) => f(x), () = g() => break } }",
        "new r; rec X { s!(r); r?(_); X }",
        "new r; rec X { if f() { s!(r); } else { t!(M::Get(r)); } r?(_) else { return }; X }",
        "new r; loop { s!(r) else { continue }; f(r.recv().await); }",
        "new r; loop { { r?(_); } | { s!(r); } }",
        "new r; for _ in 0..n() { s!(r); }",
    ];
    let [faulty, right] = [&faulty[..], &right].map(|bodies| bodies.iter().map(client).collect::<Vec<_>>());
    let [faulty, right] = [&faulty, &right].map(|sources| sources.iter().map(String::as_str).collect::<Vec<_>>());
    assert_warns(Lint::ReusedReply, &faulty, &right);
}
