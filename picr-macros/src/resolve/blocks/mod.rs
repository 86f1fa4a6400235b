//! Items that cross from one block to another.
//!
//! A macro sees only its own input. So an exporting block leaves its [`Interface`] in a hidden macro
//! beside each item, and an importing block calls those macros, which call it back with the text.
//! [`Library`] holds the answers so far, and says what is still to be asked.
//!
//! An interface depends on no answer, and a [`Summary`] only on interfaces. That is why two blocks can
//! import from each other.

mod imports;
mod interface;
mod library;
mod summary;

pub use self::imports::{Import, Imports};
pub use self::interface::{Export, Interface};
pub use self::library::{Answer, Library, Linked, Question, Route};
pub use self::summary::{Behaviour, Fact, Facts, Slot, Solution, Summary};
