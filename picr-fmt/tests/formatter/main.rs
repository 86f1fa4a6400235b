//! The two programs, run as a user runs them.

#[path = "../../../picr-macros/src/tests/calculus.rs"]
#[allow(dead_code, reason = "the macro's own tests use the rest")]
mod calculus;
mod corpus;
mod files;
#[path = "../../../picr-macros/src/tests/generator.rs"]
mod generator;
mod layout;
mod refusals;
mod spacing;
mod workspace;

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

const MESSY: &str = "picr!{proc p(){new c;{c!(1);}|{c?(x);}}}\n";
const TIDY: &str = "picr! {\n    proc p() {\n        new c;\n        { c!(1); } | { c?(x); }\n    }\n}\n";

/// A directory with rustfmt's default settings.
struct Project(TempDir);

#[derive(Debug)]
struct Output {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Project {
    fn new() -> Self {
        Self(TempDir::new().unwrap()).with("rustfmt.toml", "edition = \"2024\"\n")
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn output(&self, command: &mut Command) -> Output {
        let output = command.current_dir(self.0.path()).output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Output { code: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    fn run(&self, arguments: &[&str]) -> Output {
        self.output(picr_fmt().args(arguments))
    }

    fn pipe(&self, command: &mut Command, source: &str) -> Output {
        fs::write(self.path("input"), source).unwrap();
        self.output(command.stdin(File::open(self.path("input")).unwrap()))
    }

    #[track_caller]
    fn format(&self, source: &str) -> String {
        let Output { code, stdout, stderr } = self.pipe(&mut picr_fmt(), source);
        assert_eq!((code, stderr.as_str()), (0, ""));
        stdout
    }
}

fn picr_fmt() -> Command {
    Command::new(env!("CARGO_BIN_EXE_picr-fmt"))
}

#[track_caller]
fn assert_same(expected: &str, actual: &str) {
    let difference = similar::TextDiff::from_lines(expected, actual).unified_diff().to_string();
    assert!(expected == actual, "{difference}");
}
