//! A `protocol` as a module, and each of its states as an enum, or as a name if it fits on one line.

use std::ops::Range;

use picr_syntax::{Protocol, State};
use syn::spanned::Spanned;
use unicode_width::UnicodeWidthStr;

use super::encoder::Encoder;
use crate::patch::Patch;
use crate::text::line_before;

fn extent(state: &State) -> Range<usize> {
    state.name.span().byte_range().start..state.braces.byte_range().end
}

impl Encoder<'_> {
    pub(super) fn protocol(&mut self, protocol: &Protocol) {
        if let Some(error) = &protocol.error {
            return self.refuse(error);
        }
        let header =
            protocol.keyword.byte_range().start..self.text.previous_token(protocol.braces.byte_range().start).end;
        let text = self.text.words(&header).replace(",)", ")").replace(",>", ">").replace(',', ", ");
        self.stand_in_for(header, "mod Q", text);
        let widest = |width: fn(&State) -> usize| protocol.states.iter().map(width).max().unwrap_or(0);
        let columns =
            [widest(|state| state.name.to_string().width()), widest(|state| state.speaker.to_string().width())];
        for state in &protocol.states {
            if let Some(line) = self.state_on_one_line(state, columns) {
                self.stand_in_for(extent(state), "struct Q;", line);
                self.joins_lines = true;
                continue;
            }
            let head = extent(state).start..state.speaker.span().byte_range().end;
            self.stand_in_for(head, "enum Q", format!("{}: {}", state.name, state.speaker));
            for transition in &state.transitions {
                let tip = self.text.previous_token(transition.next.span().byte_range().start);
                self.patches.push(Patch::new(self.text.previous_token(tip.start).start..tip.end, "=", "=>"));
            }
        }
    }

    /// The speakers and the braces of a protocol stand in columns, as in a table.
    fn state_on_one_line(&self, state: &State, [names, speakers]: [usize; 2]) -> Option<String> {
        let (layout, source) = (self.layout?, self.text.source);
        let transitions = state.transitions.iter().map(|transition| {
            let text = &source[transition.label.span().byte_range().start..transition.next.span().byte_range().end];
            (transition.label.attrs.is_empty() && !text.contains('\n')).then_some(text)
        });
        let transitions = transitions.collect::<Option<Vec<&str>>>()?.join(", ");
        let (name, speaker) = (state.name.to_string(), state.speaker.to_string());
        let gaps = [names - name.width(), speakers - speaker.width()].map(|gap| " ".repeat(gap));
        let line = format!("{name}:{} {speaker}{} {{ {transitions} }}", gaps[0], gaps[1]);
        let fits = layout.width(&[line_before(source, extent(state).start), &line].concat()) <= layout.max_width;
        (fits && !transitions.is_empty() && self.text.comments(&extent(state)).is_empty()).then_some(line)
    }
}
