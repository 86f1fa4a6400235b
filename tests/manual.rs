//! The manual's links lead somewhere, in a checkout and on docs.rs.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("\n```").step_by(2).collect()
}

/// The targets of inline links that name no host.
fn inline_targets(text: &str) -> Vec<&str> {
    let outside_code = text.split('`').step_by(2);
    let targets = outside_code.flat_map(|part| part.split("](").skip(1)).filter_map(|rest| rest.split(')').next());
    targets.filter(|target| !target.contains("://")).collect()
}

/// The labels and targets of lines such as `[label]: target`.
fn definitions(text: &str) -> Vec<(&str, &str)> {
    text.lines().filter_map(|line| line.strip_prefix('[')?.split_once("]: ")).collect()
}

fn anchors(page: &Path) -> Vec<String> {
    let is_kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
    let anchor =
        |title: &str| title.trim().to_lowercase().chars().filter(is_kept).collect::<String>().replace(' ', "-");
    prose(page).lines().filter(|line| line.starts_with('#')).map(|line| anchor(line.trim_start_matches('#'))).collect()
}

#[test]
fn every_link_names_a_file_and_a_heading_that_exist() {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|file| file.unwrap().path());
    let pages: Vec<PathBuf> = docs.chain([Path::new(ROOT).join("README.md")]).collect();
    let mut broken = Vec::new();
    for page in pages.iter().filter(|page| page.extension().is_some_and(|it| it == "md")) {
        let text = prose(page);
        for target in inline_targets(&text).into_iter().chain(definitions(&text).into_iter().map(|it| it.1)) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !file.exists() || !anchor.is_empty() && !anchors(&file).iter().any(|it| it == anchor) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

/// A relative link would break in rustdoc. So these pages link by label, and `lib.rs` defines each label first.
#[test]
fn the_pages_in_rustdoc_link_to_the_published_manual() {
    for page in ["language", "remote"] {
        let text = prose(&Path::new(ROOT).join(format!("docs/{page}.md")));
        assert!(inline_targets(&text).iter().all(|target| target.starts_with('#')), "{page} has a relative link");
        for (label, target) in definitions(&text) {
            let file = target.split('#').next().unwrap();
            let wanted = format!("/// [{label}]: https://docs.rs/crate/picr/latest/source/docs/{file}\n");
            assert!(include_str!("../src/lib.rs").contains(&wanted), "src/lib.rs lacks {wanted}");
        }
    }
}
