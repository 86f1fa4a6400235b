//! The results as Markdown tables. A ratio above 1 means that picr is faster.

use crate::harness::{Outcome, Side, Timing};
use crate::memory::Size;
use crate::peers::ONE_TASK;

fn is_tokio(timing: &Timing) -> bool {
    timing.side == Side::Tokio
}

fn is_peer(timing: &Timing) -> bool {
    matches!(timing.side, Side::Tokio | Side::Peer)
}

fn uses_tasks(timing: &Timing) -> bool {
    !timing.name.ends_with(ONE_TASK)
}

impl Outcome {
    /// The rival over which `subject` has the least lead.
    fn fastest(&self, subject: &Timing, is_rival: fn(&Timing) -> bool) -> Option<&Timing> {
        let rivals = self.timings.iter().filter(|timing| is_rival(timing));
        rivals.min_by(|a, b| subject.lead_over(a).total_cmp(&subject.lead_over(b)))
    }

    fn lead(&self, subject: &Timing, is_rival: fn(&Timing) -> bool) -> Option<f64> {
        Some(subject.lead_over(self.fastest(subject, is_rival)?))
    }

    fn picr(&self) -> impl Iterator<Item = &Timing> {
        self.timings.iter().filter(|timing| timing.side == Side::Picr)
    }
}

fn table(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) {
    let rows: Vec<_> = rows.collect();
    if !rows.is_empty() {
        println!("\n| {} |\n|{}", headings.join(" | "), "---|".repeat(headings.len()));
        rows.iter().for_each(|row| println!("| {} |", row.join(" | ")));
    }
}

fn time(timing: &Timing) -> String {
    format!("{:.1$} ±{2:.0}%", timing.median(), usize::from(timing.median() < 10.0), timing.spread() * 100.0)
}

/// A bar would end the table's cell.
fn name(timing: &Timing) -> String {
    timing.name.replace('|', r"\|")
}

/// One table for the cases with several peers, and one for those with only tokio.
pub fn comparison(outcomes: &[Outcome]) {
    const HEADINGS: [&str; 8] = ["case", "picr", "ns", "tokio, ns", "ratio", "fastest peer", "ns", "ratio"];
    let row = |outcome: &Outcome, picr: &Timing| {
        let ratio = |rival: &Timing| format!("{:.2}×", picr.lead_over(rival));
        let (tokio, peer) = (outcome.fastest(picr, is_tokio), outcome.fastest(picr, is_peer));
        let rivals = [tokio.map(time), tokio.map(ratio), peer.map(name), peer.map(time), peer.map(ratio)];
        [outcome.case.clone(), name(picr), time(picr)].into_iter().chain(rivals.map(Option::unwrap_or_default))
    };
    let (contested, others): (Vec<_>, Vec<_>) =
        outcomes.iter().partition(|outcome| outcome.timings.iter().any(|timing| timing.side == Side::Peer));
    for (outcomes, columns) in [(contested, HEADINGS.len()), (others, 5)] {
        let timings = outcomes.iter().flat_map(|outcome| outcome.picr().map(move |picr| (outcome, picr)));
        table(&HEADINGS[..columns], timings.map(|(outcome, picr)| row(outcome, picr).take(columns).collect()));
    }
}

/// Geometric means over the cells of the request benchmark.
pub fn request_means(outcomes: &[Outcome]) {
    let cells: Vec<_> = outcomes.iter().filter(|outcome| outcome.case.starts_with("request")).collect();
    let summary = |layout: &Timing, is_rival: fn(&Timing) -> bool| {
        let ratio = |cell: &&Outcome| cell.lead(cell.picr().find(|picr| picr.name == layout.name)?, is_rival);
        let ratios: Vec<f64> = cells.iter().map(ratio).collect::<Option<_>>()?;
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        Some(format!("{mean:.2}× ({:.2}×)", ratios.into_iter().reduce(f64::min)?))
    };
    let rivals: [fn(&Timing) -> bool; 4] =
        [is_tokio, is_peer, |rival| is_tokio(rival) && uses_tasks(rival), |rival| is_peer(rival) && uses_tasks(rival)];
    let row =
        |layout: &Timing| [Some(name(layout))].into_iter().chain(rivals.map(|rival| summary(layout, rival))).collect();
    let rows = cells.iter().take(1).flat_map(|cell| cell.picr()).filter_map(row);
    table(&["request: mean (worst cell)", "tokio", "fastest peer", "tokio as tasks", "fastest peer as tasks"], rows);
}

/// The ratios that a channel which cost nothing would have, with a task for each process.
pub fn floor(outcomes: &[Outcome]) {
    let row = |outcome: &Outcome| {
        let floor = outcome.timings.iter().find(|timing| timing.side == Side::Floor)?;
        let ratio = |is_rival: fn(&Timing) -> bool| Some(format!("{:.2}×", outcome.lead(floor, is_rival)?));
        Some(vec![outcome.case.clone(), time(floor), ratio(is_tokio)?, ratio(is_peer)?])
    };
    table(
        &["two tasks and no channel", "ns", "ratio to tokio", "ratio to the fastest peer"],
        outcomes.iter().filter_map(row),
    );
}

pub fn memory(sizes: &[Size]) {
    let rows = sizes.iter().map(|size| vec![size.name.to_owned(), size.heap.to_string(), size.handle.to_string()]);
    table(&["idle channel", "bytes on the heap", "bytes in a handle"], rows);
}

pub fn each(outcomes: &[Outcome]) {
    let rows = outcomes.iter().flat_map(|outcome| {
        outcome.timings.iter().map(|timing| vec![outcome.case.clone(), name(timing), time(timing)])
    });
    table(&["case", "contender", "ns"], rows);
}
