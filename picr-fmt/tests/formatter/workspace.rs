//! `cargo picr-fmt`

use std::process::Command;

use crate::{MESSY, Output, Project, TIDY};

const WITH_BLOCKS: [&str; 4] = ["one/src/a/mod.rs", "one/src/elsewhere.rs", "one/tests/t.rs", "two/src/main.rs"];

fn workspace() -> Project {
    let manifest = |name: &str| format!("[package]\nname = '{name}'\nedition = '2021'\n");
    let root = "mod a;\n#[path = \"elsewhere.rs\"]\nmod b;\nmod plain;\n#[rustfmt::skip]\nmod skipped;\n";
    let project = Project::new()
        .with("Cargo.toml", "[workspace]\nmembers = ['one', 'two']\nresolver = '2'\n")
        .with("one/Cargo.toml", manifest("one"))
        .with("two/Cargo.toml", manifest("two"))
        .with("one/src/lib.rs", root)
        .with("one/src/plain.rs", "async fn  f(){}")
        .with("one/src/skipped.rs", MESSY)
        .with("one/src/unused.rs", MESSY);
    WITH_BLOCKS.iter().fold(project, |project, name| project.with(name, MESSY))
}

fn cargo(project: &Project, arguments: &[&str]) -> Output {
    project.output(Command::new(env!("CARGO_BIN_EXE_cargo-picr-fmt")).arg("picr-fmt").args(arguments))
}

#[test]
fn it_formats_the_files_that_cargo_fmt_does() {
    let project = workspace();
    let output = cargo(&project, &["--all", "--", "--check"]);
    assert_eq!((output.code, output.stdout.matches("\n+++ ").count()), (1, 5), "{output:?}");

    assert_eq!(cargo(&project, &[]).code, 0);
    assert_eq!(WITH_BLOCKS.map(|name| project.read(name)), [TIDY; 4]);
    assert_eq!(project.read("one/src/plain.rs"), "async fn f() {}\n");
    assert_eq!([project.read("one/src/skipped.rs"), project.read("one/src/unused.rs")], [MESSY; 2]);
    assert_eq!(cargo(&project, &["--check"]).code, 0);
}

#[test]
fn a_package_can_be_chosen() {
    let project = workspace();
    assert_eq!(cargo(&project, &["--manifest-path", "one/Cargo.toml", "-p", "two"]).code, 0);
    assert_eq!(WITH_BLOCKS.map(|name| project.read(name)), [MESSY, MESSY, MESSY, TIDY]);
    assert_eq!(cargo(&project, &["-p", "three"]).stderr, "error: the workspace has no package `three`\n");
}

#[test]
fn a_crate_that_does_not_parse_is_named_and_the_others_are_formatted() {
    let project = workspace().with("one/src/plain.rs", "\nfn f() { let }");
    let output = cargo(&project, &[]);
    assert!(output.code == 1 && output.stderr.contains("plain.rs:2"), "{output:?}");
    assert_eq!(WITH_BLOCKS.map(|name| project.read(name)), [MESSY, MESSY, TIDY, TIDY]);
}
