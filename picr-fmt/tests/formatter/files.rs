//! The command line, and files as people save them.

use std::fs;
use std::process::Command;

use crate::{MESSY, Project, TIDY, picr_fmt};

#[test]
fn check_prints_a_diff_and_changes_nothing() {
    let project = Project::new().with("a.rs", MESSY).with("b.rs", TIDY);
    let output = project.run(&["--check", "a.rs", "b.rs"]);
    assert!(
        output.stdout.starts_with(&format!("--- a.rs\n+++ a.rs\n@@ -1 +1,6 @@\n-{MESSY}+picr! {{\n")),
        "{output:?}"
    );
    assert_eq!((output.code, project.read("a.rs").as_str()), (1, MESSY));

    let output = project.run(&["--check", "b.rs"]);
    assert_eq!((output.code, output.stdout.as_str()), (0, ""));
    assert_eq!(project.pipe(picr_fmt().arg("--check"), MESSY).code, 1);
}

#[test]
fn a_file_that_cannot_be_read_does_not_stop_the_others() {
    let project = Project::new().with("latin.rs", b"\n// caf\xe9\n").with("folder/a.rs", MESSY).with("b.rs", MESSY);
    let output = project.run(&["absent.rs", "latin.rs", "folder", "b.rs"]);
    let lines: Vec<&str> = output.stderr.lines().collect();
    assert!(lines[0].starts_with("error: absent.rs: "), "{output:?}");
    assert_eq!(lines[1], "error: latin.rs:2: this file is left alone: it is not UTF-8");
    assert!(lines[2].starts_with("error: folder: this is a directory"), "{output:?}");
    assert_eq!((output.code, project.read("b.rs").as_str()), (1, TIDY));
}

#[test]
fn options() {
    let project = Project::new().with("other/narrow.toml", "tab_spaces = 2").with("src/a.rs", MESSY);
    assert_eq!(project.run(&["--config-path", "other/narrow.toml", "src/a.rs"]).code, 0);
    assert_eq!(project.read("src/a.rs"), TIDY.replace("    ", "  "));
    assert_eq!(
        project.pipe(picr_fmt().args(["--config", "hard_tabs=true", "-"]), MESSY).stdout,
        TIDY.replace("    ", "\t")
    );
    assert!(project.run(&["--help"]).stdout.contains("--check"));
    assert_eq!(project.run(&["--chekc", "src/a.rs"]).code, 2);
}

#[test]
fn the_edition_is_that_of_the_package() {
    // The style of 2024 sorts these two names the other way round.
    let (old, new) = ("use a::{b, C};\n", "use a::{C, b};\n");
    let project = Project::new()
        .with("rustfmt.toml", "")
        .with("Cargo.toml", "[workspace.package]\nedition = '2024'")
        .with("inherits/Cargo.toml", "[package]\nedition.workspace = true")
        .with("inherits/src/a.rs", old)
        .with("states/Cargo.toml", "[package]\nedition = '2021'")
        .with("states/src/a.rs", new);
    assert_eq!(project.run(&["inherits/src/a.rs", "states/src/a.rs"]).code, 0);
    assert_eq!((project.read("inherits/src/a.rs").as_str(), project.read("states/src/a.rs").as_str()), (new, old));
    assert_eq!(project.pipe(picr_fmt().args(["--edition", "2021"]), new).stdout, old);

    let outside_any_package = Project::new().with("rustfmt.toml", "");
    assert_eq!(outside_any_package.format("async fn  f() {}"), "async fn f() {}\n");
}

/// rustfmt sees a `mod` where picr-fmt sees a block, and both must leave the same bytes.
#[test]
fn line_ends_and_byte_order_marks_are_handled_as_by_rustfmt() {
    let tidy = "picr! {\n    // größer, 更大\n    const É: &str = \"π\n→\";\n}\n";
    let savings: [fn(&str) -> String; 6] = [
        |text| text.replace('\n', "\r\n"),
        |text| text.replacen('\n', "\r\n", 2),
        |text| format!("\u{feff}{text}"),
        |text| text.trim_end().to_owned(),
        |text| text.replace("    ", "\t"),
        |text| format!("#!/usr/bin/env cargo\n{text}"),
    ];
    let as_rust = |text: &str| text.replace("picr!", "mod m");
    for style in ["Auto", "Unix", "Windows"] {
        let mut project = Project::new().with("rustfmt.toml", format!("newline_style = {style:?}"));
        let texts = savings.iter().flat_map(|save| [save(tidy), save(&tidy.replace(" = ", "="))]);
        let mut names = Vec::new();
        for (at, text) in texts.enumerate() {
            names.push((format!("ours{at}.rs"), format!("theirs{at}.rs")));
            project = project.with(&names[at].0, &text).with(&names[at].1, as_rust(&text));
        }
        assert_eq!(project.output(picr_fmt().args(names.iter().map(|name| &name.0))).stderr, "");
        project.output(Command::new("rustfmt").args(names.iter().map(|name| &name.1)));
        for (ours, theirs) in names {
            assert_eq!(as_rust(&project.read(&ours)), project.read(&theirs), "{style}, {ours}");
        }
    }
}

#[cfg(unix)]
#[test]
fn a_file_is_replaced_whole_and_keeps_its_mode_and_its_links() {
    use std::io::Read;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

    let project = Project::new().with("real/a.rs", MESSY).with("locked.rs", MESSY);
    let (real, link) = (project.path("real/a.rs"), project.path("link.rs"));
    fs::set_permissions(&real, PermissionsExt::from_mode(0o751)).unwrap();
    symlink(&real, &link).unwrap();
    let (mut reader, mut seen) = (fs::File::open(&real).unwrap(), String::new());

    assert_eq!(project.run(&["link.rs"]).code, 0);
    reader.read_to_string(&mut seen).unwrap();
    assert_eq!((seen.as_str(), project.read("real/a.rs").as_str()), (MESSY, TIDY));
    let after = fs::metadata(&real).unwrap();
    assert!(link.is_symlink() && after.mode() & 0o777 == 0o751);
    assert_eq!(fs::read_dir(project.path("real")).unwrap().count(), 1);

    project.run(&["link.rs"]);
    assert_eq!(fs::metadata(&real).unwrap().ino(), after.ino(), "a formatted file was written again");

    fs::set_permissions(project.path("locked.rs"), PermissionsExt::from_mode(0o444)).unwrap();
    assert_eq!(project.run(&["locked.rs"]).stderr, "error: locked.rs: this file is read-only\n");
    assert_eq!(project.read("locked.rs"), MESSY);
}
