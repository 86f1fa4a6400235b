//! What cannot be formatted safely stays as it is, and is reported.

use crate::{MESSY, Project, TIDY, picr_fmt};

#[test]
fn a_syntax_error_costs_only_its_block() {
    for (statement, cause) in [
        ("c!<1>;", "an output needs parentheses"),
        ("let = 1;", "expected one of"),
        ("value.;", "expected identifier"),
        ("a() b();", "expected `;`"),
        ("select { fair; c?() => {} }", "`select` has no option `fair`"),
        ("let gen = 1;", "rustfmt failed: expected identifier, found reserved keyword `gen`"),
    ] {
        let faulty = format!("picr! {{\n  proc  q() {{\n {statement} }}   }}\n");
        let project = Project::new().with("a.rs", [MESSY, &faulty, MESSY].concat());
        let checked = project.run(&["--check", "a.rs"]);
        assert!(checked.stderr.starts_with("error: a.rs:4: this `picr!` block is left alone: "), "{checked:?}");

        let output = project.run(&["a.rs"]);
        assert_eq!(project.read("a.rs"), [TIDY, &faulty, TIDY].concat());
        assert!(output.stderr.starts_with("error: a.rs:9: ") && output.stderr.contains(cause), "{output:?}");
        assert_eq!((output.code, output.stderr.lines().count()), (1, 1));
    }
}

#[test]
fn an_error_outside_the_blocks_costs_the_file() {
    for fault in ["fn f( {}", "fn f() { let }", "const S: &str = \"open;", "fn gen() {}"] {
        let source = format!("{MESSY}{fault}\n");
        let output = Project::new().pipe(&mut picr_fmt(), &source);
        assert!(output.stderr.starts_with("error: <stdin>:2: this file is left alone: "), "{output:?}");
        assert_eq!((output.code, output.stdout), (1, source));
    }
}

#[test]
fn deep_nesting_is_refused() {
    let source = format!("picr! {{ {}{} }}\n", "(".repeat(500), ")".repeat(500));
    let output = Project::new().pipe(&mut picr_fmt(), &source);
    assert!(output.stderr.contains("nested too deeply"), "{output:?}");
    assert_eq!(output.stdout, source);
}

#[test]
fn bad_settings_and_a_missing_rustfmt_are_named() {
    let project = Project::new().with("a.rs", MESSY);
    let output = project.output(picr_fmt().arg("a.rs").env("RUSTFMT", project.path("absent")));
    assert!(output.code == 1 && output.stderr.contains("rustup component add rustfmt"), "{output:?}");

    let project = project.with("rustfmt.toml", "max_width = \"wide\"");
    let output = project.run(&["a.rs"]);
    assert!(output.code == 1 && output.stderr.contains("max_width"), "{output:?}");
    assert_eq!(project.read("a.rs"), MESSY);
}

#[cfg(unix)]
#[test]
fn a_rustfmt_that_changes_a_block_is_not_believed() {
    let source = "picr! {\n    proc  p() { c!(first, (one,)); // why\n c?(x); last(); }\n}\n";
    for (filter, cause) in [
        ("s/first/second/", "`first` would become `second`"),
        ("s/(one,)/(one)/", "might change its meaning"),
        ("s/last();/last()/", "might change its meaning"),
        ("s|// why||", "lose or change a comment"),
        ("/!(x)/d", "could not be found again"),
        ("s/last/last last/", "would no longer parse"),
        ("/^[^ ]*$/d;/[{}]/d;/^ /d", "printed nothing"),
    ] {
        // A program that another thread has just written may be busy, so a child process writes this one.
        let project =
            Project::new().with("a.rs", source).with("script", format!("#!/bin/sh\nrustfmt \"$@\" | sed '{filter}'\n"));
        project.output(std::process::Command::new("install").args(["script", "faulty"]));
        let output = project.output(picr_fmt().arg("a.rs").env("RUSTFMT", "./faulty"));
        assert!(output.code == 1 && output.stderr.contains(cause), "{filter}: {output:?}");
        assert_eq!(project.read("a.rs"), source);
    }
}

#[test]
fn a_string_that_rustfmt_would_change_is_named() {
    let source = |text: &str| {
        format!("mod m {{\n    picr! {{\n        proc p() {{\n            c!({text});\n        }}\n    }}\n}}\n")
    };
    for text in ["\"one\ntwo\"", "r\"one \n            two\"", "b\"one\ntwo\""] {
        let output = Project::new().pipe(&mut picr_fmt(), &source(text));
        assert!(output.stderr.starts_with("error: <stdin>:4: rustfmt would change the value"), "{output:?}");
        assert_eq!((output.code, output.stdout), (1, source(text)));
    }
    // Written as the message says, or indented enough, it survives.
    for text in ["\"one\\n\\\ntwo\"", "\"one\n            two\""] {
        let project = Project::new();
        let formatted = project.format(&source(text));
        assert_eq!(project.pipe(&mut std::process::Command::new("rustfmt"), &formatted).stdout, formatted);
        assert_eq!(project.format(&formatted), formatted);
    }
}

#[test]
fn a_long_string_in_a_macro_keeps_its_value_and_the_block_is_formatted() {
    let source = "picr! {\nproc  p() {\nlet  j = json!({\n\"a\": \"one\ntwo\"\n});\nc!( j );\n}\n}\n";
    let formatted = Project::new().format(source);
    assert!(formatted.contains("\"one\ntwo\"") && formatted.contains("\n        c!(j);\n"), "{formatted}");
}

#[test]
fn widths_that_rustfmt_cannot_print_are_no_obstacle() {
    assert_eq!(Project::new().with("rustfmt.toml", "use_small_heuristics = \"Off\"").format(MESSY), TIDY);
}

#[test]
fn an_internal_error_of_rustfmt_shows_no_colours_and_no_made_up_name() {
    let long = "a".repeat(120);
    let source = format!("picr! {{\n proc p() {{\n f(|| {{  \n c?(x);  \n }}).g(\"{long}\");\n }}\n}}\n");
    let output = Project::new().pipe(&mut picr_fmt(), &source);
    assert!(output.stderr.ends_with("trailing whitespace; remove the spaces at the ends of the lines\n"), "{output:?}");
    assert!(!output.stderr.contains(['\x1b', 'Q']), "{output:?}");
}
