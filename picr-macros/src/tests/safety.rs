//! The paper's type safety theorem, as a property of this checker.

use std::collections::HashMap;

use super::machine::{Error, explore};
use super::{expansion, generator, is_refused, tokens};

const PROGRAMS: u64 = 3000;

#[test]
fn no_accepted_program_reaches_an_error() {
    let (mut accepted, mut accepted_with_free, mut accepted_with_revision) = (0, 0, 0);
    let mut errors: HashMap<Error, usize> = HashMap::new();
    for seed in 0..PROGRAMS {
        let program = generator::program(seed);
        let source = program.to_string();
        match (is_refused(expansion(tokens(&source))), explore(&program)) {
            (false, Err(error)) => panic!("seed {seed} is accepted, but reaches {error:?}:\n{source}"),
            // A program that cannot take a few steps would prove little.
            (false, Ok(3..)) => {
                accepted += 1;
                accepted_with_free += usize::from(source.contains("free"));
                accepted_with_revision += usize::from(source.contains("revise"));
            }
            (true, Err(error)) => *errors.entry(error).or_default() += 1,
            (_, Ok(_)) => {}
        }
    }
    println!(
        "accepted {accepted}, with free {accepted_with_free}, with revise {accepted_with_revision}; refused {errors:?}"
    );
    assert!(accepted >= 500 && accepted_with_free >= 100 && accepted_with_revision >= 30);
    for error in [Error::Arity, Error::OutputOnFreed, Error::InputOnFreed] {
        assert!(errors.get(&error).is_some_and(|&programs| programs >= 30), "few refused programs reach {error:?}");
    }
}
