//! The search as a plain function, on written programs and against a model.

mod model;
mod programs;

use crate::resolve::{Hygiene, Library};

/// The text of each warning. Outside rustc every line is 0.
#[track_caller]
fn warnings(source: &str) -> Vec<String> {
    let tokens = source.parse().expect("the test's source has balanced brackets");
    let (program, derivations) = crate::compile::derive(tokens, &Library::default(), &Hygiene::default(), &[]);
    let errors =
        program.procs.iter().flat_map(|proc| &proc.errors).chain(derivations.iter().flat_map(|own| &own.errors));
    let errors: Vec<String> = errors.map(|error| error.to_tokens().to_string()).collect();
    assert!(errors.is_empty() && !program.procs.is_empty(), "{source}\n{errors:?}");
    let shown = super::warnings(&program, &derivations).into_iter();
    shown.filter(|(proc, warning)| !program.procs[*proc].silences(warning.lint)).map(|(_, it)| it.message).collect()
}
