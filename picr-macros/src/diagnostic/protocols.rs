//! Errors in the declaration of a protocol.

use proc_macro2::{Ident, TokenStream};
use syn::spanned::Spanned;

use super::{Code, Diagnostic};

fn error(at: &impl Spanned, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Declaration, at.span(), message).help(help)
}

pub fn not_a_plain_parameter(tokens: &TokenStream) -> Diagnostic {
    let message = "a protocol takes only type parameters, with no bounds or defaults";
    error(tokens, message, "write `protocol Name<T>(…)`, and put any bounds on the procs that use it")
}

pub fn unused_parameter(name: &Ident) -> Diagnostic {
    error(name, format!("no label has a field that mentions `{name}`"), "remove the parameter")
}

pub fn not_two_roles(at: &Ident, roles: usize) -> Diagnostic {
    let message = format!("a protocol has two roles, but this one has {roles}");
    error(at, message, "write `protocol Name(Client, Server)`; for more parties, open a conversation for each pair")
}

pub fn no_states(protocol: &Ident) -> Diagnostic {
    error(protocol, format!("`{protocol}` has no states"), "write each as `State: Speaker { Label(u32) => Next }`")
}

pub fn no_labels(state: &Ident) -> Diagnostic {
    error(state, format!("`{state}` has no labels"), format!("to stop there, write `=> end` for each `=> {state}`"))
}

pub fn name_taken(name: &Ident, other: &Ident) -> Diagnostic {
    let help = "a protocol, its roles and its states are all types of the module, so each needs a name of its own";
    error(name, format!("the name `{name}` is declared twice"), help).note(other.span(), "it is also declared here")
}

pub fn named_end(name: &Ident) -> Diagnostic {
    error(name, "`end` marks the end of a conversation, and needs no declaration", "choose another name")
}

pub fn named_open(label: &Ident, protocol: &Ident) -> Diagnostic {
    error(label, format!("this label clashes with the function `{protocol}::open`"), "call it `Open`")
}

pub fn unknown_role(name: &Ident, protocol: &Ident, roles: &[Ident]) -> Diagnostic {
    let roles: Vec<String> = roles.iter().map(|role| format!("`{role}`")).collect();
    error(name, format!("`{protocol}` has no role `{name}`"), format!("the speaker is {}", roles.join(" or ")))
}

pub fn unknown_state(name: &Ident, protocol: &Ident) -> Diagnostic {
    let help = format!("declare it, as in `{name}: Speaker {{ … }}`, or write `end`");
    error(name, format!("`{protocol}` has no state `{name}`"), help)
}

pub fn unreachable_state(name: &Ident, start: &Ident) -> Diagnostic {
    let help = format!("a conversation starts in the first state; add a label with `=> {name}`, or remove the state");
    error(name, format!("the state `{name}` cannot be reached from `{start}`"), help)
}

pub fn label_twice(label: &Ident, other: &Ident, state: &Ident, method: &str) -> Diagnostic {
    let message = match label == other {
        true => format!("`{state}` has the label `{label}` twice"),
        false => format!("in `{state}`, the labels `{other}` and `{label}` would both be the method `{method}`"),
    };
    error(label, message, "the label alone decides the next state, so rename one")
        .note(other.span(), "the first is here")
}

pub fn other_fields(label: &Ident, first: &Ident) -> Diagnostic {
    let help = "a label has the same fields in every state; spell them alike, or rename one";
    error(label, format!("`{label}` has other fields here than before"), help).note(first.span(), "the first is here")
}
