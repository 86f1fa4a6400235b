//! Written programs. Most come in pairs that differ only in what decides the verdict.

use super::warnings;

/// Two branches that each wait for the other.
const KNOT: &str = "new x; new y; { x!(); y?(); } | { y!(); x?(); };";

const PHILOSOPHER: &str = "proc philosopher(first: Shared<()>, second: Shared<()>) {
    loop { first?(); second?(); post first!(); post second!(); }
}";

/// Checks the body of a proc `main`, in which `KNOT` stands for a certain deadlock.
#[track_caller]
fn check(items: &str, body: &str, expected: usize) {
    let source = format!("{items} proc main(flag: bool, outside: Shared<()>) {{ {body} }}").replace("KNOT", KNOT);
    let found = warnings(&source);
    assert_eq!(found.len(), expected, "{source}\n{}", found.concat());
}

/// The body deadlocks with `faulty` in place of its `@`, and is not known to with any of the `others`.
#[track_caller]
fn contrast(items: &str, body: &str, faulty: &str, others: &[&str]) {
    check(&items.replace('@', faulty), &body.replace('@', faulty), 1);
    for other in others {
        check(&items.replace('@', other), &body.replace('@', other), 0);
    }
}

#[test]
fn philosophers_deadlock_only_if_all_take_the_left_fork_first() {
    let table = "new a; new b; new c; post a!(); post b!(); post c!();
        { philosopher(a, b) } | { philosopher(b, c) } | { philosopher(@) }";
    contrast(PHILOSOPHER, table, "c, a", &["a, c"]);
}

#[test]
fn philosophers_are_followed_through_a_list_and_into_tasks() {
    for seats in [3, 5, 12] {
        let table = format!(
            "let mut forks: Vec<Shared<()>> = Vec::new();
            for _ in 0..{seats} {{ new fork: Shared<()>; post fork!(); forks.push(fork); }}
            let mut tasks = vec![];
            for seat in 0..forks.len() {{
                let (left, right) = (forks[seat].clone(), forks[(seat + 1) % {seats}].clone());
                tasks.push(if @ {{ tokio::spawn(philosopher(right, left)) }} else {{ spawn {{ philosopher(left, right) }} }});
            }}
            for task in tasks {{ task.await.unwrap()?; }}"
        );
        contrast(PHILOSOPHER, &table, "false", &["seat == 0"]);
    }
}

#[test]
fn forks_may_be_servers() {
    let items = "proc fork(take: Shared<Affine<()>>) { while take?(back) { back?(); } }
        proc diner(first: Shared<Affine<()>>, second: Shared<Affine<()>>) {
            for _ in 0..100 { new one; new two; first!(one); second!(two); one!(); two!(); }
        }";
    let table = "new a; new b; new c; { fork(a) } | { fork(b) } | { fork(c) } | { diner(a, b) } | { diner(b, c) } | { diner(@) }";
    contrast(items, table, "c, a", &["a, c"]);
}

#[test]
fn the_story_has_the_waits_and_only_the_steps_that_lead_to_them() {
    let source = format!(
        "{PHILOSOPHER} proc dinner() {{
            new a; new b; new aside;
            spawn {{ aside!(); }}; spawn {{ aside?(); }};
            post a!(); post b!();
            {{ philosopher(a, b) }} | {{ philosopher(b, a) }}
        }}"
    );
    let story = "`dinner` can deadlock:
  branch 1 waits in `philosopher` at line 0 to receive on `second` (made as `b`), for branch 2
  branch 2 waits in `philosopher` at line 0 to receive on `second` (made as `a`), for branch 1
it gets there like this:
  line 0: `dinner` posts on `a`
  line 0: `dinner` posts on `b`
  line 0: branch 1 receives on `first` (made as `a`)
  line 0: branch 2 receives on `first` (made as `b`)";
    assert_eq!(warnings(&source), [story]);
}

#[test]
fn nothing_is_said_past_an_unknown_condition_or_a_foreign_future() {
    let unknown = [
        "if flag { return; }",
        "while busy() { outside!(); }",
        "let _n = parse()?;",
        "lock.lock().await;",
        "outside?();",
        "select { outside?() => {} () = later() => {} }",
        "mystery!();",
        "ensure!(flag);",
        "panic!();",
        "std::process::exit(0);",
        "let Some(_n) = next() else { return };",
        "None::<u8>.unwrap();",
    ];
    contrast("", "@ KNOT", "", &unknown);
    for harmless in [
        "if flag { println!(\"{flag}\"); }",
        "for n in numbers() { if n > 1 { break; } work(n); }",
        "post outside!();",
        "let n = match flag { true => 1, false => 2 }; assert!(n > 0);",
        "fn helper() {} let f = || helper(); f();",
        "spawn { later().await; };",
    ] {
        check("", &format!("{harmless} KNOT"), 1);
    }
}

#[test]
fn a_variable_is_known_until_rust_may_change_it() {
    let changes = [
        "n += 1;",
        "n <<= 1;",
        "bump(&mut n);",
        "n.bump();",
        "if flag { n = 2; }",
        "for _ in numbers() { n += 1; }",
        "let mut f = || n = 2; f();",
        "{ n = 2; } | {};",
        "(n, _) = (2, 3);",
        "let n = other();",
        "let [n] = [2];",
        "let ref mut m = n; *m = 2;",
        "match n { ref mut m => *m = 2 }",
        "rec X(i = 0) { n += 1; if i == 0 { {} | { X(i + 1) } } };",
        "assert!(bump(&mut n));",
    ];
    contrast("", "let mut n = 1; @ if n == 1 { KNOT }", "println!(\"{}\", n); look(n, &n); { let n = 2; }", &changes);
}

#[test]
fn values_are_followed_through_messages_calls_and_patterns() {
    let items = "enum Command { Stop, Work { rounds: u8, reply: Affine<u8> } }
        proc double(n: u8) -> Result<u8, Closed> { Ok(n * 2) }";
    let body = "new commands: Shared<Command>;
        { new reply; commands!(Command::Work { rounds: 2, reply }); reply?(n); if n == @ && !false { KNOT } commands!(Command::Stop); } | {
            while commands?(command) {
                match command {
                    Command::Stop => break,
                    Command::Work { rounds, reply } if rounds > 5 => { reply!(0); }
                    Command::Work { rounds, reply } => { let n = double(rounds); reply!(n); }
                }
            }
        }";
    contrast(items, body, "4", &["0", "2"]);
}

#[test]
fn an_escaped_handle_may_do_anything() {
    let body = "new a: Shared<()>; new b: Shared<()>; @ { a?(); b!(); } | { b?(); a!(); }";
    let escapes = [
        "helper(a as Shared);",
        "helper(&a);",
        "a.try_post(());",
        "let f = || helper(a); f();",
        "let keep = vec![a]; helper(keep);",
        "let keep = Wrapper { a }; drop(keep);",
        "if flag { post a!(); }",
        "spawn { later().await; a!(); };",
        "let keep = (a, 1); spawn { later().await; helper(keep); };",
    ];
    contrast("struct Wrapper { a: Shared<()> }", body, "println!(\"{a:?}\"); drop(a);", &escapes);
    check("", "{ outside?(); outside!(); } | { outside?(); outside!(); }", 0);
}

#[test]
fn a_deadlock_is_found_beside_a_process_that_goes_on() {
    check("", "{ KNOT } | { later().await; }", 1);
    check("", "new tick; { loop { tick!(); } } | { while tick?() {} } | { KNOT }", 1);
}

#[test]
fn what_may_be_cancelled_is_not_stuck() {
    contrast("", "try { KNOT } | { @ }", "", &["later().await;", "outside?();", "new c; c!();"]);
    contrast("", "let task = spawn { KNOT }; @", "task.await;", &["task.abort();", "later().await; task.abort();"]);
    contrast("", "let task = spawn { KNOT }; @", "drop(task);", &["outside?(); task.abort();", "stop(&task);"]);
}

#[test]
fn an_idle_server_is_stuck_only_if_something_waits_for_it() {
    let ring = "new a; new b; @";
    let spawned = "spawn { while a?() { b!(); } }; spawn { while b?() { a!(); } };";
    contrast("", ring, "{ while a?() { b!(); } } | { while b?() { a!(); } }", &[spawned]);
    let guard = "new jobs: Shared<()>; @ { while jobs?() {} } | { jobs!(); };";
    contrast("", guard, "let _guard = jobs;", &["", "{ let _guard = jobs; }"]);
}

#[test]
fn buffers_and_posts_hold_what_they_should() {
    contrast(
        "",
        "new a[@]; new b; { for _ in 0..=2 { a!(); } b!(); } | { b?(); while a?() {} }",
        "2",
        &["3", "size()"],
    );
    contrast("", "new a; new b; { @ a!(); b!(); } | { b?(); a?(); }", "", &["post"]);
    let carried = "new a: Shared<Shared<()>>; new b: Shared<()>; post a!(b); b?(); @";
    contrast("", carried, "a?(_);", &[""]);
}

#[test]
fn a_select_follows_its_guards_and_its_order() {
    let body = "new a; new b; post a!(); post b!(); select { @ => {} b?() => { KNOT } }";
    contrast("", body, "a?()", &["biased; a?()", "a?(), if flag"]);
    contrast("", "new a; @ select { a?() => {} default => { KNOT } }", "spawn { a!(); };", &["post a!();", ""]);
    contrast("", "new a: Shared<()>; { @ } | { select { closed a => { KNOT } } a!(); }", "", &["later().await; a?();"]);
}

#[test]
fn recursion_through_a_parallel_is_followed() {
    let body = "new jobs; new a; new b;
        { jobs!(); } | { a?(); @ } | { rec X { jobs?(); { b?(); a!(); } | { X } } }";
    contrast("", body, "b!();", &[""]);
    let items = "proc serve(jobs: Shared<()>, a: Shared<()>, b: Shared<()>) { jobs?(); { b?(); a!(); } | { serve(jobs, a, b) } }";
    contrast(items, "new jobs; new a; new b; { jobs!(); } | { a?(); @ } | { serve(jobs, a, b) }", "b!();", &[""]);
}

#[test]
fn a_deadlock_is_told_once_and_can_be_allowed() {
    check("proc inner() { KNOT } proc middle() { inner() }", "middle()", 1);
    check("#[allow(picr::deadlock)] proc inner() { KNOT }", "inner()", 0);
    contrast("proc inner(knots: bool) { if knots { KNOT } }", "inner(@)", "true", &["false", "flag"]);
    assert!(warnings(&format!("with; {KNOT}"))[0].starts_with("this block can deadlock"));
}

#[test]
fn nothing_is_said_beyond_the_budget() {
    contrast("", "new c; { for _ in 0..@ { c!(); } } | { while c?() {} }; KNOT", "50", &["1_000_000"]);
    contrast("", "let mut v = (); for _ in 0..@ { v = (v, v); } KNOT", "40", &["1_000_000"]);
    check("proc deep() { deep(); work(); }", "deep(); KNOT", 0);
    check("", "new c; rec X { { post c!(); X } | { X } }", 0);
}

#[test]
fn sleeping_and_yielding_return_and_no_other_wait_does() {
    for pause in ["sleep(limit)", "tokio::time::sleep(limit)", "task::yield_now()"] {
        contrast("", "@.await; KNOT", pause, &["lock.lock()", "other::sleep(limit)"]);
    }
}

#[test]
fn a_closed_arm_comes_after_the_last_message() {
    contrast("", "new c[1]; c!(); select { c?(), if @ => {} closed c => { KNOT } }", "false", &["true"]);
}
