//! Long runs of actions. rustc's time for one future grows with the cube of its waits, so such a run is
//! printed as several futures, one after the other.
//!
//! That must not show. A piece has nothing but actions whose values are literals, channels or what it has
//! received itself. So it borrows, moves and drops none of the user's other variables, and has no jump.

use std::collections::BTreeSet;

use picr_syntax::tokens::as_name;
use proc_macro2::TokenTree;

use super::state::Checker;
use super::{Piece, Variable};
use crate::permission::Permission;
use crate::resolve::is_identical;
use crate::tree::{Block, Expr, ExprKind, How, NameId, OnClosed, Statement, StatementKind};

const STATEMENTS_IN_A_PIECE: usize = 24;

/// The variables that hold channels, at the start of a block and after each of its statements.
pub type History = Vec<Vec<Variable>>;

impl Checker<'_> {
    pub fn note_held(&self, block: &Block, history: &mut History) {
        if block.statements.len() > 2 * STATEMENTS_IN_A_PIECE {
            let held = self.state.holdings.values().filter(|holding| holding.permission != Permission::NONE);
            history.push(held.map(|holding| holding.variable).collect());
        }
    }

    pub fn find_pieces(&mut self, block: &Block, history: &History) {
        let mut start = 0;
        while start + 1 < history.len() {
            let is_reply = start > 0 && self.derivation.requests.contains_key(&block.statements[start - 1].id);
            let piece = if is_reply { None } else { self.piece(&block.statements[start..], &history[start..]) };
            let length = piece.as_ref().map_or(1, |piece| piece.length);
            self.derivation.pieces.extend(piece.map(|piece| (block.statements[start].id, piece)));
            start += length;
        }
    }

    /// The shortest piece that is long enough, at the start of these statements.
    fn piece(&self, statements: &[Statement], history: &[Vec<Variable>]) -> Option<Piece> {
        // The values that it has received, and those of them that it has sent on, which may have moved.
        let (mut received, mut sent) = (Vec::<NameId>::new(), BTreeSet::new());
        for (at, statement) in statements.iter().enumerate().take(2 * STATEMENTS_IN_A_PIECE) {
            match &statement.kind {
                _ if !statement.attributes.is_empty() => return None,
                StatementKind::Output(output, None) | StatementKind::Post(output, None) => {
                    for value in &output.arguments {
                        sent.extend(self.simple_value(value, at == 0, &received)?);
                    }
                }
                StatementKind::Input(input, OnClosed::Fail) => {
                    for binder in input.binders.iter().filter(|binder| binder.pattern.to_string() != "_") {
                        let name = binder.name.filter(|&name| {
                            binder.pattern.clone().into_iter().count() == 1 && !self.is_channel(name)
                        })?;
                        // Once it is hidden, a value that has been sent has nothing left to drop.
                        let hides =
                            |hidden: &NameId| is_identical(&self.proc.name(*hidden).ident, &self.proc.name(name).ident);
                        received
                            .extract_if(.., |hidden| hides(hidden))
                            .all(|hidden| sent.remove(&hidden))
                            .then_some(())?;
                        received.push(name);
                    }
                }
                _ => return None,
            }
            // A handle from outside that the piece uses up would be taken at its start.
            history[0]
                .iter()
                .all(|outer| history[1].contains(outer) == history[at + 1].contains(outer))
                .then_some(())?;
            if at + 1 >= STATEMENTS_IN_A_PIECE
                && sent.is_empty()
                && !self.derivation.requests.contains_key(&statement.id)
            {
                let channels =
                    history[at + 1].iter().filter(|variable| !history[0].contains(variable)).copied().collect();
                return Some(Piece { length: at + 1, channels, values: received });
            }
        }
        None
    }

    /// Gives `None` unless the value is simple, and then the received name that it is, if any. The first
    /// statement may also name a variable from outside, which it takes at once.
    fn simple_value(&self, value: &Expr, is_first: bool, received: &[NameId]) -> Option<Option<NameId>> {
        match &value.kind {
            ExprKind::Use(usage) if received.contains(&usage.mention.name) => Some(Some(usage.mention.name)),
            ExprKind::Use(usage) => {
                (matches!(usage.how, How::Bare) && (is_first || self.is_channel(usage.mention.name))).then_some(None)
            }
            ExprKind::Rust(template) => match template.tokens.clone().into_iter().collect::<Vec<_>>().as_slice() {
                [TokenTree::Literal(_)] => Some(None),
                [name] => (is_first && template.children.is_empty() && as_name(Some(name)).is_some()).then_some(None),
                _ => None,
            },
            _ => None,
        }
    }
}
