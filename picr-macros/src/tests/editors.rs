//! rust-analyzer completes by expanding the source with and without a word at the cursor. It needs the
//! two expansions to agree up to there. As in these tests, its tokens have no locations.

use super::{expansion, tokens};

fn up_to(word: &str, source: &str) -> String {
    let expanded = expansion(tokens(source)).to_string();
    expanded.split_once(&format!("value . {word}")).unwrap_or_else(|| panic!("{source} loses the cursor")).0.to_owned()
}

#[test]
fn a_word_after_a_dot_changes_nothing_before_it() {
    for next in [
        "",
        "; c!(value);",
        "c!(value);",
        "c?(_n);",
        "new d;",
        "let _n = 1;",
        "spawn { c?(_n); }",
        "{ c!(value); } | { c?(_n); }",
    ] {
        let source = |word: &str| format!("proc p(c: Shared<String>) {{ c?(value); value.{word} {next} }}");
        assert_eq!(up_to("name_expected_here", &source("")), up_to("cursor", &source("cursor")), "before `{next}`");
    }
}

#[test]
fn an_action_on_a_field_is_not_an_unfinished_dot() {
    let source = "struct Ports { jobs: Shared<u8> }
        proc p(ports: Ports, pair: (Shared<u8>, u8)) { ports.jobs?(job); ports.jobs!(job); pair.0!(1); }";
    let expanded = expansion(tokens(source)).to_string();
    assert!(!expanded.contains("compile_error") && !expanded.contains("name_expected_here"), "{expanded}");
}

#[test]
fn hidden_names_do_not_depend_on_spans() {
    let source = "import protocol::Store; proc p(store: Store) {}";
    let expanded = |source: &str| expansion(tokens(source)).to_string();
    assert!(expanded(source).contains("_import_Store"));
    assert_eq!(expanded(source), expanded(&format!("  {source}")));
}
