//! Runs the examples. They are compiled in as modules, with a `println!` that records what they print.

#![deny(warnings)]
#![forbid(unsafe_code)]

use std::sync::Mutex;

/// Each line, with the module that printed it.
static PRINTED: Mutex<Vec<(&str, String)>> = Mutex::new(Vec::new());

macro_rules! println {
    ($($arguments:tt)*) => {
        $crate::record(module_path!(), format!($($arguments)*))
    };
}

fn record(module: &'static str, line: String) {
    PRINTED.lock().unwrap().push((module, line));
}

fn printed_by(example: &str) -> Vec<String> {
    let lines = PRINTED.lock().unwrap();
    lines.iter().filter(|(module, _)| module.ends_with(example)).map(|(_, line)| line.clone()).collect()
}

#[path = "../../examples/adopt.rs"]
mod adopt;
#[path = "../../examples/bounded_heap.rs"]
mod bounded_heap;
#[path = "../../examples/broker.rs"]
mod broker;
mod from_tokio;
#[path = "../../examples/line_protocol.rs"]
mod line_protocol;
#[path = "../../examples/linked_buffer.rs"]
mod linked_buffer;
#[path = "../../examples/scatter_gather.rs"]
mod scatter_gather;
#[path = "../../examples/time_and_date.rs"]
mod time_and_date;
#[path = "../../examples/two_phase_commit.rs"]
mod two_phase_commit;
#[path = "../../examples/worker_pool.rs"]
mod worker_pool;

macro_rules! outputs {
    ($($example:ident => $lines:expr;)*) => {$(
        #[test]
        fn $example() {
            $example::main().unwrap();
            assert_eq!(printed_by(stringify!($example)), $lines);
        }
    )*};
}

outputs! {
    adopt => ["1: handles", "2: handles, macro"];
    bounded_heap => [
        "the squares up to 1000 add up to 333833500",
        "1002 channels allocated, at most 5 at once, 0 left",
    ];
    broker => ["tea: costs 3, in stock", "soup: not sold here", "cake: costs 5, sold out"];
    linked_buffer => [
        "100 values in 101 channels",
        "90 values in 91 channels",
        "50 values in 51 channels",
        "10 values in 11 channels",
        "0 channels left",
    ];
    line_protocol => ["503 say TO or QUIT", "550 no such person", "354 end with a dot", "250 filed 2 lines", "221 bye"];
    scatter_gather => ["12 words", "the longest is \"entirely\""];
    time_and_date => ["2010-03-29 12:30"];
    two_phase_commit => [
        "[-60, 10, 50] committed: [40, 30, 50]",
        "[-60, 30, 30] aborted: [40, 30, 50]",
        "[5, -30, 25] committed: [45, 0, 75]",
    ];
    worker_pool => [
        "4 primes below 10 (attempt 1)",
        "25 primes below 100 (attempt 1)",
        "168 primes below 1000 (attempt 2)",
        "1229 primes below 10000 (attempt 1)",
    ];
}
