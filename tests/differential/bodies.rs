//! The outermost statements of a body, and where it lets go of its channels.

use crate::generator::Generator;
use crate::grammar;
use crate::program::{Home, Parameter};
use crate::scope::{Kind, Scope};
use crate::stage::Role;
use crate::wire::Ways;

/// An outermost statement, with the channels that it uses.
struct Statement {
    text: String,
    used: Vec<Role>,
    ways: Ways,
}

impl Generator<'_> {
    pub fn body(&mut self, is_long: bool) -> String {
        let (outline, signature) = (self.outline, &self.outline.procs[self.proc]);
        for proc in outline.procs.iter().filter(|_| outline.home == Home::Module) {
            self.scope.declare(proc.name, "", Kind::Opaque);
        }
        signature.parameters.iter().for_each(|&(parameter, name)| self.declare(name, parameter.parts().2));

        let mut statements: Vec<Statement> = Vec::new();
        let mut add = |generator: &mut Self, text: String| {
            let Scope { used, ways, .. } = &mut generator.scope;
            statements.push(Statement { text, used: std::mem::take(used), ways: std::mem::take(ways) });
        };
        for template in grammar::TOKEN_USES {
            let text = self.expand(template).unwrap_or_default();
            add(self, text + "\n");
        }
        self.scope.is_before_call = self.proc + 1 < outline.procs.len();
        let is_divisible = is_long && self.one_in(2);
        for at in 0..if is_long { 70 + self.random.below(50) } else { 2 + self.random.below(5) } {
            if is_divisible && at % 20 == 19 {
                self.scope.retire_variables();
            }
            self.depth = if is_long { 1 } else { 0 };
            let is_straight = is_long && !self.one_in(12);
            let text = self.statement(if is_straight { grammar::STRAIGHT_STATEMENTS } else { grammar::STATEMENTS });
            add(self, text);
            if !is_straight && self.one_in(2) {
                let text = self.probe_wire();
                add(self, text);
            }
        }
        self.scope.is_before_call = false;
        let ending = self.last_statements();
        add(self, ending);
        self.with_releases(&statements)
    }

    /// They call the next proc, or the first of the cycle, so that every proc runs and the cycle is one.
    fn last_statements(&mut self) -> String {
        let (cycle, next) = (&self.outline.cycle, self.proc + 1);
        let callees = [(next < self.outline.procs.len()).then_some(next), (next == cycle.end).then_some(cycle.start)];
        let mut text = String::new();
        self.depth = 1;
        for callee in callees.into_iter().flatten() {
            let before = self.scope.clone();
            let inner = if self.one_in(3) { self.inner_call(callee) } else { None };
            text += &inner.map(|call| format!("finish({call});\n")).unwrap_or_else(|| {
                self.scope = before;
                let call = self.last_call(callee).unwrap();
                format!("if flip() {{ return {call}; }}\n")
            });
        }
        text + &self.expand("$ending").unwrap()
    }

    /// A process lets go of a channel after its last use. The `async fn` is told to, and both look whether it has.
    fn with_releases(&mut self, statements: &[Statement]) -> String {
        let signature = &self.outline.procs[self.proc];
        let depth = signature.name_of(Parameter::Depth);
        let is_probed = |role: &Role| signature.has(Parameter::Channel(*role)) && !self.scope.kept.contains(role);
        let roles: Vec<Role> = Role::ALL.into_iter().filter(is_probed).collect();
        let mut text = String::new();
        // Nothing may hide the depth from the probes.
        self.mention(depth);
        for (at, statement) in statements.iter().enumerate() {
            text +=
                &statements[at + 1..].iter().fold(Ways::default(), |all, later| all | later.ways).fill(&statement.text);
            for &role in roles.iter().filter(|_| at + 1 < statements.len()) {
                let is_last_use = statements.iter().rposition(|it| it.used.contains(&role)) == Some(at);
                if is_last_use {
                    let channel = signature.name_of(Parameter::Channel(role)).to_string();
                    text += &format!("«¦let {channel} = let_go({channel});»\n");
                    // One that is still to be formatted gives up its directions only at the next wait.
                    if statements[at + 1..].iter().any(|later| later.text.contains(&channel)) {
                        text += "std::future::ready(()).await;\n";
                    }
                }
                if is_last_use || self.one_in(2 * statements.len()) {
                    text += &format!("probe({depth}, Role::{role:?});\n");
                }
            }
        }
        text
    }

    /// The function that runs the first proc.
    pub fn start(&mut self) -> String {
        // At this depth, every value is a new one.
        self.depth = usize::MAX / 2;
        let first = &self.outline.procs[0];
        let path = match self.outline.home {
            Home::Module => "",
            Home::Associated => "Pair::",
            _ => "Pair { $left: $value, $right: $value }.",
        };
        let arguments: Vec<&str> = first.parameters.iter().map(|(parameter, _)| parameter.argument()).collect();
        let call = self.expand(&format!("{path}{}({})", first.name, arguments.join(", "))).unwrap();
        format!("pub fn run(script: Script) {{\nlet (input, output, server) = open(script);\ndrive!(self::{call});\n}}")
            .replace("self::Pair", "Pair")
    }
}
