//! Reading the files, writing them back, and saying what happened.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::rc::Rc;
use std::{env, fs, thread};

use crate::options::{self, Options, Program, Request};
use crate::problem::Problem;
use crate::rustfmt::{Module, NewlineStyle, Rustfmt};
use crate::{cargo, file};

/// The parsers recurse, and this lets them go deeper than rustfmt does.
const STACK: usize = 512 << 20;

/// Runs a program on the arguments of this process.
pub fn run(program: Program) -> ExitCode {
    let options = match options::parse(program) {
        Ok(Request::Format(options)) => options,
        Ok(Request::Print(text)) => return ExitCode::from(u8::from(print(text.as_bytes()).is_err())),
        Err(error) => {
            eprintln!("error: {error}\nhelp: `--help` lists the options");
            return ExitCode::from(2);
        }
    };
    let work = move || {
        picr_syntax::tokens::ignore_lines();
        let mut run = Run { options: &options, rustfmts: HashMap::new(), seen: HashSet::new(), has_failed: false };
        match program {
            Program::Cargo => run.workspace(),
            Program::Files if options.files.is_empty() => run.standard_input(),
            Program::Files => options.files.iter().for_each(|path| run.file(path, None)),
        }
        ExitCode::from(u8::from(run.has_failed))
    };
    match thread::Builder::new().stack_size(STACK).spawn(work) {
        Ok(worker) => worker.join().unwrap_or(ExitCode::FAILURE),
        Err(error) => {
            eprintln!("error: cannot start a thread: {error}");
            ExitCode::FAILURE
        }
    }
}

struct Run<'a> {
    options: &'a Options,
    /// By directory and edition.
    rustfmts: HashMap<(PathBuf, Option<String>), Result<Rc<Rustfmt>, Problem>>,
    /// The files that are done, since several crates may share a module.
    seen: HashSet<PathBuf>,
    has_failed: bool,
}

/// The text that a file should have.
struct Outcome {
    text: String,
    is_changed: bool,
}

impl Run<'_> {
    fn workspace(&mut self) {
        let targets = match cargo::targets(self.options.manifest.as_deref(), &self.options.packages) {
            Ok(targets) => targets,
            Err(error) => return self.fail(&error),
        };
        let here = env::current_dir().unwrap_or_default();
        let shown = |path: &Path| path.strip_prefix(&here).unwrap_or(path).to_owned();
        for cargo::Target { root, edition } in targets {
            // As for `cargo fmt`, the settings of a crate's root apply to all its modules.
            let rustfmt = self.rustfmt(root.parent().unwrap_or(&root), Some(&edition));
            let (modules, rustfmt) = match rustfmt.and_then(|rustfmt| Ok((rustfmt.modules(&root)?, rustfmt))) {
                Ok(found) => found,
                Err(Problem { cause, .. }) => {
                    self.fail(&format!("{}: this crate is left alone: {cause}", shown(&root).display()));
                    continue;
                }
            };
            for Module { path, satisfies_rustfmt } in modules {
                if !satisfies_rustfmt || fs::read_to_string(&path).map_or(true, |source| file::may_have_blocks(&source))
                {
                    self.file(&shown(&path), Some(&rustfmt));
                }
            }
        }
    }

    /// With no `rustfmt`, the settings are those of the file's directory.
    fn file(&mut self, path: &Path, rustfmt: Option<&Rc<Rustfmt>>) {
        let name = path.display().to_string();
        if let Err(error) = self.rewrite(&name, path, rustfmt) {
            self.fail(&format!("{name}: {error}"));
        }
    }

    fn rewrite(&mut self, name: &str, path: &Path, rustfmt: Option<&Rc<Rustfmt>>) -> io::Result<()> {
        // Replacing a symbolic link would leave its target as it was.
        let path = path.canonicalize()?;
        if !self.seen.insert(path.clone()) {
            return Ok(());
        }
        if path.is_dir() {
            return Err(io::Error::other("this is a directory; name its files, or run `cargo picr-fmt`"));
        }
        let (source, directory) = (fs::read(&path)?, path.parent().unwrap_or(&path));
        let rustfmt = rustfmt.cloned().map_or_else(|| self.rustfmt(directory, self.options.edition.as_deref()), Ok);
        match self.format(name, &source, rustfmt)? {
            Some(Outcome { text, is_changed: true }) if !self.options.only_checks => replace(&path, &source, &text),
            _ => Ok(()),
        }
    }

    /// An editor replaces its buffer by the output, so input that cannot be formatted is printed as it is.
    fn standard_input(&mut self) {
        let mut source = Vec::new();
        let result = io::stdin().read_to_end(&mut source).and_then(|_| {
            let rustfmt = self.rustfmt(&env::current_dir()?, self.options.edition.as_deref());
            let outcome = self.format("<stdin>", &source, rustfmt)?;
            let text = outcome.as_ref().map_or(source.as_slice(), |outcome| outcome.text.as_bytes());
            if self.options.only_checks { Ok(()) } else { print(text) }
        });
        if let Err(error) = result {
            self.fail(&format!("<stdin>: {error}"));
        }
    }

    /// Reports problems, and under `--check` the difference. Gives `None` if the file is left alone.
    fn format(
        &mut self,
        name: &str,
        source: &[u8],
        rustfmt: Result<Rc<Rustfmt>, Problem>,
    ) -> io::Result<Option<Outcome>> {
        let attempt = decode(source).and_then(|source| {
            let rustfmt = rustfmt?;
            // rustfmt drops a byte order mark from a file that it changes.
            let plain = source.strip_prefix('\u{feff}').unwrap_or(source).replace("\r\n", "\n");
            let formatted = (!rustfmt.is_disabled).then(|| file::format(&plain, &rustfmt)).transpose()?;
            Ok(formatted.map(|formatted| (source, plain, formatted, rustfmt)))
        });
        let report = |problem: Problem| self.report(name, "this file", &problem);
        let Ok(Some((source, plain, formatted, rustfmt))) = attempt.map_err(report) else { return Ok(None) };
        let problems = if self.options.only_checks { &formatted.problems } else { &formatted.problems_after };
        problems.iter().for_each(|problem| self.report(name, "this `picr!` block", problem));
        for line in &formatted.strings_at_risk {
            self.fail(&format!(
                "{name}:{line}: rustfmt would change the value of this string, because it is in a `picr!` block; \
                 end each of its lines with `\\n\\`, or move it to a `const` outside the block"
            ));
        }

        let text =
            if rustfmt.writes_crlf(source) { formatted.text.replace('\n', "\r\n") } else { formatted.text.clone() };
        let has_wrong_newlines = rustfmt.newline_style != NewlineStyle::Auto && text != source;
        let is_changed = formatted.text != plain || has_wrong_newlines;
        if is_changed && self.options.only_checks {
            self.has_failed = true;
            let difference = match formatted.text == plain {
                true => format!("{name}: its line ends or its byte order mark do not suit `newline_style`\n"),
                false => {
                    similar::TextDiff::from_lines(&plain, &formatted.text).unified_diff().header(name, name).to_string()
                }
            };
            print(difference.as_bytes())?;
        }
        Ok(Some(Outcome { text, is_changed }))
    }

    fn rustfmt(&mut self, directory: &Path, edition: Option<&str>) -> Result<Rc<Rustfmt>, Problem> {
        let edition = edition.map(str::to_owned).or_else(|| cargo::edition(directory));
        let start = || Rustfmt::new(directory, edition.as_deref(), &self.options.for_rustfmt).map(Rc::new);
        self.rustfmts.entry((directory.to_owned(), edition.clone())).or_insert_with(start).clone()
    }

    fn report(&mut self, name: &str, part: &str, Problem { line, cause }: &Problem) {
        self.fail(&format!("{name}:{line}: {part} is left alone: {cause}"));
    }

    fn fail(&mut self, message: &str) {
        self.has_failed = true;
        eprintln!("error: {message}");
    }
}

fn decode(source: &[u8]) -> Result<&str, Problem> {
    str::from_utf8(source).map_err(|error| Problem {
        line: 1 + source[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count(),
        cause: "it is not UTF-8".to_owned(),
    })
}

/// Replaces a file in one step, so that it is never seen half written.
fn replace(path: &Path, before: &[u8], after: &str) -> io::Result<()> {
    let metadata = fs::metadata(path)?;
    if metadata.permissions().readonly() {
        return Err(io::Error::other("this file is read-only"));
    }
    let mut temporary = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    temporary.write_all(after.as_bytes())?;
    // Only root may give a file away, as it must in a container that formats a user's checkout.
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(temporary.as_file(), Some(metadata.uid()), Some(metadata.gid()));
    }
    temporary.as_file().set_permissions(metadata.permissions())?;
    temporary.as_file().sync_all()?;
    if fs::read(path)? != before {
        return Err(io::Error::other("this file was changed while it was being formatted, and is left alone"));
    }
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

/// A reader such as `head` may stop early, which is no error.
fn print(text: &[u8]) -> io::Result<()> {
    let mut output = io::stdout().lock();
    match output.write_all(text).and_then(|()| output.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
