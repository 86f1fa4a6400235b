//! Putting short blocks on one line, which rustfmt does for no block with a `;` in it.
//!
//! The text has been through rustfmt once. A form that is to be on one line becomes a name of that
//! width, so that a second run of rustfmt lays out what is around it.

use std::ops::Range;

use syn::{Block, Expr, Stmt};

use super::encoder::Encoder;
use crate::patch::Patch;
use crate::text::{Layout, indentation, line_before};

/// How much of a line a short block may take, as for rustfmt's `fn_call_width`.
const SHORT_PERCENT: usize = 60;

pub fn braces(block: &Block) -> Range<usize> {
    block.brace_token.span.join().byte_range()
}

impl Encoder<'_> {
    /// `spawn { worker(jobs) }`
    pub(super) fn join_spawn(&mut self, start: usize, body: &Block) -> bool {
        self.one_line(body).filter(|_| body.stmts.len() <= 1).is_some_and(|line| self.join_form(start, body, &line))
    }

    /// `c?(x) else { break }`, as rustfmt writes a `let … else`.
    pub(super) fn join_else(&mut self, start: usize, body: &Block) -> bool {
        let Some(mut line) = self.one_line(body).filter(|_| body.stmts.len() <= 1) else { return false };
        if let [Stmt::Expr(Expr::Return(_) | Expr::Break(_) | Expr::Continue(_), Some(_))] = body.stmts.as_slice() {
            line.remove(line.len() - "; }".len());
        }
        self.join_form(start, body, &line)
    }

    /// Replaces a form that ends in `body` by a name, if all of it then fits where it stands.
    fn join_form(&mut self, start: usize, body: &Block, line: &str) -> bool {
        let (source, body) = (self.text.source, braces(body));
        let (head, tail) = (&source[start..body.start], source[body.end..].lines().next().unwrap_or_default());
        let is_plain = !head.contains('\n') && self.text.comments(&(start..body.end)).is_empty();
        let joins = is_plain && self.fits(&[line_before(source, body.start), line, tail].concat());
        if joins {
            self.stand_in_for(start..body.end, "Q", [head, line].concat());
            self.joins_lines = true;
        }
        joins
    }

    /// If every branch is short, makes each a name. rustfmt then breaks the line at a `|` if it must.
    pub(super) fn join_all_branches(&mut self, start: usize, branches: &[Block]) -> bool {
        let (Some(layout), Some(last)) = (self.layout, branches.last()) else { return false };
        let margin = [indentation(line_before(self.text.source, start)), &layout.indent(1), "try ;"].concat();
        let line = |branch: &Block| self.one_line(branch).filter(|line| self.fits(&[margin.as_str(), line].concat()));
        let lines: Option<Vec<String>> = branches.iter().map(line).collect();
        let Some(lines) = lines.filter(|_| self.text.comments(&(start..braces(last).end)).is_empty()) else {
            return false;
        };
        for (at, (branch, line)) in branches.iter().map(braces).zip(lines).enumerate() {
            match at == 0 && start < branch.start {
                true => self.stand_in_for(start..branch.end, "Q", format!("try {line}")),
                false => self.stand_in_for(branch, "Q", line),
            }
        }
        self.joins_lines = true;
        true
    }

    /// Puts short branches on the lines that open and close the long ones, and tells which they are.
    pub(super) fn join_some_branches(&mut self, branches: &[Block]) -> Vec<bool> {
        let (source, mut joined, mut before) = (self.text.source, Vec::new(), None);
        for branch in branches {
            let extent = braces(branch);
            let opening: String = before.take().unwrap_or_else(|| line_before(source, extent.start).to_owned());
            let line = self.one_line(branch).filter(|line| self.fits(&format!("{opening}{line} | {{")));
            joined.push(line.is_some());
            if let Some(line) = line {
                before = Some(format!("{opening}{line} | "));
                self.patches.push(Patch::new(extent, "{ Q }", line));
                self.joins_lines = true;
            }
        }
        joined
    }

    fn fits(&self, line: &str) -> bool {
        self.layout.is_some_and(|layout| layout.width(line) <= layout.max_width)
    }

    /// A block on one line, if it is short, has no comment, and each of its statements is on one line.
    fn one_line(&self, block: &Block) -> Option<String> {
        let (layout, extent): (Layout, _) = (self.layout?, braces(block));
        let lines: Vec<&str> =
            self.text.source[extent.start + 1..extent.end - 1].trim().lines().map(str::trim).collect();
        let line = if lines.is_empty() { "{}".to_owned() } else { format!("{{ {} }}", lines.join(" ")) };
        let is_plain = lines.len() == block.stmts.len() && self.text.comments(&extent).is_empty();
        let is_whole = self.text.indices(&extent).all(|at| !self.text.token(at).contains('\n'));
        (is_plain && is_whole && layout.width(&line) * 100 <= layout.max_width * SHORT_PERCENT).then_some(line)
    }
}
