//! picr beside its peers, interleaved in one process. The output is Markdown.
//!
//! `cargo bench -- [FILTER…] [--each]` runs the contenders whose `case / name` contains
//! every filter. `--each` lists them all, not only tokio and the fastest peer.

mod allocation;
mod floor;
mod harness;
mod memory;
mod peers;
mod report;
mod request;
mod savina;
mod stream;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has_flag = |flag: &str| arguments.iter().any(|argument| argument == flag);
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !has_flag("--bench") {
        return;
    }
    let filters = arguments.iter().filter(|argument| !argument.starts_with("--"));
    let is_wanted = |name: &str| filters.clone().all(|filter| name.contains(filter));
    crossfire::detect_backoff_cfg();

    // First, while the pool of channels is empty.
    let sizes = is_wanted("memory").then(memory::measure);
    let cases = [request::cases(), request::growth_cases(), allocation::cases(), stream::cases(), savina::cases()];
    let results: Vec<_> = cases.into_iter().flatten().filter_map(|case| case.run(is_wanted)).collect();

    report::comparison(&results);
    report::request_means(&results);
    report::floor(&results);
    if let Some(sizes) = sizes {
        report::memory(&sizes);
    }
    if has_flag("--each") {
        report::each(&results);
    }
}
