//! What a counter of words is asked. The server and its clients both depend on this crate.

use picr::{Affine, Closed, In, Out, Shared, picr};

picr! {
    #![picr(export)]

    /// A client's end.
    pub type Counter = Shared<Command, Out>;

    /// The server's end.
    pub type Commands = Shared<Command, In>;

    pub enum Command {
        /// Counts a word.
        Add(String),
        /// Asks how often a word has been seen.
        Count(String, Affine<u32>),
        /// Asks for the word that has been seen most.
        Top(Affine<Option<String>>),
    }

    /// Counts every word of a text.
    pub proc add_all(counter: Counter, text: &str) -> Result<(), Closed> {
        for word in text.split_whitespace() {
            counter!(Command::Add(word.to_owned()));
        }
        Ok(())
    }
}
