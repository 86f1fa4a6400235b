//! The optional features: `cargo test --features stream,trace --test features`.

#![forbid(unsafe_code)]

mod deadlock;
mod diagrams;
mod events;
mod inline;
mod stream;
mod waiting;

/// The line, counted from 1, of the one that ends in `// {marker}`.
fn line_of(source: &str, marker: &str) -> u32 {
    source.lines().position(|line| line.ends_with(&format!("// {marker}"))).expect("no such marker") as u32 + 1
}

/// With paused time, returns when every task is stuck.
async fn settle() {
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
}
