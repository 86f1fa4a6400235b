//! How each form is laid out.

use std::process::Command;

use crate::spacing::{scattered, squashed, tokens};
use crate::{MESSY, Project, TIDY, assert_same};

/// Every form, as it should look. It has no comments and no empty lines, which depend on the input.
const FORMS: &str = include_str!("forms.txt");
const COMMENTS: &str = include_str!("comments.txt");

#[test]
fn every_form_from_any_spacing() {
    let project = Project::new();
    for source in [FORMS.to_owned(), squashed(FORMS), scattered(FORMS, 1), scattered(FORMS, 2)] {
        assert_same(FORMS, &project.format(&source));
    }
}

#[test]
fn rustfmt_agrees_with_the_result() {
    assert_same(FORMS, &Project::new().pipe(&mut Command::new("rustfmt"), FORMS).stdout);
}

#[test]
fn comments_and_empty_lines_stay() {
    let unindented: String = COMMENTS.lines().flat_map(|line| [line.trim_start(), "\n"]).collect();
    assert_same(COMMENTS, &Project::new().format(&unindented));
}

#[test]
fn a_comment_may_stand_between_any_two_tokens() {
    let blocks = [
        "new d[1]: D;",
        "c?(mut x: T) else { break };",
        "post e[i + 1]!(v) else (v) {};",
        "try { a } | { b }",
        "spawn local { c!(1); }",
        "spawn inline { rec X(i = 0) {} }",
        "select { c?(x), if g => {} } else {}",
        "select { y = f, if h => {} }",
        "select { closed d => {} }",
    ];
    let mut source = String::new();
    for (block, comment) in blocks.iter().flat_map(|block| [(block, "/* note */"), (block, "// note\n")]) {
        let tokens = tokens(block);
        source.extend(
            (0..=tokens.len())
                .map(|at| format!("picr! {{ {} {comment} {} }}\n", tokens[..at].join(" "), tokens[at..].join(" "))),
        );
    }
    assert_eq!(Project::new().format(&source).matches(" note").count(), source.matches(" note").count());
}

#[test]
fn what_rustfmt_rewrites_in_rust_is_rewritten() {
    let source = "picr! { use b::{Y, X}; use a::{Z}; #[derive(A)] #[derive(B)] struct S;
        proc p() { while a { continue };; match ((m)) { | A | B => { f(|x| { x }) } _ => { c?(x) } } } }";
    let expected = "picr! {
    use a::Z;
    use b::{X, Y};
    #[derive(A, B)]
    struct S;
    proc p() {
        while a {
            continue;
        }
        match (m) {
            A | B => f(|x| x),
            _ => {
                c?(x)
            }
        }
    }
}
";
    assert_same(expected, &Project::new().format(source));
}

#[test]
fn the_rules_of_a_macro_get_braces_and_semicolons() {
    let expected = "picr! {\n    macro_rules! two {\n        () => {\n            2\n        };\n    }\n}\n";
    for source in ["picr! { macro_rules! two { () => { 2 } } }", "picr! { macro_rules! two { () => (2); } }"] {
        assert_same(expected, &Project::new().format(source));
    }
}

#[test]
fn skipped_code_is_untouched() {
    let source = "\
#[rustfmt::skip]
picr!{ proc  a() {} }
#[rustfmt::skip::macros(picr)]
fn f() {
    picr!{ new  c; };
}
#[cfg_attr(any(), rustfmt::skip)]
mod m { picr!{ proc  b() {} } }
picr! {
    #[rustfmt::skip]
    proc   c( ) { new   c [1] :T; {c!(1);}|{c ?(mut  x) else {break};} select { biased ; x=f() , if g=>{} } }
    proc d() {
        #[rustfmt::skip]
        let  task = spawn  { c ?(x); };
        #[rustfmt::skip]
        new  c :  T;
        #[rustfmt::skip]
        {a( )}|{ b( ) };
        select {
            #[rustfmt::skip]
            c ?(x)  ,  if g  =>  {}
        }
        HERE
    }
}
";
    assert_same(&source.replace("HERE", "free c;"), &Project::new().format(&source.replace("HERE", "free  c ;")));
    let whole = format!("#![rustfmt::skip]\n{MESSY}");
    assert_same(&whole, &Project::new().format(&whole));
}

#[test]
fn a_template_is_not_a_block() {
    let source = "macro_rules! m {\n    ($c:ident) => {\n        picr! { proc  p() { $c!(1); } }\n    };\n}\n";
    assert_same(source, &Project::new().format(source));
}

#[test]
fn the_settings_of_rustfmt_apply() {
    let format = |settings: &str, source: &str| Project::new().with("rustfmt.toml", settings).format(source);
    assert_same(&TIDY.replace("    ", "\t"), &format("hard_tabs = true", MESSY));
    assert_same(&TIDY.replace("    ", "  "), &format("tab_spaces = 2", MESSY));
    assert_same(MESSY, &format("disable_all_formatting = true", MESSY));
    assert_same(FORMS, &format("edition = \"2024\"\nmatch_arm_leading_pipes = \"Always\"", FORMS));
    let narrow = TIDY.replace(" | ", "\n            | ");
    assert_same(&narrow, &format("max_width = 30", MESSY));

    for settings in
        ["max_width = 60\nhard_tabs = true", "use_small_heuristics = \"Max\"\nmatch_block_trailing_comma = true"]
    {
        let other = format(&format!("edition = \"2024\"\n{settings}"), FORMS);
        assert_ne!(other, FORMS);
        assert_eq!(
            tokens(&other).concat().replace([',', '{', '}', ';'], ""),
            tokens(FORMS).concat().replace([',', '{', '}', ';'], "")
        );
    }
}

#[test]
fn a_line_may_be_as_wide_as_the_limit() {
    for statement in ["proc NAME() {}", "import NAME::{A, B};", "proc p() {\n        new NAME: Shared<T>;\n    }"] {
        let longest = statement.lines().find(|line| line.contains("NAME")).unwrap().trim().len();
        let indent = if statement.contains('\n') { 8 } else { 4 };
        let source = |width: usize| {
            format!("picr! {{\n    {}\n}}\n", statement.replace("NAME", &"n".repeat(width + 4 - indent - longest)))
        };
        let project = Project::new();
        assert_same(&source(98), &project.format(&source(98)));
        assert!(project.format(&source(101)).lines().all(|line| line.len() <= 100));
    }
}
