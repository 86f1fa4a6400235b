//! Generated conversations, compiled and run. The macro's own tests try mutants of them.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::generator::{Random, conversation};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Both ends have to see the same labels, and neither may be left waiting.
const STAGE: &str = r#"
#![allow(warnings)]
use std::{cell::RefCell, hash::*, rc::Rc, time::Duration};

#[derive(Debug, PartialEq)]
pub enum Stop { Closed, Enough }

impl From<picr::Closed> for Stop {
    fn from(_: picr::Closed) -> Self { Self::Closed }
}

#[derive(Clone, Default)]
pub struct Log(Rc<RefCell<(Vec<u8>, DefaultHasher)>>);

impl Log {
    fn note(&self, label: u8) -> Result<(), Stop> {
        self.0.borrow_mut().0.push(label);
        if self.0.borrow().0.len() < 100 { Ok(()) } else { Err(Stop::Enough) }
    }

    fn pick(&self) -> bool {
        let hasher = &mut self.0.borrow_mut().1;
        hasher.write_u8(1);
        hasher.finish() % 2 == 0
    }
}

macro_rules! converse {
    ($module:ident) => {
        for seed in 0..20 {
            let ((first, second), logs) = ($module::P::open(), [Log::default(), Log::default()]);
            logs.iter().for_each(|log| log.0.borrow_mut().1.write_u8(seed));
            let both = async { tokio::join!($module::r0_s0(first, logs[0].clone()), $module::r1_s0(second, logs[1].clone())) };
            let outcomes = tokio::time::timeout(Duration::from_secs(1), both).await.expect(stringify!($module));
            let [first, second] = logs.map(|log| log.0.take().0);
            let is_cut_short = outcomes.0 == Err(Stop::Enough) || outcomes.1 == Err(Stop::Enough);
            assert!(is_cut_short || outcomes == (Ok(()), Ok(())) && first == second, stringify!($module));
            assert!(!first.is_empty() && first.iter().zip(&second).all(|(a, b)| a == b), stringify!($module));
        }
    };
}
"#;

#[test]
fn programs_that_follow_their_protocols_compile_and_agree() {
    let count: u64 = std::env::var("PICR_PROGRAMS").map_or(12, |count| count.parse().unwrap());
    let (mut modules, mut main) = (String::new(), String::new());
    for seed in 0..count {
        let source = conversation(&mut Random(seed)).source();
        writeln!(modules, "mod seed_{seed} {{ use super::*; picr::picr! {{ {source} }} }}").unwrap();
        writeln!(main, "Box::pin(async {{ converse!(seed_{seed}) }}).await;").unwrap();
    }
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("conversations");
    let manifest = format!(
        "[package]\nname = 'conversations'\nedition = '2024'\n[workspace]\n[profile.dev]\ndebug = false\n[dependencies]\n\
         picr.path = {ROOT:?}\ntokio = {{ version = '1', features = ['macros', 'rt', 'test-util'] }}\n"
    );
    let main = format!("#[tokio::main(flavor = \"current_thread\", start_paused = true)] async fn main() {{ {main} }}");
    fs::create_dir_all(package.join("src")).unwrap();
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::write(package.join("src/main.rs"), [STAGE, &modules, &main].concat()).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--offline", "--quiet", "--target-dir=target"]).env_remove("RUSTFLAGS").current_dir(package);
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
