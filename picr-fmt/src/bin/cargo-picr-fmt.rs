//! Formats a workspace, as `cargo picr-fmt`.

fn main() -> std::process::ExitCode {
    picr_fmt::run(picr_fmt::Program::Cargo)
}
