//! The results as Markdown tables, each after a comment that names it for `scripts/publish-figures`.
//! A ratio above 1 means that picr is faster.

use crate::harness::{Outcome, Side, Timing};
use crate::load::Work;
use crate::memory::Size;
use crate::peers::MUTEX;

type Rival = fn(&Timing) -> bool;

const TOKIO: Rival = |timing| timing.side == Side::Tokio;
const PEER: Rival = |timing| matches!(timing.side, Side::Tokio | Side::Peer);

impl Outcome {
    /// The rival over which `subject` has the least lead.
    fn fastest(&self, subject: &Timing, is_rival: Rival) -> Option<&Timing> {
        let rivals = self.timings.iter().filter(|timing| is_rival(timing));
        rivals.min_by(|a, b| subject.lead_over(a).total_cmp(&subject.lead_over(b)))
    }

    fn quickest(&self, is_rival: Rival) -> Option<&Timing> {
        self.timings.iter().filter(|timing| is_rival(timing)).min_by(|a, b| a.median().total_cmp(&b.median()))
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

/// To two significant digits.
fn rounded(value: f64) -> String {
    let step = 10_f64.powf(value.log10().floor() - 1.0);
    format!("{:.1$}", (value / step).round() * step, usize::from(value < 9.95))
}

fn time(timing: &Timing) -> String {
    rounded(timing.median())
}

fn ratio(lead: f64) -> String {
    format!("{lead:.1}×")
}

/// A bar would end the table's cell.
fn name(timing: &Timing) -> String {
    timing.name.replace('|', r"\|")
}

/// The geometric mean of a contender's leads, if it has run in every cell with this work.
fn mean_lead(cells: &[Outcome], work: &str, name: &str, is_rival: Rival) -> Option<f64> {
    let cells = cells.iter().filter(|cell| cell.case.contains(work));
    let leads: Vec<f64> = cells.map(|cell| cell.lead(name, is_rival)).collect::<Option<_>>()?;
    (!leads.is_empty()).then(|| leads.iter().product::<f64>().powf(1.0 / leads.len() as f64))
}

pub fn request_means(cells: &[Outcome]) {
    let works = Work::levels().map(|work| work.name);
    let row = |picr: &Timing| {
        let mean = |work: &str, is_rival: Rival| mean_lead(cells, work, &picr.name, is_rival).map(ratio);
        let entry = |work: &str| Some(format!("{} ({})", mean(work, TOKIO)?, mean(work, PEER)?));
        std::iter::once(name(picr)).chain(works.map(|work| entry(work).unwrap_or_default())).collect()
    };
    let rows = cells.iter().take(1).flat_map(Outcome::picr).map(row);
    table("means", &[&["Client, and its server"], works.as_slice()].concat(), rows);
}

const INLINE: &str = "`ask`, `spawn inline`";
const SPAWN: &str = "`ask`, `spawn`";

/// The label of a cell, and an entry for each of `timings` that has run.
fn cell_row<const N: usize>(
    cell: &Outcome,
    timings: [Option<&Timing>; N],
    entry: impl Fn(&Timing) -> Option<String>,
) -> Vec<String> {
    let label = cell.case.trim_start_matches("request, ").to_owned();
    std::iter::once(label).chain(timings.map(|timing| timing.and_then(&entry).unwrap_or_default())).collect()
}

pub fn request_cells(cells: &[Outcome]) {
    let row = |cell: &Outcome| {
        let [inline, spawn, joined, mutex] =
            [INLINE, SPAWN, "joined by `|`, in one task", MUTEX].map(|name| cell.named(name));
        cell_row(cell, [inline, spawn, joined, cell.quickest(TOKIO), cell.quickest(PEER), mutex], |timing| {
            Some(match cell.lead(&timing.name, TOKIO).filter(|_| timing.side == Side::Picr) {
                Some(lead) => format!("{} ({})", time(timing), ratio(lead)),
                None => time(timing),
            })
        })
    };
    let headings =
        ["ns for a request", "`spawn inline`", "`spawn`", r"joined by `\|`", "tokio", "the fastest peer", "a mutex"];
    table("requests", &headings, cells.iter().map(row));
}

pub fn timers(cells: &[Outcome]) {
    let row = |cell: &Outcome| {
        let timings = [cell.named(INLINE), cell.named(SPAWN), cell.quickest(TOKIO)];
        cell_row(cell, timings, |timing| Some(rounded(timing.lateness? / 1e6)))
    };
    let rows = cells.iter().filter(|cell| cell.case.ends_with("clients")).map(row);
    table("timers", &["ms late, at the 99th percentile", "`spawn inline`", "`spawn`", "tokio"], rows);
}

/// What the chart is drawn from.
pub fn contenders(cells: &[Outcome]) {
    let work = Work::levels()[1].name;
    let row = |timing: &Timing| {
        let lead = mean_lead(cells, work, &timing.name, TOKIO)?;
        Some(vec![name(timing), format!("{:?}", timing.side), format!("{lead:.2}×")])
    };
    let timings = cells.iter().filter(|cell| cell.case.contains(work)).take(1).flat_map(|cell| &cell.timings);
    table("contenders", &["contender", "side", "against tokio"], timings.filter_map(row));
}

pub fn latency(outcomes: &[Outcome]) {
    let Some(first) = outcomes.first() else { return };
    let row = |outcome: &Outcome| {
        let entry = |timing: &Timing| rounded(timing.median() / 1e3);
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
    let row = |outcome: &Outcome, timing: &Timing| {
        let time = format!("{:.1} ±{:.0}%", timing.median(), timing.spread() * 100.0);
        let leads = [TOKIO, PEER].map(|is_rival| outcome.lead(&timing.name, is_rival));
        let figures = leads.into_iter().chain([timing.lateness.map(|late| late / 1e6)]);
        let figures = figures.map(|figure| figure.map(|figure| format!("{figure:.2}")).unwrap_or_default());
        [outcome.case.clone(), name(timing), time].into_iter().chain(figures).collect()
    };
    let rows = outcomes.flat_map(|outcome| outcome.timings.iter().map(|timing| row(outcome, timing)));
    table("each", &["case", "contender", "ns", "against tokio", "against the fastest peer", "timer, ms late"], rows);
}
