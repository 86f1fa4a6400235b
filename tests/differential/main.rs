//! Rust inside a proc means what it means outside.
//!
//! Each seed gives a program, which is printed three times: as `async fn`s over the plain handles, as procs, and as
//! procs with other names for everything. All three must log the same events, give the same result and be equally
//! `Send`, and close their channels at the same points, under many scripts, and wherever they are cancelled.
//!
//! `PICR_PROGRAMS=500 cargo test --test differential` tries more programs, and `PICR_SEED` sets the first seed.

mod bodies;
mod calls;
mod generator;
mod grammar;
mod names;
mod program;
#[path = "../../picr-runtime/tests/support/random.rs"]
mod random;
mod scope;
mod scratch;
#[expect(dead_code, unused_imports, unused_macros, reason = "the generated programs use it; here it is only linted")]
mod stage;
mod text;
mod wire;

use scratch::{Case, Failure};

const SAMPLE: u64 = 12;
/// rustc's memory grows with the size of a crate.
const PROGRAMS_IN_A_CRATE: usize = 40;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

#[test]
fn procs_behave_as_async_fns_whatever_their_names() {
    let (first, count) = (setting("PICR_SEED", 0), setting("PICR_PROGRAMS", SAMPLE));
    let seeds: Vec<u64> = (first..first + count).collect();
    let mut failed = Vec::new();
    for batch in seeds.chunks(PROGRAMS_IN_A_CRATE) {
        let cases: Vec<Case> = batch.iter().map(|&seed| program::generate(seed)).collect();
        for Failure { seed, printing, reason } in scratch::compare("programs", &cases) {
            let Case { plain, procs, renamed, .. } = &cases[(seed - batch[0]) as usize];
            let (reference, faulty) = if printing == "renamed" { (procs, renamed) } else { (plain, procs) };
            println!("=== seed {seed}, {printing}: {reason}\n--- this:\n{reference}\n--- and this:\n{faulty}");
            failed.push(seed);
        }
        println!("compared seeds {} to {}", batch[0], batch[batch.len() - 1]);
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}. Repeat one with PICR_SEED=… PICR_PROGRAMS=1");
}

#[test]
fn each_kind_of_difference_is_noticed() {
    let program = |body: &str| {
        format!(
            "use crate::stage::*;
            async fn body(output: Shared<Value, Out>) -> Result<u32, Closed> {{ {body} }}
            pub fn run(script: Script) {{ let (_, output, _) = open(script); drive!(body(output.into())); }}"
        )
    };
    let pairs = [
        ("let _a = value(1); let _b = value(2); Ok(0)", "let _both = (value(1), value(2)); Ok(0)"),
        ("Ok(0)", "Ok(1)"),
        ("pause().await; Ok(0)", "let _local = std::rc::Rc::new(0); pause().await; Ok(0)"),
        ("probe(0, Role::Output); Ok(0)", "drop(output); probe(0, Role::Output); Ok(0)"),
        (
            "let _held: Shared<Value, In> = wire().into(); probe_wire(0, Some((true, true))); Ok(0)",
            "let _held: Shared<Value, In> = wire().into(); probe_wire(0, None); Ok(0)",
        ),
        // These differ only when they are cancelled.
        (
            "let a = value(1); let b = value(2); pause().await; drop((a, b)); Ok(0)",
            "let both = (value(1), value(2)); pause().await; drop(both); Ok(0)",
        ),
    ];
    let case = |(seed, (right, wrong)): (u64, (&str, &str))| {
        let procs = if seed % 2 == 0 { wrong } else { right };
        Case { seed, plain: program(right), procs: program(procs), renamed: program(wrong) }
    };
    let cases: Vec<Case> = (0..).zip(pairs).map(case).collect();
    let noticed: Vec<String> = scratch::compare("controls", &cases).into_iter().map(|it| it.printing).collect();
    assert_eq!(noticed, ["procs", "renamed", "procs", "renamed", "procs", "renamed"]);
}

/// rustc's words for these name the runtime's traits, so they are not pinned with the others in `tests/ui/guesses.rs`.
#[test]
fn a_type_that_only_has_a_known_name_cannot_be_acted_on() {
    let programs = [
        "struct Shared<T>(T); picr::picr! { proc acts(other: Shared<u8>) { other!(1); } }",
        "struct Vec<T>(T); impl<T> Vec<T> { fn pop(&mut self) -> Option<u8> { None } }
        picr::picr! { proc pops(mut all: Vec<picr::Shared<u8>>) { if let Some(c) = all.pop() { c!(1); } } }",
    ];
    let run = "pub fn run(_: crate::stage::Script) {}";
    let case = |(seed, program): (u64, &str)| Case {
        seed,
        plain: run.into(),
        procs: format!("{program} {run}"),
        renamed: run.into(),
    };
    let failures = scratch::compare("guesses", &(0..).zip(programs).map(case).collect::<Vec<_>>());
    assert_eq!(failures.iter().filter(|failure| failure.reason.contains("is not a channel")).count(), programs.len());
}
