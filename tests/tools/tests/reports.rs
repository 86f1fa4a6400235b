//! Coverage and rustdoc take a proc to be where it is written.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;

const TARGET: &str = env!("CARGO_TARGET_TMPDIR");

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("program")).output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn coverage_counts_each_line_of_a_proc() {
    let [program, raw, merged] =
        ["debug/covered", "covered.profraw", "covered.profdata"].map(|file| format!("{TARGET}/{file}"));
    run(Command::new("cargo").args(["rustc", "--bin=covered", "--target-dir", TARGET, "--", "-Cinstrument-coverage"]));
    run(Command::new(&program).env("LLVM_PROFILE_FILE", &raw));
    run(Command::new("llvm-profdata").args(["merge", &raw, "-o", &merged]));
    let report = run(Command::new("llvm-cov").args([
        "export",
        "--format=lcov",
        "--instr-profile",
        &merged,
        &program,
        "src/bin/covered.rs",
    ]));
    let counts: HashMap<&str, &str> =
        report.lines().filter_map(|line| line.strip_prefix("DA:")?.split_once(',')).collect();

    let lines = include_str!("../program/src/bin/covered.rs").lines().zip(1..);
    let marked: Vec<_> =
        lines.filter_map(|(line, number): (&str, u32)| Some((number, line.rsplit_once(" // ")?.1))).collect();
    let counted: Vec<_> =
        marked.iter().map(|&(number, _)| (number, *counts.get(&*number.to_string()).unwrap_or(&"none"))).collect();
    assert!(marked.len() > 10);
    assert_eq!(counted, marked);
}

#[test]
fn the_source_link_of_a_proc_leads_to_it() {
    run(Command::new("cargo").args(["doc", "--lib", "--no-deps", "--target-dir", TARGET]));
    let line = 1 + include_str!("../program/src/lib.rs").lines().position(|line| line.contains("proc lookup")).unwrap();
    let page = fs::read_to_string(format!("{TARGET}/doc/program/fn.lookup.html")).unwrap();
    assert!(page.contains(&format!("src/program/lib.rs.html#{line}-{}\"", line + 6)), "{page}");
}
