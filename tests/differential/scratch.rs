//! Builds many programs as one scratch package, and runs it.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PRINTINGS: [&str; 3] = ["plain", "procs", "renamed"];
const SUPPORT: [(&str, &str); 5] = [
    ("random.rs", include_str!("../../picr-runtime/tests/support/random.rs")),
    ("stage/mod.rs", include_str!("stage/mod.rs")),
    ("stage/driver.rs", include_str!("stage/driver.rs")),
    ("stage/macros.rs", include_str!("stage/macros.rs")),
    ("stage/values.rs", include_str!("stage/values.rs")),
];

/// The printings of one program. Each is a module with a `fn run(Script)`.
pub struct Case {
    pub seed: u64,
    pub plain: String,
    pub procs: String,
    pub renamed: String,
}

pub struct Failure {
    pub seed: u64,
    /// The first printing that does not compile, or that differs from the one before it.
    pub printing: String,
    pub reason: String,
}

/// At most one failure for each case, in the order of their seeds.
pub fn compare(name: &str, cases: &[Case]) -> Vec<Failure> {
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("differential").join(name);
    let mut failures: Vec<Failure> = Vec::new();
    loop {
        let is_left = |case: &&Case| failures.iter().all(|failure| failure.seed != case.seed);
        lay_out(&package, name, &cases.iter().filter(is_left).collect::<Vec<_>>());
        let output = run(&package);
        if output.status.success() {
            failures.extend(String::from_utf8_lossy(&output.stdout).split_terminator("\n\n").map(difference));
            failures.sort_by_key(|failure| failure.seed);
            return failures;
        }
        let messages = String::from_utf8_lossy(&output.stderr).into_owned();
        let mut refused: Vec<Failure> = messages.split("\nerror").skip(1).filter_map(refusal).collect();
        assert!(!refused.is_empty(), "{} fails as a whole:\n{messages}", package.display());
        refused.sort_by(|a, b| (a.seed, &a.printing).cmp(&(b.seed, &b.printing)));
        refused.dedup_by_key(|failure| failure.seed);
        failures.extend(refused);
    }
}

fn lay_out(package: &Path, name: &str, cases: &[&Case]) {
    let sources = package.join("src");
    if sources.exists() {
        fs::remove_dir_all(&sources).unwrap();
    }
    fs::create_dir_all(sources.join("stage")).unwrap();
    for (file, source) in SUPPORT {
        fs::write(sources.join(file), source).unwrap();
    }
    let (mut modules, mut calls) = (String::new(), String::new());
    for Case { seed, plain, procs, renamed } in cases {
        for (printing, source) in PRINTINGS.iter().zip([plain, procs, renamed]) {
            fs::write(sources.join(format!("seed_{seed}_{printing}.rs")), source).unwrap();
            modules += &format!("mod seed_{seed}_{printing};\n");
        }
        let runs = PRINTINGS.map(|printing| format!("({printing:?}, seed_{seed}_{printing}::run)"));
        calls += &format!("stage::compare({seed}, [{}]);\n", runs.join(", "));
    }
    let main =
        format!("#![allow(warnings)]\nmod random;\n#[macro_use]\nmod stage;\n{modules}fn main() {{\n{calls}}}\n");
    fs::write(sources.join("main.rs"), main).unwrap();
    let manifest = format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[workspace]\n[dependencies]\npicr.path = {ROOT:?}\n\
         [profile.dev.package.{name}]\ndebug = false\nincremental = false\n"
    );
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
}

/// The target directory is that of the error index's test, so that the macro is built once for both.
fn run(package: &Path) -> Output {
    Command::new(env!("CARGO"))
        .args(["run", "--offline", "--color=never", "--target-dir"])
        .arg(Path::new(env!("CARGO_TARGET_TMPDIR")).join("error-index/target"))
        .env_remove("RUSTFLAGS")
        .current_dir(package)
        .output()
        .unwrap()
}

/// One of rustc's errors, if it names a program's file.
fn refusal(message: &str) -> Option<Failure> {
    let message = message.split("\nwarning").next()?;
    let (seed, printing) = message.split_once("seed_")?.1.split_once(".rs")?.0.split_once('_')?;
    Some(Failure { seed: seed.parse().ok()?, printing: printing.into(), reason: format!("error{message}") })
}

/// A paragraph that [`crate::stage::compare`] printed.
fn difference(report: &str) -> Failure {
    let [seed, printing, reason] = report.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{report}") };
    Failure { seed: seed.parse().unwrap(), printing: printing.into(), reason: reason.into() }
}
