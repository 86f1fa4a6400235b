//! Facts about the tree that need no permissions: how names are used, what waits, and the call graph.
//!
//! Afterwards every field of the tree that is marked "set by `analyse`" is filled in, and no name is
//! `Origin::Deduced`.

mod calls;
mod fields;
mod loops;
#[cfg(test)]
mod tests;
mod usage;
mod waits;

pub use self::fields::Structs;
pub use self::usage::summarise;
use crate::tree::Program;

pub fn analyse(program: &mut Program) {
    usage::analyse(&mut program.procs, &program.imported);
    program.cycles = calls::analyse(&mut program.procs, &program.imported);
    for proc in &mut program.procs {
        loops::analyse(proc);
        waits::analyse(proc);
    }
}
