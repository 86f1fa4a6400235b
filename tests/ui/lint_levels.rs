//! The levels that make a warning an error, and an `expect` that is not met.

#![deny(unfulfilled_lint_expectations)]

use picr::picr;

picr! {
    #![deny(picr::not_freed)]
    #![forbid(picr::never_completes)]
    #![expect(picr::deadlock)]

    proc denied_by_its_block() {
        alloc _c;
    }

    #[warn(picr::not_freed)]
    proc only_warned() {
        alloc _c;
    }

    #[allow(picr::never_completes)]
    proc forbidden() {
        new c;
        c!();
    }

    #[cfg_attr(all(), expect(picr::not_freed))]
    proc has_nothing_to_expect() {}
}

fn main() {
    drop((denied_by_its_block(), only_warned(), forbidden(), has_nothing_to_expect()));
}
