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

/// The ways out that a help offers beside the manual's fix: the entry, the help's words, and edits that follow them.
#[rustfmt::skip]
type Edits = [(&'static str, &'static str)];

const HELPS: &[(&str, &str, &Edits)] = &[
    ("P03", "add `let names:", &[("post names", "let names: Shared<&str> = names; post names")]),
    ("P05", "it must be `Shared`", &[("reply: Affine", "reply: Shared")]),
    ("P06", "it must be `Shared`", &[("reply: Affine", "reply: Shared")]),
    ("P07", "receive it first, on every path", &[("println!(\"too late\"),", "{ ret?(_late); }")]),
    ("P07", "a channel for each request", &[("alloc", "new"), ("free ret;", "")]),
    ("P09", "the other side take an `Affine`", &[("Shared<Shared<u8>>", "Shared<Affine<u8>>")]),
    ("P10", "it must be `Shared`", &[("reply: Affine", "reply: Shared")]),
    ("P13", "use a second channel", &[("names!(ret);", "new other; names!(other);"), ("ret?(_name)", "other?(_name)")]),
    ("P14", "`ret as Affine`", &[("server!(ret)", "server!(ret as Affine)")]),
    ("P14", "`ret as Shared`", &[("server!(ret)", "server!(ret as Shared)")]),
    ("P15", "move it in", &[("type Reply = Affine<u8>;", ""), ("picr! {", "picr! { type Reply = Affine<u8>;")]),
    ("P16", "remove `In`", &[(", In>", ">")]),
    ("P16", "only to receive", &[("jobs!(1)", "jobs?(_job)")]),
    (
        "P17",
        "fail with `Err(error)?`",
        &[("u8, Closed", "u8, std::io::Error"), ("return Ok(n)", "Err(std::io::Error::other(n.to_string()))?")],
    ),
    ("P18", "run it with `spawn", &[("(0..3).for_each(|n| {", "for n in 0..3 { spawn {"), ("});", "}; }")]),
    ("never_completes", "to a process that will", &[("c!(1);", "spawn { c!(1); };")]),
    ("not_freed", "`new ret;`", &[("alloc", "new")]),
    ("released_early", "`let _done = _done;`", &[("std::future", "let _done = _done; std::future")]),
    ("released_early", "name the parameter `_`", &[("_done", "_")]),
    ("dropped_before_call", "write that before it", &[("work(retry)", "drop(_held); work(retry)")]),
    ("client_ends_server", "`else { continue };`", &[("rows!(row)", "rows!(row) else { continue }")]),
    ("client_ends_server", "in a `spawn`", &[("for row", "spawn { for row"), ("rows!(row);", "rows!(row); }")]),
    ("not_a_server", "move it to the start", &[("items?(item);", ""), ("let room", "items?(item); let room")]),
    ("unanswered", "reply on every path", &[("n);\n            }", "n); } else { reply!(0); }")]),
    ("reused_reply", "`new answer: Shared<T>;`", &[("new answer", "new answer: Shared<u64>")]),
    ("never_awaited", "use `post`", &[("let _ = reply.send(1)", "post reply!(1)")]),
    ("deadlock", "side by side with `|`", &[("welcome!(); hello?();", "{ welcome!(); } | { hello?(); }")]),
    ("deadlock", "use `post`", &[("hello!()", "post hello!()")]),
];

/// A client with a timeout, which P08 refuses. Its help must not lead to the mistake of `reused_reply`.
fn late_reply(entries: &[Entry]) -> Entry {
    let Entry { mistake, fix, .. } = entries.iter().find(|entry| entry.name == "reused_reply").unwrap();
    let mistake = mistake.replace("new answer", "alloc answer").replace("        }\n    }\n}", "} free answer; } }");
    let message = "help: or make a channel for each request, with `new answer;` just before it".to_owned();
    Entry { name: "late_reply".to_owned(), mistake, message, fix: fix.clone() }
}

#[test]
fn each_mistake_gives_its_message_and_each_help_leads_to_silence() {
    let entries = entries();
    let follow = |&(name, words, edits): &(&str, &str, &[(&str, &str)])| {
        let mistake = entries.iter().find(|entry| entry.name == name).unwrap().mistake.clone();
        edits.iter().fold(mistake, |program, (old, new)| {
            assert!(program.contains(old), "{name}: {words}: {old}");
            program.replacen(old, new, 1)
        })
    };
    let late_reply = late_reply(&entries);
    let fixes = entries.iter().map(|entry| entry.fix.clone()).chain(HELPS.iter().map(follow)).enumerate();
    let fixes: String =
        fixes.map(|(at, fix)| format!("mod fix_{at} {{ #[allow(unused_imports)] use picr::*; {fix} }}\n")).collect();
    let mistakes =
        entries.iter().chain([&late_reply]).map(|entry| (format!("mistake_{}", entry.name), entry.mistake.as_str()));
    let output =
        check(mistakes.chain([("fixes".to_owned(), format!("const _: Option<Closed> = None; {fixes}").as_str())]));
    assert!(!output.contains("fixes"), "a fix does not compile silently:\n{output}");
    for (name, words) in
        HELPS.iter().map(|&(name, words, _)| (name, words)).chain([("late_reply", &*late_reply.message)])
    {
        let is_offered = |message: &str| message.starts_with(&format!("mistake_{name}.rs")) && message.contains(words);
        assert!(output.split("src/bin/").any(is_offered), "{name} does not say: {words}\n{output}");
    }
    for Entry { name, message, .. } in &entries {
        let file = format!("src/bin/mistake_{name}.rs:");
        let reported: Vec<&str> =
            output.lines().filter(|line| line.starts_with(&file) && !line.contains("error: note:")).collect();
        let kind = match name.starts_with('P') {
            true => format!("error: [{name}]"),
            false if name == "never_awaited" => "picr_never_awaited`".to_owned(),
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
    let table = lints.split_once("\nlints! {").unwrap().1.split_once('}').unwrap().0;
    let warnings: Vec<String> = table.split('"').skip(1).step_by(2).map(str::to_owned).collect();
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
    let (readme, pinned) = (include_str!("../README.md"), include_str!("ui/forgotten_reply.stderr"));
    assert!(readme.contains(pinned), "the README should show:\n{pinned}");
}
