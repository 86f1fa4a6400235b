//! Calls to procs, and the results of bodies.
//!
//! A tail call within a cycle drops the caller's locals and parameters first. So the `async fn` for such a proc
//! returns a `Next`, which holds its value or the arguments of that call, to a wrapper that makes the call.

use crate::generator::Generator;
use crate::grammar;
use crate::program::{Gives, Home, Parameter};
use crate::scope::Construct;

impl Generator<'_> {
    /// The holes that depend on the procs' signatures.
    pub fn call_hole(&mut self, word: &str) -> Option<String> {
        let gives = self.outline.gives;
        let only_if = |is_allowed: bool| is_allowed.then(String::new);
        match word {
            "gives_value" => only_if(gives == Gives::Value),
            "gives_number" => only_if(gives == Gives::Number),
            "gives_nothing" => only_if(matches!(gives, Gives::Unwritten | Gives::Unit)),
            "gives_unwritten" => only_if(gives == Gives::Unwritten),
            "last" if gives == Gives::Unwritten => self.expand("note($tag); «¦$done»"),
            "last" => self.expand("$success"),
            "ending" => Some(self.any_of(&[grammar::ENDINGS])),
            "done" => Some(self.wrapped("()")),
            "success" => {
                let value = match gives {
                    Gives::Unwritten | Gives::Unit => "note($tag)",
                    Gives::Number => "$number",
                    Gives::Value => "$value",
                };
                let value = self.expand(value)?;
                Some(self.wrapped(&value))
            }
            "outcome" => match self.random.below(4) {
                0 => self.expand("Err(failure($number).into())"),
                1 => self.expand("$success"),
                _ => self.callee().and_then(|callee| self.last_call(callee)),
            },
            "call" => self.callee().and_then(|callee| self.inner_call(callee)),
            _ => panic!("there is no `${word}`"),
        }
    }

    fn is_in_cycle(&self, callee: usize) -> bool {
        self.outline.cycle.contains(&self.proc) && self.outline.cycle.contains(&callee)
    }

    /// A body's result, given its value.
    fn wrapped(&self, value: &str) -> String {
        let value = if self.is_in_cycle(self.proc) { format!("«¦Next::Done(»{value}«¦)»") } else { value.into() };
        format!("Ok({value})")
    }

    /// Any proc whose call makes no new cycle.
    fn callee(&self) -> Option<usize> {
        let callee = self.random.below(self.outline.procs.len());
        (callee > self.proc || self.is_in_cycle(callee)).then_some(callee)
    }

    /// A call after which the caller goes on.
    pub fn inner_call(&mut self, callee: usize) -> Option<String> {
        self.expand("$fails $unmatched")?;
        if self.outline.home == Home::Owned {
            return None;
        }
        let (path, arguments) = self.call(callee, "+ 1", true)?;
        let suffix = match self.random.below(4) {
            0 => ".await?",
            1 if self.outline.gives != Gives::Value => "?",
            _ => "",
        };
        let call = format!("«¦Box::pin(»{path}({arguments})«{suffix}¦).await?»");
        if !self.is_in_cycle(callee) {
            return Some(call);
        }
        let otherwise = match self.outline.gives {
            Gives::Unwritten | Gives::Unit => "()",
            Gives::Number => "0",
            Gives::Value => "value(0)",
        };
        Some(format!("if fuel() {{ {call} }} else {{ {otherwise} }}"))
    }

    /// A call that gives the caller's result.
    pub fn last_call(&mut self, callee: usize) -> Option<String> {
        if self.scope.is_within(|construct| construct == Construct::Macro) {
            return None;
        }
        // A call that borrows from its caller cannot end it.
        let borrows = self.outline.procs[callee].has(Parameter::Reference) && self.one_in(3);
        let is_tail = self.is_in_cycle(callee) && !borrows;
        let (path, arguments) = self.call(callee, if is_tail { "" } else { "+ 1" }, borrows)?;
        let call = match is_tail {
            true if self.outline.has_receiver() => format!("«{path}(¦Ok(Next::Call{callee}(»{arguments}«¦, self)»)"),
            true => format!("«{path}(¦Ok(Next::Call{callee}(»{arguments})«¦)»"),
            false if self.is_in_cycle(self.proc) => {
                format!("«¦Box::pin(»{path}({arguments})«¦).await.map(Next::Done)»")
            }
            false => format!("«¦Box::pin(»{path}({arguments})«¦).await»"),
        };
        if !self.is_in_cycle(callee) {
            return Some(call);
        }
        Some(format!("if fuel() {{ {call} }} else {{ {} }}", self.expand("$success")?))
    }

    /// A call's path and arguments.
    fn call(&mut self, callee: usize, deeper: &str, borrows: bool) -> Option<(String, String)> {
        let (outline, was_taken) = (self.outline, self.scope.is_self_taken);
        let (own, signature) = (&outline.procs[self.proc], &outline.procs[callee]);
        let path = match outline.home {
            Home::Module => self.mention(signature.name),
            Home::Associated => format!("Self::{}", signature.name),
            _ if was_taken => return None,
            _ => format!("self.{}", signature.name),
        };
        self.scope.is_self_taken = matches!(outline.home, Home::Exclusive | Home::Owned);
        let mut argument = |&(parameter, _): &(Parameter, _)| match parameter {
            Parameter::Channel(role) => self.channel(role).map(|place| self.mention_place(place) + "«¦.clone()»"),
            Parameter::Wire => Some(self.pass_wire(outline.ways_through(callee)) + "«¦.clone()»"),
            Parameter::Depth => Some(format!("{} {deeper}", self.mention(own.name_of(Parameter::Depth)))),
            Parameter::Reference if borrows => {
                let borrowed = if self.one_in(2) { self.expand("$see_own[a] &@a") } else { None };
                borrowed.or_else(|| self.expand("&keep($value)"))
            }
            Parameter::Reference => Some(self.mention(own.name_of(Parameter::Reference))),
            other => self.expand(other.argument()),
        };
        let arguments: Option<Vec<String>> = signature.parameters.iter().map(&mut argument).collect();
        self.scope.is_self_taken = was_taken;
        Some((path, arguments?.join(", ")))
    }
}
