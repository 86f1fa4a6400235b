//! The command lines of both programs.

use std::ffi::OsString;
use std::path::{self, PathBuf};

use lexopt::prelude::{Long, Short, Value, ValueExt};

/// Which program is running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Program {
    /// `picr-fmt`
    Files,
    /// `cargo picr-fmt`
    Cargo,
}

const FILES_USAGE: &str = "\
Formats Rust files as rustfmt does, and the `picr!` blocks in them too.

Usage: picr-fmt [OPTIONS] [FILE]...

With no file, it formats standard input to standard output.

Options:
      --edition YEAR        The edition of Rust, if not that of the nearest Cargo.toml
";

const CARGO_USAGE: &str = "\
Formats a workspace as `cargo fmt --all` does, and the `picr!` blocks in it too.

Usage: cargo picr-fmt [OPTIONS]

Options:
  -p, --package NAME        Format only this package; may be repeated
      --manifest-path PATH  The Cargo.toml of the workspace
";

const COMMON_USAGE: &str = "      --check               Change nothing; print a diff, and exit with 1 if there is one
      --config-path PATH    Passed to rustfmt, as are --config and --style-edition
  -h, --help                Print this help
  -V, --version             Print the version

The variable RUSTFMT names the rustfmt to use.
";

#[derive(Default)]
pub struct Options {
    pub files: Vec<PathBuf>,
    pub packages: Vec<String>,
    pub manifest: Option<PathBuf>,
    pub edition: Option<String>,
    pub only_checks: bool,
    pub for_rustfmt: Vec<OsString>,
}

pub enum Request {
    Format(Options),
    Print(String),
}

pub fn parse(program: Program) -> Result<Request, lexopt::Error> {
    let is_cargo = program == Program::Cargo;
    let mut arguments = std::env::args_os().skip(1).peekable();
    arguments.next_if(|first| is_cargo && first == "picr-fmt");
    // `cargo fmt` takes rustfmt's options after a `--`.
    let mut parser = lexopt::Parser::from_args(arguments.filter(|argument| !is_cargo || argument != "--"));
    let mut options = Options::default();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("check") => options.only_checks = true,
            Long("config-path") => {
                let path = path::absolute(parser.value()?).map_err(|error| format!("--config-path: {error}"))?;
                options.for_rustfmt.extend(["--config-path".into(), path.into()]);
            }
            Long(name @ ("config" | "style-edition")) => {
                options.for_rustfmt.extend([format!("--{name}").into(), parser.value()?])
            }
            Long("edition") if !is_cargo => options.edition = Some(parser.value()?.string()?),
            Value(file) if !is_cargo => options.files.push(file.into()),
            Short('p') | Long("package") if is_cargo => options.packages.push(parser.value()?.string()?),
            Long("manifest-path") if is_cargo => options.manifest = Some(parser.value()?.into()),
            Long("all" | "workspace") if is_cargo => {}
            Short('h') | Long("help") => {
                return Ok(Request::Print([if is_cargo { CARGO_USAGE } else { FILES_USAGE }, COMMON_USAGE].concat()));
            }
            Short('V') | Long("version") => {
                return Ok(Request::Print(format!("picr-fmt {}\n", env!("CARGO_PKG_VERSION"))));
            }
            _ => return Err(argument.unexpected()),
        }
    }
    if options.files == [PathBuf::from("-")] {
        options.files.clear();
    }
    Ok(Request::Format(options))
}
