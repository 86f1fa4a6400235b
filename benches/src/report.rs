//! The results as Markdown tables, each after a comment that names it for `scripts/publish-figures`.
//! A ratio above 1 means that picr is faster.

use crate::harness::{Outcome, Side, Timing};
use crate::memory::Size;

type Rival = fn(&Timing) -> bool;

const TOKIO: Rival = |timing| timing.side == Side::Tokio;
const PEER: Rival = |timing| matches!(timing.side, Side::Tokio | Side::Peer);

impl Outcome {
    /// The rival over which `subject` has the least lead.
    fn fastest(&self, subject: &Timing, is_rival: Rival) -> Option<&Timing> {
        let rivals = self.timings.iter().filter(|timing| is_rival(timing));
        rivals.min_by(|a, b| subject.lead_over(a).total_cmp(&subject.lead_over(b)))
    }

    fn named(&self, name: &str) -> Option<&Timing> {
        self.timings.iter().find(|timing| timing.name == name)
    }

    fn lead(&self, name: &str, is_rival: Rival) -> Option<f64> {
        let subject = self.named(name)?;
        Some(subject.lead_over(self.fastest(subject, is_rival)?))
    }

    fn picr(&self) -> impl Iterator<Item = &Timing> {
        self.timings.iter().filter(|timing| timing.side == Side::Picr)
    }
}

fn table(key: &str, headings: &[&str], rows: impl Iterator<Item = Vec<String>>) {
    let rows: Vec<_> = rows.collect();
    if !rows.is_empty() {
        println!("\n<!-- figures: {key} -->\n| {} |\n|{}", headings.join(" | "), "---|".repeat(headings.len()));
        rows.iter().for_each(|row| println!("| {} |", row.join(" | ")));
    }
}

fn time_in(unit: f64, timing: &Timing) -> String {
    let median = timing.median() / unit;
    format!("{median:.0$} ±{1:.0}%", usize::from(median < 10.0), timing.spread() * 100.0)
}

fn time(timing: &Timing) -> String {
    time_in(1.0, timing)
}

fn ratio(lead: f64) -> String {
    format!("{lead:.2}×")
}

/// A bar would end the table's cell.
fn name(timing: &Timing) -> String {
    timing.name.replace('|', r"\|")
}

/// The geometric mean of a contender's leads, if it has run in every cell.
fn mean_lead(cells: &[Outcome], name: &str, is_rival: Rival) -> Option<f64> {
    let product: f64 = cells.iter().map(|cell| cell.lead(name, is_rival)).product::<Option<_>>()?;
    Some(product.powf(1.0 / cells.len() as f64))
}

pub fn request_means(cells: &[Outcome]) {
    let row = |picr: &Timing| {
        let mean = |is_rival: Rival| mean_lead(cells, &picr.name, is_rival).map(ratio);
        Some(vec![name(picr), mean(TOKIO)?, mean(PEER)?])
    };
    let rows = cells.iter().take(1).flat_map(Outcome::picr).filter_map(row);
    table("means", &["Client, and its server", "Against tokio's mpsc and oneshot", "Against the fastest peer"], rows);
}

/// A column for each cell: picr's times, and those of the best rivals.
pub fn request_cells(cells: &[Outcome]) {
    let row = |label: String, entry: &dyn Fn(&Outcome) -> Option<String>| {
        std::iter::once(label).chain(cells.iter().map(|cell| entry(cell).unwrap_or_default())).collect::<Vec<_>>()
    };
    let Some(first) = cells.first() else { return };
    let best = |cell: &Outcome, is_rival: Rival| {
        let rivals = cell.timings.iter().filter(|timing| is_rival(timing));
        rivals.min_by(|a, b| a.median().total_cmp(&b.median())).map(|timing| (time(timing), name(timing)))
    };
    let own_row = |timing: &Timing| row(name(timing), &|cell| cell.named(&timing.name).map(time));
    let rivals = [
        row("tokio".to_owned(), &|cell| Some(best(cell, TOKIO)?.0)),
        row("the fastest peer".to_owned(), &|cell| best(cell, PEER).map(|(time, name)| format!("{time}, {name}"))),
    ];
    let floor = first.timings.iter().filter(|timing| timing.side == Side::Floor);
    let headings: Vec<_> = cells.iter().map(|cell| cell.case.trim_start_matches("request, ")).collect();
    let rows = first.picr().map(own_row).chain(rivals).chain(floor.map(own_row));
    table("requests", &[&["ns for a request"], headings.as_slice()].concat(), rows);
}

/// What the chart is drawn from.
pub fn contenders(cells: &[Outcome]) {
    let row = |timing: &Timing| {
        Some(vec![name(timing), format!("{:?}", timing.side), ratio(mean_lead(cells, &timing.name, TOKIO)?)])
    };
    let timings = cells.iter().take(1).flat_map(|cell| &cell.timings).filter(|timing| timing.side != Side::Floor);
    table("contenders", &["contender", "side", "against tokio"], timings.filter_map(row));
}

pub fn latency(outcomes: &[Outcome]) {
    let Some(first) = outcomes.first() else { return };
    let row = |outcome: &Outcome| {
        let entry = |timing: &Timing| match outcome.lead(&timing.name, TOKIO).filter(|_| timing.side == Side::Picr) {
            Some(lead) => format!("{} ({})", time_in(1e3, timing), ratio(lead)),
            None => time_in(1e3, timing),
        };
        let case = outcome.case.trim_start_matches("latency, ").to_owned();
        std::iter::once(case).chain(outcome.timings.iter().map(entry)).collect()
    };
    let names = first.timings.iter().map(|timing| timing.name.as_str());
    table("latency", &["µs for a request"].into_iter().chain(names).collect::<Vec<_>>(), outcomes.iter().map(row));
}

pub fn bounded(outcomes: &[Outcome]) {
    let Some(first) = outcomes.first() else { return };
    let row = |outcome: &Outcome| {
        let case = outcome.case.trim_start_matches("bounded stream, ").to_owned();
        let lead = outcome.lead("picr", TOKIO).map(ratio).unwrap_or_default();
        std::iter::once(case).chain(outcome.timings.iter().map(time)).chain([lead]).collect()
    };
    let names = first.timings.iter().map(|timing| timing.name.as_str());
    let headings: Vec<_> = ["ns for a message"].into_iter().chain(names).chain(["picr against tokio"]).collect();
    table("bounded", &headings, outcomes.iter().map(row));
}

pub fn others(outcomes: &[Outcome]) {
    let row = |outcome: &Outcome, picr: &Timing| {
        let tokio = outcome.fastest(picr, TOKIO);
        let rival = [tokio.map(time), tokio.map(|tokio| ratio(picr.lead_over(tokio)))].map(Option::unwrap_or_default);
        [outcome.case.clone(), name(picr), time(picr)].into_iter().chain(rival).collect()
    };
    let rows = outcomes.iter().flat_map(|outcome| outcome.picr().map(|picr| row(outcome, picr)));
    table("others", &["case", "picr", "ns", "tokio, ns", "ratio"], rows);
}

pub fn memory(sizes: &[Size]) {
    let rows = sizes.iter().map(|size| vec![size.name.to_owned(), size.heap.to_string(), size.handle.to_string()]);
    table("memory", &["idle channel", "bytes on the heap", "bytes in a handle"], rows);
}

pub fn each<'a>(outcomes: impl Iterator<Item = &'a Outcome>) {
    let rows = outcomes.flat_map(|outcome| {
        outcome.timings.iter().map(|timing| vec![outcome.case.clone(), name(timing), time(timing)])
    });
    table("each", &["case", "contender", "ns"], rows);
}
