//! No modules import one another in a circle: neither the passes, nor the files of one pass.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Graph = BTreeMap<String, BTreeSet<String>>;

/// The first names of the paths in this file or folder that start with `prefix`.
fn imports(path: &Path, prefix: &str) -> BTreeSet<String> {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return BTreeSet::new();
    }
    if path.is_dir() {
        return fs::read_dir(path).unwrap().flat_map(|entry| imports(&entry.unwrap().path(), prefix)).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let first_name = |path: &str| path.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let paths = code.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_name).collect()
}

fn graph(folder: &Path, prefix: &str) -> Graph {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.map(|path| (path.file_stem().unwrap().to_string_lossy().into_owned(), imports(&path, prefix))).collect()
}

/// The modules that are left when those that import no other are taken away, one by one.
fn in_circles(mut graph: Graph) -> Vec<String> {
    let is_leaf =
        |graph: &Graph, name: &String| graph[name].iter().all(|other| other == name || !graph.contains_key(other));
    while let Some(leaf) = graph.keys().find(|name| is_leaf(&graph, name)).cloned() {
        graph.remove(&leaf);
    }
    graph.into_keys().collect()
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert!(graph(&source, "crate::")["check"].contains("tree"));
    assert_eq!(in_circles(graph(&source, "crate::")), [""; 0]);
    for folder in fs::read_dir(&source).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()) {
        assert_eq!(in_circles(graph(&folder, "super::")), [""; 0], "in {}", folder.display());
    }
}

#[test]
fn a_circle_is_found() {
    let edges = [("a", "b"), ("b", "a"), ("c", "d"), ("d", "d")];
    assert_eq!(in_circles(edges.map(|(from, to)| (from.to_owned(), [to.to_owned()].into())).into()), ["a", "b"]);
}
