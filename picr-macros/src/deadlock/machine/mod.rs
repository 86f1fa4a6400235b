//! A model of the runtime, which runs instructions one move at a time.
//!
//! A move is one action of one process, and all that it then does before it may next wait. That is as finely
//! as the branches of a `|` interleave, so every sequence of moves is a schedule that can happen.

mod locals;
mod moves;
mod run;
mod state;
mod turn;

pub use self::moves::{Move, MoveKind, awaited, moves};
pub use self::run::perform;
pub use self::state::{Birth, Counts, Frame, Link, Process, State, Status};
pub use self::turn::{Event, EventKind, Outcome};
