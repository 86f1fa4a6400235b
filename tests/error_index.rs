//! Compiles the examples in `docs/errors.md`: each mistake gives the message shown, and each fix is silent.

use std::fs;
use std::path::Path;
use std::process::Command;

const INDEX: &str = include_str!("../docs/errors.md");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Entry {
    /// An error's code, or a warning's name.
    name: String,
    mistake: String,
    message: String,
    fix: String,
}

fn entries() -> Vec<Entry> {
    let entry = |section: &str| {
        let name = section.split(':').next().unwrap().replace('`', "");
        let block = |language: &str| {
            let (_, rest) = section.split_once(&format!("```{language}\n")).unwrap_or_else(|| panic!("{name}"));
            rest.split("\n```").next().unwrap().to_owned()
        };
        let (mistake, message, fix) = (block("rust,compile_fail"), block("text"), block("rust"));
        Entry { name, mistake, message, fix }
    };
    INDEX.replace("\r\n", "\n").split("\n## ").skip(1).map(entry).collect()
}

/// Checks each program as a binary of one scratch package, and gives rustc's messages, one to a line.
fn check<'a>(programs: impl Iterator<Item = (String, &'a str)>) -> String {
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("error-index");
    let binaries = package.join("src/bin");
    if binaries.exists() {
        fs::remove_dir_all(&binaries).unwrap();
    }
    fs::create_dir_all(&binaries).unwrap();
    for (name, program) in programs {
        let source = format!("#![allow(dead_code)]\nuse picr::*;\n{program}\nfn main() {{}}\n");
        fs::write(binaries.join(format!("{name}.rs")), source).unwrap();
    }
    let manifest = format!(
        "[package]\nname = 'error-index'\nedition = '2024'\n[workspace]\n[dependencies]\npicr.path = {ROOT:?}\n"
    );
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let output = Command::new(env!("CARGO"))
        .args(["check", "--offline", "--bins", "--keep-going", "--color=never", "--message-format=short"])
        .arg("--target-dir=target")
        .env_remove("RUSTFLAGS")
        .current_dir(package)
        .output()
        .unwrap();
    String::from_utf8(output.stderr).unwrap().replace('\\', "/")
}

#[test]
fn each_mistake_gives_its_message_and_each_fix_compiles() {
    let entries = entries();
    let output = check(entries.iter().flat_map(|Entry { name, mistake, fix, .. }| {
        [(format!("mistake_{name}"), mistake.as_str()), (format!("fix_{name}"), fix.as_str())]
    }));
    assert!(!output.contains("fix_"), "a fix does not compile silently:\n{output}");
    for Entry { name, message, .. } in &entries {
        let file = format!("src/bin/mistake_{name}.rs:");
        let reported: Vec<&str> =
            output.lines().filter(|line| line.starts_with(&file) && !line.contains("error: note:")).collect();
        let kind = match name.starts_with('P') {
            true => format!("error: [{name}]"),
            false => format!("warning: use of deprecated macro `{name}`"),
        };
        assert!(reported.iter().any(|line| line.contains(message)), "{name} has another message:\n{output}");
        assert!(reported.iter().all(|line| line.contains(&kind)), "{name} leads to more: {reported:#?}");
    }
}

#[test]
fn every_code_has_an_entry_and_a_pinned_error() {
    let source = fs::read_to_string(Path::new(ROOT).join("picr-syntax/src/diagnostic.rs")).unwrap();
    let variants = source.split_once("pub enum Code {").unwrap().1.split_once('}').unwrap().0;
    let number = |line: &str| line.split_once(" = ")?.1.trim_end_matches(',').parse::<u8>().ok();
    let codes: Vec<String> = variants.lines().filter_map(number).map(|number| format!("P{number:02}")).collect();
    let lints = fs::read_to_string(Path::new(ROOT).join("picr-macros/src/diagnostic/warnings.rs")).unwrap();
    let name = |line: &str| {
        Some(line.trim().strip_prefix("Self::")?.split_once(" => \"")?.1.trim_end_matches("\",").to_owned())
    };
    let warnings: Vec<String> = lints.lines().filter_map(name).collect();
    let names: Vec<String> = entries().into_iter().map(|entry| entry.name).collect();
    assert_eq!(names, [codes.clone(), warnings].concat());

    let files = fs::read_dir(Path::new(ROOT).join("tests/ui")).unwrap().map(|file| file.unwrap().path());
    let pinned: String = files.map(|file| fs::read_to_string(file).unwrap()).collect();
    for code in codes {
        assert!(pinned.contains(&format!("error: [{code}]")), "tests/ui has no {code}");
    }
}

#[test]
fn no_pinned_error_has_a_private_name() {
    for file in fs::read_dir(Path::new(ROOT).join("tests/ui")).unwrap().map(|file| file.unwrap().path()) {
        let text = fs::read_to_string(&file).unwrap();
        for name in ["`__", "::__", "picr_runtime::", "picr_macros::", "$crate"] {
            assert!(!text.contains(name), "{} shows {name}", file.display());
        }
    }
}

#[test]
fn the_readme_shows_real_output() {
    let (readme, pinned) = (include_str!("../README.md"), include_str!("ui/use_after_free.stderr"));
    assert!(readme.contains(pinned), "the README should show:\n{pinned}");
}
