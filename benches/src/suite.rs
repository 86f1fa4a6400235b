//! picr beside its peers, interleaved in one process. The output is Markdown.
//!
//! `cargo bench -- [FILTER…] [--each] [--rounds=N]` runs the contenders whose `case / name` contains
//! every filter, where a filter may be `this or that`. `--each` lists them all, with more digits. The feature
//! `actors` adds kameo and ractor.

#[cfg(feature = "actors")]
mod actors;
mod allocation;
mod bounded;
mod floor;
mod harness;
mod latency;
mod load;
mod memory;
mod peers;
mod report;
mod request;
mod savina;
mod stream;

use harness::Settings;

const ROUNDS: usize = 9;

fn main() {
    let (flags, filters): (Vec<String>, _) = std::env::args().skip(1).partition(|argument| argument.starts_with("--"));
    let has_flag = |flag: &str| flags.iter().any(|given| given == flag);
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !has_flag("--bench") {
        return;
    }
    let rounds = flags.iter().find_map(|flag| flag.strip_prefix("--rounds="));
    let rounds = rounds.map_or(Some(ROUNDS), |text| text.parse().ok().filter(|&rounds| rounds > 0));
    let settings = Settings { filters, rounds: rounds.expect("`--rounds=` takes a positive number") };
    crossfire::detect_backoff_cfg();

    // First, while the pool of channels is empty.
    let sizes = settings.wants("memory").then(memory::measure);
    let run = |cases: Vec<harness::Case>| cases.into_iter().filter_map(|case| case.run(&settings)).collect::<Vec<_>>();
    let (requests, streams) = (run(request::cases()), run(bounded::cases()));
    let latencies = latency::measure(&settings);
    let others = [request::growth_cases(), allocation::cases(), stream::cases(), savina::cases()];
    let others = run(others.into_iter().flatten().collect());

    report::request_means(&requests);
    report::request_cells(&requests);
    report::contenders(&requests);
    report::timers(&requests);
    report::latency(&latencies);
    report::bounded(&streams);
    report::others(&others);
    if let Some(sizes) = sizes {
        report::memory(&sizes);
    }
    if has_flag("--each") {
        report::each([requests, streams, latencies, others].iter().flatten());
    }
}
