//! No modules import one another in a circle, at any depth, and the runtime's import only from lower layers.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A path from the root of a crate.
type Name = Vec<String>;

/// The words of each module that has a file, without comments and tests.
struct Crate(BTreeMap<Name, Vec<&'static str>>);

fn words(code: &str) -> Vec<&str> {
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    let pieces = code.split_inclusive(|character: char| !is_in_word(character));
    let halves =
        pieces.flat_map(|piece| <[&str; 2]>::from(piece.split_at(piece.trim_end_matches(|c| !is_in_word(c)).len())));
    halves.filter(|word| !word.trim().is_empty()).collect()
}

/// Reads a path or a tree of them off the front of `words`.
fn read_paths(words: &mut &[&str], mut path: Name, paths: &mut Vec<Name>) {
    if let ["{", ..] = words {
        while let ["{" | ",", rest @ ..] = *words {
            *words = rest;
            read_paths(words, path.clone(), paths);
        }
        *words = words.get(1..).unwrap_or_default();
    } else if let [word, rest @ ..] = *words
        && *word != "}"
    {
        path.push((*word).to_owned());
        *words = if let ["as", _, rest @ ..] = rest { rest } else { rest };
        match *words {
            [":", ":", rest @ ..] => {
                *words = rest;
                read_paths(words, path, paths);
            }
            _ => paths.push(path),
        }
    }
}

impl Crate {
    fn read(folder: &str) -> Self {
        let mut this = Self(BTreeMap::new());
        this.add(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &Name::new());
        this
    }

    fn add(&mut self, folder: &Path, module: &Name) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = match path.file_stem().unwrap().to_str().unwrap() {
                "tests" => continue,
                "lib" | "main" | "mod" | "suite" => module.clone(),
                stem => [module.as_slice(), &[stem.to_owned()]].concat(),
            };
            if path.is_dir() {
                self.add(&path, &name);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let text = fs::read_to_string(&path).unwrap();
                let code = text.lines().take_while(|&line| line != "mod tests {");
                let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
                self.0.insert(name, words(code.join("\n").leak()));
            }
        }
    }

    /// The paths into this crate that a module writes, each with whether it is only a re-export.
    fn paths(&self, module: &Name) -> Vec<(Name, bool)> {
        let (all, mut found) = (&self.0[module], Vec::new());
        for start in 0..all.len() {
            let (before, mut rest) = all.split_at(start);
            let is_child = || self.0.contains_key(&[module.as_slice(), &[rest[0].to_owned()]].concat());
            let is_start = matches!(rest, [_, ":", ":", ..]) && !matches!(before, [.., ":", ":"] | [.., "in"]);
            if !is_start || !(matches!(rest[0], "crate" | "super" | "self") || is_child()) {
                continue;
            }
            let mut paths = Vec::new();
            read_paths(&mut rest, Name::new(), &mut paths);
            let is_reexport = matches!(before, [.., "pub" | ")", "use"]);
            found.extend(paths.iter().map(|path| (absolute(module, path), is_reexport)));
        }
        found
    }

    /// The module that defines what a path names, through any re-exports.
    fn home(&self, path: &Name) -> Option<Name> {
        let depth = (0..=path.len()).rfind(|&depth| self.0.contains_key(&path[..depth]))?;
        let (module, Some(item)) = (path[..depth].to_vec(), path.get(depth)) else { return Some(path.clone()) };
        let is_definition = |pair: &[&str]| {
            matches!(pair[0], "struct" | "enum" | "trait" | "type" | "fn" | "const" | "static" | "mod")
                && pair[1] == item
        };
        if self.0[&module].windows(2).any(is_definition) {
            return Some(module);
        }
        let is_source = |(other, _): &(Name, bool)| other.last() == Some(item) && other[..] != path[..=depth];
        match self.paths(&module).into_iter().find(is_source) {
            Some((source, _)) => self.home(&source),
            // A macro has defined it, unless `super` was written in a module that has no file.
            None => Some(module).filter(|module| self.0[module].contains(&item.as_str())),
        }
    }

    fn imports(&self) -> BTreeSet<(Name, Name)> {
        let of = |module: &Name| {
            let used = self.paths(module).into_iter().filter(|(_, is_reexport)| !is_reexport);
            used.filter_map(|(path, _)| Some((module.clone(), self.home(&path)?))).collect::<Vec<_>>()
        };
        self.0.keys().flat_map(of).filter(|(from, to)| from != to).collect()
    }
}

fn absolute(module: &Name, path: &Name) -> Name {
    let mut name = module.clone();
    for segment in path {
        match segment.as_str() {
            "crate" => name.clear(),
            "super" => drop(name.pop()),
            "self" => {}
            _ => name.push(segment.clone()),
        }
    }
    name
}

/// The imports that are part of a circle, as between the two entries of the folder in which their ends part.
fn circles(imports: impl IntoIterator<Item = (Name, Name)>) -> Vec<String> {
    let entries = |(from, to): (Name, Name)| {
        let depth = from.iter().zip(&to).take_while(|(from, to)| from == to).count();
        [from, to].map(|name| format!("{}/{}", name[..depth].join("/"), name.get(depth).map_or("mod", String::as_str)))
    };
    let mut edges: BTreeSet<_> = imports.into_iter().map(entries).collect();
    loop {
        let before = edges.clone();
        edges.retain(|[from, to]| {
            before.iter().any(|edge| edge[0] == *to) && before.iter().any(|edge| edge[1] == *from)
        });
        if edges == before {
            return edges.iter().map(|[from, to]| format!("{from} imports {to}")).collect();
        }
    }
}

#[test]
fn no_modules_of_the_runtime_import_one_another_in_a_circle() {
    assert_eq!(circles(Crate::read("picr-runtime/src").imports()), [""; 0]);
}

#[test]
fn no_modules_of_the_benchmarks_import_one_another_in_a_circle() {
    assert_eq!(circles(Crate::read("benches/src").imports()), [""; 0]);
}

/// The files of a pass may share what its `mod.rs` defines.
#[test]
fn no_modules_of_the_compiler_import_one_another_in_a_circle() {
    let imports = Crate::read("picr-macros/src").imports();
    assert!(imports.iter().any(|(from, to)| from.starts_with(&["check".into()]) && to.starts_with(&["tree".into()])));
    assert_eq!(circles(imports.into_iter().filter(|(from, to)| !from.starts_with(to))), [""; 0]);
}

#[test]
fn the_runtime_imports_only_from_the_layers_that_its_table_has_above() {
    let rows: Vec<_> =
        include_str!("../picr-runtime/src/lib.rs").lines().filter_map(|line| line.strip_prefix("//! | `")).collect();
    let layer = |module: &str| {
        let is_in = |row: &&str| words(row.split('|').next().unwrap()).contains(&module);
        rows.iter().position(is_in).unwrap_or_else(|| panic!("`{module}` is not in the table in lib.rs"))
    };
    for (from, to) in Crate::read("picr-runtime/src").imports() {
        if let (Some(importer), Some(imported)) = (from.first(), to.first()) {
            assert!(layer(imported) <= layer(importer), "{} imports {}", from.join("::"), to.join("::"));
        }
    }
}

#[test]
fn a_circle_is_found_through_a_reexport_and_in_a_nested_folder() {
    let files = [
        ("", "mod a; mod d;"),
        ("a", "pub use b::B; pub(crate) use c::{Other, C};"),
        ("a/b", "use super::{C, self}; pub struct B;"),
        ("a/c", "pub struct C(crate::a::B);"),
        ("d", "use crate::a::B;"),
    ];
    let module = |path: &str| path.split_terminator('/').map(str::to_owned).collect();
    let imports = Crate(files.map(|(path, code)| (module(path), words(code))).into()).imports();
    assert_eq!(circles(imports), ["a/b imports a/c", "a/c imports a/b"]);
}
