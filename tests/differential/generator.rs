//! Expands the templates of the [grammar](crate::grammar), from left to right.
//!
//! - `$value` and the like are holes. One that cannot be filled here fails, and another template is tried.
//! - `$take[a]` and the like choose or declare something, and call it `a`.
//! - `@a` prints what `a` is. If it is nothing yet, it becomes a new name.
//! - `⟨…⟩` is any kind of bracket.

use std::collections::HashMap;

use crate::grammar;
use crate::names::{Name, Names};
use crate::program::Outline;
use crate::random::Random;
use crate::scope::{Construct, Kind, Scope};
use crate::stage::Role;
use crate::wire::Ways;

#[derive(Clone)]
enum Meaning {
    Name(Name),
    Place(usize),
    Text(String),
}

/// What the letters of one template stand for.
type Letters = HashMap<char, Meaning>;

pub struct Generator<'a> {
    pub random: &'a Random,
    pub outline: &'a Outline,
    pub names: &'a mut Names,
    pub tags: &'a mut u32,
    /// The proc whose body this is.
    pub proc: usize,
    pub scope: Scope,
    /// How many templates are being expanded. The deeper, the likelier a table's first, which has no holes to fill.
    pub depth: usize,
    pub may_jump: bool,
}

impl Generator<'_> {
    pub fn one_in(&self, count: usize) -> bool {
        self.random.below(count) == 0
    }

    pub fn any_of(&mut self, tables: &[&[&str]]) -> String {
        let templates = tables.concat();
        self.depth += 1;
        let text = loop {
            let is_leaf = self.random.below(4) + 2 < self.depth;
            let template = templates[if is_leaf { 0 } else { self.random.below(templates.len()) }];
            if let Some(text) = self.expand(template) {
                break text;
            }
        };
        self.depth -= 1;
        text
    }

    pub fn statement(&mut self, tables: &[&[&str]]) -> String {
        let loans = self.scope.loans.len();
        let text = self.any_of(tables);
        self.scope.loans.truncate(loans);
        text + "\n"
    }

    pub fn expand(&mut self, template: &str) -> Option<String> {
        let before = self.scope.clone();
        self.try_expand(template).or_else(|| {
            self.scope = before;
            None
        })
    }

    fn try_expand(&mut self, template: &str) -> Option<String> {
        let (mut text, mut letters, mut closers) = (String::new(), Letters::new(), Vec::new());
        let mut characters = template.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '$' => {
                    let word: String =
                        std::iter::from_fn(|| characters.next_if(|&it| it.is_alphabetic() || it == '_')).collect();
                    text += &match characters.next_if_eq(&'[') {
                        Some(_) => {
                            let arguments: String = characters.by_ref().take_while(|&it| it != ']').collect();
                            self.directive(&word, &arguments, &mut letters)?
                        }
                        None => self.hole(&word)?,
                    };
                }
                '@' if let Some(letter) = characters.next_if(char::is_ascii_lowercase) => {
                    text += &self.letter(letter, &mut letters);
                }
                '⟨' => {
                    let (opener, closer) = [('(', ')'), ('[', ']'), ('{', '}')][self.random.below(3)];
                    text.push(opener);
                    closers.push(closer);
                }
                '⟩' => text.extend(closers.pop()),
                '!' => {
                    self.note_macro(&text);
                    text.push('!');
                }
                _ => text.push(character),
            }
        }
        Some(text)
    }

    /// Where a channel has a macro's name, a call without a path is an output.
    fn note_macro(&mut self, before: &str) {
        let name = before.rsplit(|it: char| !it.is_ascii_lowercase() && !"_:".contains(it)).next().unwrap();
        for place in self.scope.places.iter().filter(|place| matches!(place.kind, Kind::Channel(_))) {
            self.names.forbid(place.name, name);
        }
    }

    /// Prints a use of a name, which nothing declared since may hide.
    pub fn mention(&mut self, name: Name) -> String {
        self.scope.later_than(name).for_each(|later| self.names.keep_apart(&[name, later]));
        name.to_string()
    }

    pub fn mention_place(&mut self, place: usize) -> String {
        self.mention(self.scope.places[place].name) + &self.scope.places[place].field
    }

    fn letter(&mut self, letter: char, letters: &mut Letters) -> String {
        match letters.entry(letter).or_insert_with(|| Meaning::Name(self.names.fresh(&letter.to_string()))).clone() {
            Meaning::Name(name) => self.mention(name),
            Meaning::Place(place) => self.mention_place(place),
            Meaning::Text(text) => text,
        }
    }

    fn name(&mut self, letter: char, letters: &mut Letters) -> Name {
        match letters.entry(letter).or_insert_with(|| Meaning::Name(self.names.fresh(&letter.to_string()))) {
            Meaning::Name(name) => *name,
            _ => panic!("`{letter}` is not a new name"),
        }
    }

    fn choose(&self, kinds: &[Kind], is_fit: impl Fn(&Scope, usize) -> bool) -> Option<usize> {
        let is_fit = |&place: &usize| kinds.contains(&self.scope.places[place].kind) && is_fit(&self.scope, place);
        let places: Vec<usize> = (0..self.scope.places.len()).filter(is_fit).collect();
        places.get(self.random.below(places.len())).copied()
    }

    /// A channel for an action, or to hand on.
    pub fn channel(&mut self, role: Role) -> Option<usize> {
        self.scope.used.push(role);
        self.choose(&[Kind::Channel(role)], |_, _| true)
    }

    fn hole(&mut self, word: &str) -> Option<String> {
        let only_if = |is_allowed: bool| is_allowed.then(String::new);
        let is_captured = |construct: Construct| matches!(construct, Construct::Closure | Construct::Async);
        let mut enter = |construct: Construct| {
            self.scope.enter(construct);
            Some(String::new())
        };
        match word {
            "scope" => enter(Construct::Block),
            "repeated" => enter(Construct::Repeated),
            "rec" => enter(Construct::Rec),
            "macro" => enter(Construct::Macro),
            "matched" => enter(Construct::Matched),
            "closure" => enter(Construct::Closure),
            "async" => enter(Construct::Async),
            "branch" => enter(Construct::Branch),
            "end" => {
                self.scope.leave();
                Some(String::new())
            }
            "acts" => only_if(!self.scope.is_within(|it| is_captured(it) || it == Construct::Macro)),
            "waits" => only_if(!self.scope.is_within(|it| it == Construct::Closure)),
            "fails" => only_if(!self.scope.is_within(is_captured)),
            "returns" => only_if(self.may_jump && self.scope.can_return()),
            "unmatched" => only_if(!self.scope.is_within(|it| it == Construct::Matched)),
            // Elsewhere a `return` may follow, and a macro cannot repeat a last use.
            "before_call" => only_if(self.scope.is_before_call && self.scope.around.is_empty()),
            "sender" => self.wire(Ways::SEND),
            "listener" => self.wire(Ways::RECEIVE),
            "unshared" => only_if(self.outline.has_unshared_values),
            "fields" => only_if(self.outline.declares_types_in_block()),
            "receiver" => only_if(self.outline.has_receiver() && !self.scope.is_self_taken),
            "tag" => {
                *self.tags += 1;
                Some(self.tags.to_string())
            }
            "value" => Some(self.any_of(&[grammar::VALUES])),
            "number" => Some(self.any_of(&[grammar::NUMBERS])),
            "bool" => Some(self.any_of(&[grammar::CONDITIONS])),
            "statement" => Some(format!("\n{}", self.statement(grammar::STATEMENTS))),
            "statements" => (0..=self.random.below(2)).map(|_| self.hole("statement")).collect(),
            "block" => self.expand("{ $scope $statements $end }"),
            "jump" => self.jump(),
            "innermost" => self.scope.innermost_loop().filter(|_| self.may_jump).map(|label| format!("'{label}")),
            "left" => Some(self.outline.fields[0].to_string()),
            "right" => Some(self.outline.fields[1].to_string()),
            "Value" => Some(self.outline.value_alias.to_string()),
            "Error" => Some(self.outline.error().into()),
            _ => self.call_hole(word),
        }
    }

    fn jump(&mut self) -> Option<String> {
        let keyword = if self.one_in(2) { "break" } else { "continue" };
        let exits: Vec<Construct> = self.scope.exits().filter(|exit| exit.label().is_some()).collect();
        match exits.get(self.random.below(exits.len() + 1)).filter(|_| self.may_jump) {
            Some(&Construct::LabelledBlock(label)) => Some(format!("break '{}", self.mention(label))),
            Some(&Construct::Loop { label, shows_label: true }) => Some(format!("{keyword} '{}", self.mention(label))),
            Some(_) => self.expand(&format!("{keyword} «¦$innermost»")),
            None => self.expand("$returns return $outcome"),
        }
    }

    fn directive(&mut self, word: &str, arguments: &str, letters: &mut Letters) -> Option<String> {
        let (letter, argument) = (arguments.chars().next().unwrap(), arguments[1..].trim());
        match word {
            "set" => {
                let text = self.expand(argument)?;
                letters.insert(letter, Meaning::Text(text));
            }
            "loop" => {
                let (label, shows_label) = (self.name(letter, letters), self.one_in(2));
                self.scope.enter(Construct::Loop { label, shows_label });
                return Some(if shows_label { format!("'{label}:") } else { format!("«¦'{label}:»") });
            }
            "label" => {
                let label = self.name(letter, letters);
                self.scope.enter(Construct::LabelledBlock(label));
                return Some(format!("'{label}:"));
            }
            "apart" => {
                let names: Vec<Name> = arguments.chars().map(|letter| self.name(letter, letters)).collect();
                self.names.keep_apart(&names);
            }
            // picr refuses that, since it cannot see what a macro declares.
            "hides_no_channel" => {
                let name = self.name(letter, letters);
                for place in self.scope.places.iter().filter(|place| matches!(place.kind, Kind::Channel(_))) {
                    self.names.keep_apart(&[name, place.name]);
                }
            }
            // A reference to a channel is a channel, so `vec!(…)` would be an output on it.
            "hides_no_macro" => {
                let name = self.name(letter, letters);
                for word in ["vec", "format", "matches", "assert", "info", "bail"] {
                    self.names.forbid(name, word);
                }
            }
            "see_channel" | "lend" | "call_on" if self.scope.is_within(|it| it == Construct::Matched) => return None,
            "keep" if !self.scope.around.is_empty() => {}
            "keep" => self.scope.kept.push(role(arguments)),
            "let" => {
                let name = self.name(letter, letters);
                let lender = argument.split_once(" of ").map(|(_, lender)| lender.chars().next().unwrap());
                self.declare(name, argument.split(' ').next().unwrap());
                if let Some(Meaning::Place(lender)) = lender.map(|lender| &letters[&lender]) {
                    let lender = self.scope.places[*lender].borrows.unwrap_or(*lender);
                    self.scope.places.last_mut().unwrap().borrows = Some(lender);
                }
            }
            _ => {
                let place = self.place(word, argument)?;
                letters.insert(letter, Meaning::Place(place));
            }
        }
        Some(String::new())
    }

    pub fn declare(&mut self, name: Name, what: &str) {
        let [left, right] = self.outline.fields.map(|field| format!(".{field}"));
        let (fields, kind) = match what {
            "value" => (vec![""], Kind::Value),
            "mutable" => (vec![""], Kind::MutableValue),
            "tuple" => (vec![".0", ".1"], Kind::Value),
            "pair" => (vec![left.as_str(), right.as_str()], Kind::Value),
            "reference" => (vec![""], Kind::Reference),
            "number" => (vec![""], Kind::Number),
            "unshared" => (vec![""], Kind::Unshared),
            "opaque" => (vec![""], Kind::Opaque),
            "private" => (vec![""], Kind::Channel(Role::Private)),
            channel => (vec![""], Kind::Channel(role(channel))),
        };
        for field in fields {
            self.scope.declare(name, field, kind);
        }
    }

    /// Chooses a place that exists.
    fn place(&mut self, word: &str, argument: &str) -> Option<usize> {
        const OWNED: &[Kind] = &[Kind::Value, Kind::MutableValue];
        let place = match word {
            "see" => self.choose(&[Kind::Value, Kind::MutableValue, Kind::Reference], Scope::can_read)?,
            "see_own" => self.choose(OWNED, Scope::can_read)?,
            "see_number" => self.choose(&[Kind::Number], Scope::can_read)?,
            "see_unshared" => self.choose(&[Kind::Unshared], Scope::can_read)?,
            "see_channel" => self.choose(&Role::ALL.map(Kind::Channel), Scope::can_read)?,
            "take" => self.choose(OWNED, Scope::can_move)?,
            "take_unshared" => self.choose(&[Kind::Unshared], Scope::can_move)?,
            "take_reference" => self.choose(&[Kind::Reference], |it, at| it.can_move(at) && it.can_assign(at))?,
            "change" => self.choose(&[Kind::MutableValue], |it, at| it.can_read(at) && it.can_assign(at))?,
            "assign" => self.choose(&[Kind::MutableValue], Scope::can_assign)?,
            "use" | "call_on" => self.channel(role(argument))?,
            // Rust might use a two-way handle in both directions, which would keep the channel open.
            "lend" => self.channel(role(argument)).filter(|_| !self.outline.is_two_way)?,
            _ => panic!("there is no `${word}[…]`"),
        };
        if word.starts_with("take") {
            self.scope.places[place].may_be_moved = true;
            self.scope.places[place].borrows = None;
        } else if word.starts_with("see") {
            self.scope.loans.push(place);
        }
        Some(place)
    }
}

fn role(word: &str) -> Role {
    match word {
        "input" => Role::Input,
        "output" => Role::Output,
        "server" => Role::Server,
        _ => panic!("there is no channel `{word}`"),
    }
}
