//! A whole program: its types, and its procs' signatures.

use std::ops::Range;

use crate::generator::Generator;
use crate::names::{Name, Names};
use crate::random::Random;
use crate::scope::Scope;
use crate::scratch::Case;
use crate::stage::Role;
use crate::text::{Side, print};
use crate::wire::Ways;

#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    Unwritten,
    Unit,
    Number,
    Value,
}

/// Where the procs stand, and how they take `self`.
#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    Module,
    Associated,
    Shared,
    Exclusive,
    Owned,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Parameter {
    Channel(Role),
    Wire,
    /// How many callers are alive. Only a proc that has none can tell when it lets go of a channel.
    Depth,
    Reference,
    Value,
    Mutable,
    Ignored,
    ByReference,
    Tuple,
    HalfOfTuple,
    HalfOfPair,
}

impl Parameter {
    /// Its pattern, where `#` is its name; its type; and what it declares.
    pub fn parts(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Channel(Role::Input) => ("#", "Shared<(u32, Value)$In>", "input"),
            Self::Channel(Role::Output) => ("#", "$Output", "output"),
            Self::Channel(_) => ("#", "Shared<(Value, Affine<u32>)$Out>", "server"),
            Self::Wire => ("#", "Shared<Value>", "private"),
            Self::Depth => ("#", "u32", "number"),
            Self::Reference => ("#", "&Value", "opaque"),
            Self::Value => ("#", "$Value", "value"),
            Self::Mutable => ("mut #", "Value", "mutable"),
            Self::Ignored => ("_", "Value", "opaque"),
            Self::ByReference => ("ref #", "Value", "reference"),
            Self::Tuple => ("#", "(Value, Value)", "tuple"),
            Self::HalfOfTuple => ("(_, #)", "(Value, Value)", "value"),
            Self::HalfOfPair => ("Pair { $left: #, .. }", "Pair", "value"),
        }
    }

    pub fn argument(self) -> &'static str {
        match self {
            Self::Channel(Role::Input) => "input.into()",
            Self::Channel(Role::Output) => "output.into()",
            Self::Channel(_) => "server.into()",
            Self::Wire => "wire()",
            Self::Depth => "0",
            Self::Reference => "&value(0)",
            Self::Tuple | Self::HalfOfTuple => "($value, $value)",
            Self::HalfOfPair => "(Pair { $left: $value, $right: $value })",
            Self::Value | Self::Mutable | Self::Ignored | Self::ByReference => "$value",
        }
    }
}

pub struct Signature {
    pub name: Name,
    pub parameters: Vec<(Parameter, Name)>,
    /// How its own body uses the wire.
    pub ways: Ways,
}

impl Signature {
    pub fn has(&self, wanted: Parameter) -> bool {
        self.parameters.iter().any(|&(parameter, _)| parameter == wanted)
    }

    pub fn name_of(&self, wanted: Parameter) -> Name {
        self.parameters.iter().find(|(parameter, _)| *parameter == wanted).unwrap().1
    }
}

/// What is decided before the bodies are written.
pub struct Outline {
    pub procs: Vec<Signature>,
    /// The procs that call one another.
    pub cycle: Range<usize>,
    pub home: Home,
    pub gives: Gives,
    /// The procs' channels are written without a direction. Those of the `async fn`s always have one.
    pub is_two_way: bool,
    pub has_unshared_values: bool,
    pub fields: [Name; 2],
    pub value_alias: Name,
    result_alias: Option<Name>,
    output_alias: Name,
    is_macro_in_impl: bool,
}

impl Outline {
    fn new(random: &Random, names: &mut Names) -> Self {
        use Parameter::{ByReference, HalfOfPair, HalfOfTuple, Ignored, Mutable, Tuple, Value};
        let one_in = |count: usize| random.below(count) == 0;
        let mut common =
            vec![Parameter::Channel(Role::Input), Parameter::Channel(Role::Output), Parameter::Wire, Parameter::Depth];
        common.extend(one_in(3).then_some(Parameter::Channel(Role::Server)));
        common.extend(one_in(4).then_some(Parameter::Reference));
        let signature = |_| {
            let others = [Value, Value, Mutable, Ignored, ByReference, Tuple, HalfOfTuple, HalfOfPair];
            let others = (0..random.below(4)).map(|_| others[random.below(others.len())]);
            let mut parameters = Vec::new();
            for parameter in common.iter().copied().chain(others) {
                let is_channel = matches!(parameter, Parameter::Channel(_) | Parameter::Wire);
                let name = if is_channel { names.notable(parameter.parts().2) } else { names.fresh("a") };
                parameters.insert(random.below(parameters.len() + 1), (parameter, name));
            }
            names.keep_apart(&parameters.iter().map(|&(_, name)| name).collect::<Vec<_>>());
            Signature { name: names.notable("p"), parameters, ways: Ways { sends: !one_in(3), receives: one_in(2) } }
        };
        let procs: Vec<Signature> = (0..=random.below(3)).map(signature).collect();
        let start = random.below(procs.len().min(2));
        let cycle = if one_in(2) { start..start + 1 + random.below(procs.len() - start) } else { 0..0 };
        let homes = [Home::Associated, Home::Shared, Home::Exclusive, Home::Owned];
        let home = if one_in(2) { Home::Module } else { homes[random.below(homes.len())] };
        let fields = [names.fresh("left"), names.fresh("right")];
        let aliases = ["Item", "Answer", "Sink"].map(|stem| names.fresh(stem));
        // Outside the block, this would be taken for picr's type.
        aliases.iter().for_each(|&alias| names.forbid(alias, if home == Home::Module { "" } else { "Unique" }));
        names.keep_apart(&fields);
        names.keep_apart(&aliases);
        names.keep_apart(&procs.iter().map(|proc| proc.name).collect::<Vec<_>>());
        Self {
            procs,
            cycle,
            home,
            gives: [Gives::Unwritten, Gives::Unit, Gives::Number, Gives::Value][random.below(4)],
            is_two_way: one_in(3),
            has_unshared_values: one_in(3),
            fields,
            value_alias: aliases[0],
            result_alias: one_in(2).then_some(aliases[1]),
            output_alias: aliases[2],
            is_macro_in_impl: home != Home::Module && one_in(3),
        }
    }

    pub fn has_receiver(&self) -> bool {
        !matches!(self.home, Home::Module | Home::Associated)
    }

    pub fn declares_types_in_block(&self) -> bool {
        !self.is_macro_in_impl
    }

    pub fn error(&self) -> &'static str {
        if self.gives == Gives::Unwritten || self.result_alias.is_none() { "Closed" } else { "Fault" }
    }

    fn value(&self) -> &'static str {
        match self.gives {
            Gives::Unwritten | Gives::Unit => "()",
            Gives::Number => "u32",
            Gives::Value => "Value",
        }
    }

    fn result(&self, value: &str) -> String {
        match self.result_alias {
            Some(alias) => format!("{alias}<{value}>"),
            None => format!("Result<{value}, Closed>"),
        }
    }

    fn receiver(&self) -> &'static str {
        match self.home {
            Home::Module | Home::Associated => "",
            Home::Shared => "&self,",
            Home::Exclusive => "&mut self,",
            Home::Owned => "self,",
        }
    }

    /// Fills the holes of a type or a pattern.
    fn spell(&self, text: &str) -> String {
        let output = if self.is_macro_in_impl { "Shared<Value$Out>".to_owned() } else { self.output_alias.to_string() };
        let direction = |it: &str| if self.is_two_way { format!("«¦, {it}»") } else { format!(", {it}") };
        text.replace("$Output", &output)
            .replace("$Out", &direction("Out"))
            .replace("$In", &direction("In"))
            .replace("$Value", &self.value_alias.to_string())
            .replace("$left", &self.fields[0].to_string())
            .replace("$right", &self.fields[1].to_string())
    }

    fn types(&self) -> String {
        let Self { value_alias, output_alias, .. } = self;
        let result = self.result_alias.map(|alias| format!("type {alias}<T> = Result<T, {}>;", self.error()));
        self.spell(&format!(
            "type {value_alias} = Value;
            type {output_alias} = Shared<Value$Out>;
            {}
            struct Pair {{ $left: Value, $right: Value }}
            struct Ends {{ $left: Shared<Value, Out>, $right: Value }}\n",
            result.unwrap_or_default()
        ))
    }

    /// The enum by which the `async fn`s of a cycle hand a tail call to their wrappers.
    fn next(&self) -> String {
        let variant = |at: usize| {
            let types = self.procs[at].parameters.iter().map(|(parameter, _)| parameter.parts().1);
            let types = types.collect::<Vec<_>>().join(", ") + ", " + &self.receiver().replace("self", "Pair");
            format!("Call{at}({}),\n", self.spell(&types).replace('&', "&'a "))
        };
        let variants: String = self.cycle.clone().map(variant).collect();
        format!("«¦enum Next<'a> {{\nDone({}),\nNever(&'a ()),\n{variants}}}»\n", self.value())
    }

    fn wrapper(&self, at: usize) -> String {
        let arguments =
            |at: usize| (0..self.procs[at].parameters.len()).map(|at| format!("a{at},")).collect::<String>();
        let path = |receiver: &str| match self.home {
            Home::Module => String::new(),
            Home::Associated => "Self::".into(),
            _ => format!("{receiver}."),
        };
        let arm = |at: usize| {
            let (receiver, name) = (if self.has_receiver() { "it," } else { "" }, self.procs[at].name);
            format!("Next::Call{at}({0}{receiver}) => Box::pin({1}{name}({0})).await,\n", arguments(at), path("it"))
        };
        let typed = |(at, (parameter, _)): (usize, &(Parameter, Name))| format!("a{at}: {},", parameter.parts().1);
        let parameters = self.spell(&self.procs[at].parameters.iter().enumerate().map(typed).collect::<String>());
        format!(
            "«¦async fn {name}({}{parameters}) -> {} {{
                match {}{name}_body({}).await? {{
                    Next::Done(value) => Ok(value),
                    Next::Never(_) => unreachable!(),
                    {}
                }}
            }}»\n",
            self.receiver(),
            self.result(self.value()),
            path("self"),
            arguments(at),
            self.cycle.clone().map(arm).collect::<String>(),
            name = self.procs[at].name,
        )
    }

    fn definition(&self, at: usize, body: &str) -> String {
        let Signature { name, parameters, .. } = &self.procs[at];
        let parameter = |(parameter, name): &(Parameter, Name)| {
            let (pattern, ty, _) = parameter.parts();
            self.spell(&format!("{}: {ty}", pattern.replace('#', &name.to_string())))
        };
        let parameters = self.receiver().to_owned() + &parameters.iter().map(parameter).collect::<Vec<_>>().join(", ");
        let result = self.result(self.value());
        let written = if self.gives == Gives::Unwritten { String::new() } else { format!("-> {result}") };
        let (plain, wrapper) = if self.cycle.contains(&at) {
            let (parameters, result) = (parameters.replace('&', "&'a "), self.result("Next<'a>"));
            (format!("{name}_body<'a>({parameters}) -> {result}"), self.wrapper(at))
        } else {
            (format!("{name}({parameters}) -> {result}"), String::new())
        };
        format!("«proc {name}({parameters}) {written}¦async fn {plain}» {{\n{body}\n}}\n{wrapper}")
    }
}

pub fn generate(seed: u64) -> Case {
    let (random, mut names, mut tags) = (Random::new(seed), Names::default(), 0);
    let outline = Outline::new(&random, &mut names);
    let long = random.below(8 * outline.procs.len());
    let mut generator = Generator {
        random: &random,
        outline: &outline,
        names: &mut names,
        tags: &mut tags,
        proc: 0,
        scope: Scope::default(),
        depth: 0,
        may_jump: true,
    };
    let start = generator.start();
    let mut procs = String::new();
    for at in 0..outline.procs.len() {
        (generator.proc, generator.scope) = (at, Scope::default());
        generator.may_jump = at != long || random.below(3) == 0;
        procs += &outline.definition(at, &generator.body(at == long));
    }
    let (types, next) = (outline.types(), if outline.cycle.is_empty() { String::new() } else { outline.next() });
    let items = match outline.home {
        Home::Module => format!("«picr! {{¦»\n{types}{procs}«}}¦»"),
        _ if outline.is_macro_in_impl => format!("{types}impl Pair {{\n«picr! {{¦»\n{procs}«}}¦»\n}}"),
        _ => format!("«picr! {{¦»\n{types}impl Pair {{\n{procs}}}\n«}}¦»"),
    };
    let text = format!("use crate::stage::*;\n{items}\n{next}{start}");
    let renamed = print(&text, Side::Procs, &names.renamed(&random));
    Case { seed, plain: print(&text, Side::Plain, &names), procs: print(&text, Side::Procs, &names), renamed }
}
