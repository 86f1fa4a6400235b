//! The names of a program, and the renamings that keep its meaning.

use std::fmt::{self, Display, Formatter};

use crate::random::Random;

/// Macros, picr's contextual keywords, and names that a compiler might give its own variables.
const WORDS: &str = "vec format println matches assert write dbg panic todo pin join stringify info debug error warn \
                     bail new post select spawn free rec alloc closed message timeout scope exit result";
const TYPES: &str = "MyResult Fallible Results Outcome Error HashMap VecDeque Arc Unique Sender Reply Never";

#[derive(Clone, Copy, PartialEq)]
pub struct Name(usize);

impl Display for Name {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "‹{}›", self.0)
    }
}

#[derive(Clone, Default)]
struct Entry {
    spelling: String,
    /// The names that it would hide, or that would hide it.
    rivals: Vec<Name>,
    forbidden: Vec<String>,
}

#[derive(Clone, Default)]
pub struct Names {
    entries: Vec<Entry>,
    /// Channels and procs. The compiler looks for these, so other things borrow their names most often.
    notable: Vec<Name>,
}

impl Names {
    /// A name that no other has. A stem with a capital is a type's.
    pub fn fresh(&mut self, stem: &str) -> Name {
        self.entries.push(Entry { spelling: format!("{stem}{}", self.entries.len()), ..Entry::default() });
        Name(self.entries.len() - 1)
    }

    pub fn notable(&mut self, stem: &str) -> Name {
        let name = self.fresh(stem);
        self.notable.push(name);
        name
    }

    pub fn spelling(&self, number: usize) -> &str {
        &self.entries[number].spelling
    }

    pub fn keep_apart(&mut self, names: &[Name]) {
        for name in names {
            self.entries[name.0].rivals.extend(names.iter().filter(|other| *other != name));
        }
    }

    pub fn forbid(&mut self, name: Name, spelling: &str) {
        self.entries[name.0].forbidden.push(spelling.into());
    }

    pub fn renamed(&self, random: &Random) -> Self {
        let mut renamed = self.clone();
        let is_type = |entry: &Entry| entry.spelling.starts_with(char::is_uppercase);
        let word = |words: &str| {
            let words: Vec<&str> = words.split_whitespace().collect();
            words[random.below(words.len())].to_owned()
        };
        for (at, entry) in self.entries.iter().enumerate() {
            let candidate = |_| match random.below(4) {
                _ if is_type(entry) => word(TYPES),
                0 => word(WORDS),
                1 => renamed.entries[random.below(at + 1)].spelling.clone(),
                _ if self.notable.contains(&Name(at)) => word(WORDS),
                _ => renamed.spelling(self.notable[random.below(self.notable.len())].0).to_owned(),
            };
            let is_free = |spelling: &String| {
                spelling.starts_with(char::is_uppercase) == is_type(entry)
                    && !entry.forbidden.contains(spelling)
                    && entry.rivals.iter().all(|rival| renamed.spelling(rival.0) != spelling)
            };
            if let Some(spelling) = (0..4).map(candidate).find(is_free) {
                renamed.entries[at].spelling = spelling;
            }
        }
        renamed
    }
}
