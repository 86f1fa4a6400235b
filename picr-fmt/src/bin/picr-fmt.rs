//! Formats the files that it is given, or standard input.

fn main() -> std::process::ExitCode {
    picr_fmt::run(picr_fmt::Program::Files)
}
