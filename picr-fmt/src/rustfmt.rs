//! Running the user's rustfmt, with the settings that apply in one directory.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, thread};

use crate::problem::Problem;
use crate::text::Layout;

#[derive(Clone)]
pub struct Rustfmt {
    directory: PathBuf,
    arguments: Vec<OsString>,
    pub layout: Layout,
    pub newline_style: NewlineStyle,
    pub is_disabled: bool,
    adds_leading_pipes: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NewlineStyle {
    Auto,
    Unix,
    Windows,
}

pub struct Module {
    pub path: PathBuf,
    pub satisfies_rustfmt: bool,
}

impl Rustfmt {
    /// rustfmt runs in `directory`, so it finds the `rustfmt.toml` and rustup finds the toolchain.
    pub fn new(directory: &Path, edition: Option<&str>, arguments: &[OsString]) -> Result<Self, Problem> {
        let mut command = command(directory, arguments);
        // rustfmt cannot print the widths that `Off` stands for. None of them is needed here.
        command.arg("--config=use_small_heuristics=Default");
        let settings = succeeded(
            command.args(["--print-config", "current"]).arg(directory.join("any.rs")).stdin(Stdio::null()).output(),
        )?;
        let settings: toml::Table = settings.parse().unwrap_or_default();
        let word = |key: &str| settings.get(key).and_then(toml::Value::as_str).unwrap_or_default();
        let flag = |key: &str| settings.get(key).and_then(toml::Value::as_bool).unwrap_or_default();
        let number = |key: &str| {
            let number = settings.get(key).and_then(toml::Value::as_integer).and_then(|number| number.try_into().ok());
            number.ok_or_else(|| Problem::new(format!("`rustfmt --print-config` gave no `{key}`")))
        };
        let layout =
            Layout { max_width: number("max_width")?, tab_spaces: number("tab_spaces")?, hard_tabs: flag("hard_tabs") };
        let newline_style = match word("newline_style") {
            "Auto" => NewlineStyle::Auto,
            "Windows" => NewlineStyle::Windows,
            "Native" if cfg!(windows) => NewlineStyle::Windows,
            _ => NewlineStyle::Unix,
        };
        // rustfmt's default edition has no `async`, and 2021 has the same style.
        let edition = edition.or((word("edition") == "2015").then_some("2021"));
        let edition = edition.map(|edition| format!("--edition={edition}").into());
        let arguments = arguments.iter().cloned().chain(edition).collect();
        Ok(Self {
            directory: directory.to_owned(),
            arguments,
            layout,
            newline_style,
            is_disabled: flag("disable_all_formatting"),
            adds_leading_pipes: word("match_arm_leading_pipes") == "Always",
        })
    }

    /// The same, for the inside of blocks, where a `match` may be a `select`, whose arms take no `|`.
    pub fn for_blocks(&self) -> Self {
        let mut rustfmt = self.clone();
        rustfmt.arguments.extend(self.adds_leading_pipes.then(|| "--config=match_arm_leading_pipes=Preserve".into()));
        rustfmt
    }

    /// Lines end in `\n`, in the source and in the result.
    pub fn format(&self, source: &str) -> Result<String, Problem> {
        let formatted = self.run(source)?.replace("\r\n", "\n");
        match formatted.trim().is_empty() && !source.trim().is_empty() {
            true => Err(Problem::new("rustfmt printed nothing")),
            false => Ok(formatted),
        }
    }

    /// Whether rustfmt would end the lines of this file in `\r\n`.
    pub fn writes_crlf(&self, source: &str) -> bool {
        let has_crlf = source.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r'));
        match self.newline_style {
            // Whether `Auto` keeps `\r\n` depends on the version of rustfmt.
            NewlineStyle::Auto => has_crlf && self.run("fn q() {}\r\n").is_ok_and(|probe| probe.contains('\r')),
            style => style == NewlineStyle::Windows,
        }
    }

    /// The files that rustfmt reaches from the root of a crate, by its `mod` items.
    pub fn modules(&self, root: &Path) -> Result<Vec<Module>, Problem> {
        let mut command = command(&self.directory, &self.arguments);
        let output =
            command.args(["--check", "--files-with-diff", "--verbose"]).arg(root).stdin(Stdio::null()).output();
        let listing =
            output.as_ref().map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
        let has_errors = output.as_ref().map_or(true, |output| !output.status.success() && !output.stderr.is_empty());
        let module = |path: &str| {
            let mentions = listing.lines().filter(|line| line.ends_with(path)).count();
            Module { path: path.into(), satisfies_rustfmt: mentions == 1 && !has_errors }
        };
        let modules: Vec<Module> =
            listing.lines().filter_map(|line| line.strip_prefix("Formatting ")).map(module).collect();
        // A file that is not formatted fails the check too, and a skipped crate passes it with no files.
        if modules.is_empty() {
            succeeded(output)?;
        }
        Ok(modules)
    }

    fn run(&self, source: &str) -> Result<String, Problem> {
        let mut command = command(&self.directory, &self.arguments);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        succeeded(child.and_then(|mut child| {
            let input = child.stdin.take();
            // If rustfmt stops reading, its exit status says more than the broken pipe does.
            thread::scope(|scope| {
                scope.spawn(|| input.map(|mut input| input.write_all(source.as_bytes())));
                child.wait_with_output()
            })
        }))
    }
}

fn command(directory: &Path, arguments: &[OsString]) -> Command {
    let program = PathBuf::from(env::var_os("RUSTFMT").unwrap_or_else(|| "rustfmt".into()));
    let absolute = std::path::absolute(&program).ok().filter(|_| program.components().count() > 1);
    let mut command = Command::new(absolute.unwrap_or(program));
    command.current_dir(directory).args(arguments);
    command
}

/// rustfmt colours some errors whatever it is told.
fn without_colours(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let first = parts.next().into_iter();
    first.chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest))).collect()
}

fn is_error(line: &str) -> bool {
    line.starts_with("error") || line.starts_with("Error")
}

/// What rustfmt printed, or its first error and the line of that.
fn succeeded(output: std::io::Result<Output>) -> Result<String, Problem> {
    let output = output.map_err(|error| {
        Problem::new(format!("cannot run rustfmt: {error}; install it with `rustup component add rustfmt`"))
    })?;
    if output.status.success() {
        return String::from_utf8(output.stdout).map_err(|_| Problem::new("rustfmt's output is not UTF-8"));
    }
    let errors = without_colours(&String::from_utf8_lossy(&output.stderr));
    let lines: Vec<&str> = errors.lines().filter(|line| !line.starts_with("Warning")).map(str::trim).collect();
    let place = lines.iter().find_map(|line| line.strip_prefix("--> "));
    let line = place.and_then(|place| place.strip_prefix("<stdin>:")?.split(':').next()?.parse().ok());
    // The place of such an error is in rustfmt's output, and so says nothing of the source.
    if let Some(error) = lines.iter().find_map(|line| line.strip_prefix("error[internal]: ")) {
        let help = if error.contains("trailing") { "; remove the spaces at the ends of the lines" } else { "" };
        return Err(Problem::new(format!("rustfmt failed: {error}{help}")));
    }
    let cause = match (lines.iter().find(|line| is_error(line)), place) {
        (Some(error), Some(place)) if line.is_none() => format!("{error} (at {place})"),
        (Some(error), Some(_)) => (*error).to_owned(),
        _ if lines.is_empty() => output.status.to_string(),
        _ => lines.join(" "),
    };
    Err(Problem {
        line: line.unwrap_or(1),
        cause: format!("rustfmt failed: {}", cause.trim().trim_start_matches("error: ")),
    })
}
