//! A proc is as good as a function in rust-analyzer.
//!
//! `PICR_EDITOR_SOURCE=FILE` tries the names of another program, and prints the counts.

mod names;
mod session;

use std::path::Path;

use async_lsp::lsp_types::Position;
use async_lsp::lsp_types::request::{Completion, DocumentDiagnosticRequest, HoverRequest, SignatureHelpRequest};

use self::names::has_generated_name;
use self::session::Session;

const SOURCE: &str = include_str!("../../program/src/lib.rs");

/// Text to replace, what stands there with `▮` for the cursor, and what is expected.
type Edit = (&'static str, &'static str, &'static str);

const HOVERS: &[Edit] = &[
    ("ages!(answer)", "ages!(an▮swer)", "answer: Unique<u8"),
    ("answer?(age)", "an▮swer?(age)", "answer: Unique<u8, 1>"),
    ("answer?(text)", "an▮swer?(text)", "answer: Unique<String, 1>"),
    ("free reply", "free re▮ply", "reply: Unique<Option<u64>"),
    ("=> reply!(", "=> re▮ply!(", "reply: Affine<Option<u64>"),
    ("lines?(line)", "li▮nes?(line)", "lines: Shared<String"),
    ("lines?(line)", "lines?(li▮ne)", "line: String"),
];

const COMPLETIONS: &[Edit] = &[
    ("store!(Command::Get { key, reply });", "store!(Command::▮);", "Set"),
    ("store!(Command::Get { key, reply });", "store!(Command::G▮);", "Get"),
    ("store!(Command::Get { key, reply });", "store!(Command::Get { key, ▮ });", "reply"),
    ("store!(Command::Get { key, reply });", "store!(▮);", "fallback"),
    ("store!(Command::Get { key, reply });", "store!(key.▮);", "len"),
    ("store!(Command::Get { key, reply });", "sto▮", "store"),
    ("names!(answer);", "names!(ans▮);", "answer"),
    ("free reply;", "free ▮", "reply"),
    ("free reply;", "free ▮;", "found"),
    ("free reply;", "free re▮;", "reply"),
    ("free reply;", "▮", "reply"),
    ("free reply;", "let copy = ▮;", "reply"),
    ("free reply;", "found.▮", "is_some"),
    ("post log!(format!(\"{name} on {log:?}\"));", "post l▮", "log"),
    ("stop?() => break,", "▮", "stop"),
    ("stop?() => break,", "st▮", "stop"),
    ("self.total += job", "self.total += j▮", "job"),
    ("names!(answer);", "if age.▮\n names!(answer);", "pow"),
    ("lines?(line);", "lines.▮\n lines?(line);", "recv"),
    ("lines?(line);", "lines?(line); line.▮", "trim"),
    ("serve(requests, lines)", "serve(requests, ▮)", "lines"),
    ("serve(requests, lines)", "ser▮", "serve"),
    ("new requests[8]: Shared<Command>;", "new requests[8]: Shared<Com▮>;", "Command"),
    ("news!(headline);", "news!(head▮);", "headline"),
];

/// Each with the parameter that is active.
const SIGNATURES: &[Edit] = &[
    ("lookup(requests, String::new(), 7)", "lookup(▮)", "store: Shared<Command, Out>"),
    ("lookup(requests, String::new(), 7)", "lookup(requests, ▮)", "key: String"),
    ("lookup(requests, String::new(), 7)", "lookup(requests, String::new(), ▮7)", "fallback: u64"),
    ("pong(ball, left - 1)", "pong(ball, ▮left - 1)", "left: u32"),
    ("store!(Command::Get { key, reply });", "store!(Command::Set(key, ▮));", "u64"),
    ("found.unwrap_or(fallback)", "found.unwrap_or(▮)", "default: u64"),
];

/// The starts of the faults that the manual admits to.
const KNOWN_LIMITS: &[&str] = &[
    // A variant or a field is renamed from one of its uses.
    "renames: `Get` at 10:",
    "renames: `key` at 10:",
    "renames: `reply` at 10:",
    "renames: `Set` at 11:",
    "renames: `jobs` at 20:",
    "renames: `total` at 21:",
    // The declaration of a unique channel shows each type that it has.
    "hovers: `answer` at 56:",
];

/// The hidden items of a block that exports or imports, which are in its module.
fn is_for_imports(label: &str) -> bool {
    ["__picr_", "picr_export_of_", "picr_item_of_"].iter().any(|start| label.starts_with(start))
}

fn edit(session: &mut Session, (old, new, _): &Edit) -> Position {
    assert!(SOURCE.contains(old), "{old}");
    let text = SOURCE.replacen(old, new, 1);
    let before = text.split_once('▮').unwrap().0;
    session.set_text(&text.replace('▮', ""));
    Position::new(before.matches('\n').count() as u32, before.rsplit('\n').next().unwrap().len() as u32)
}

/// One test, because the server takes a while to start.
#[tokio::test]
async fn procs_are_as_good_as_functions() {
    let mut session = Session::open(&Path::new(env!("CARGO_MANIFEST_DIR")).join("program")).await;
    let other = std::env::var_os("PICR_EDITOR_SOURCE").map(|file| std::fs::read_to_string(file).unwrap());
    let mut faults = names::faults(&mut session, other.as_deref().unwrap_or(SOURCE)).await;

    let diagnostics = session.ask::<DocumentDiagnosticRequest>(Position::default()).await.unwrap();
    faults.extend(
        diagnostics["items"].as_array().unwrap().iter().map(|false_alarm| format!("diagnostic: {false_alarm}")),
    );
    if other.is_some() {
        return faults.iter().for_each(|fault| println!("{fault}"));
    }

    faults.retain(|fault| !KNOWN_LIMITS.iter().any(|known| fault.starts_with(known)));

    for hover in HOVERS {
        let at = edit(&mut session, hover);
        let shown = session.ask::<HoverRequest>(at).await.unwrap()["contents"]["value"].to_string();
        if !shown.split("---").next().unwrap().contains(hover.2) {
            faults.push(format!("hover: {hover:?}: {shown}"));
        }
    }
    for completion in COMPLETIONS {
        let at = edit(&mut session, completion);
        let offered = session.ask::<Completion>(at).await.unwrap();
        let labels: Vec<&str> =
            offered["items"].as_array().into_iter().flatten().filter_map(|item| item["label"].as_str()).collect();
        let is_expected = |label: &&str| label.split(['(', ' ']).next() == Some(completion.2);
        let generated: Vec<&&str> =
            labels.iter().filter(|label| has_generated_name(label, SOURCE) && !is_for_imports(label)).collect();
        if !labels.iter().any(is_expected) || !generated.is_empty() {
            faults.push(format!(
                "completion: {completion:?}: {} offered, of which generated: {generated:?}",
                labels.len()
            ));
        }
    }
    for signature in SIGNATURES {
        let at = edit(&mut session, signature);
        let help = session.ask::<SignatureHelpRequest>(at).await.unwrap();
        let active =
            help["activeParameter"].as_u64().map(|at| &help["signatures"][0]["parameters"][at as usize]["label"]);
        if active.is_none_or(|active| active != signature.2) {
            faults.push(format!("signature: {signature:?}: {help}"));
        }
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}
