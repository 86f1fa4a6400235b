//! The limits on the uniqueness index and on nesting.

use picr::{Unique, picr};

picr! {
    proc index_too_high(c: Unique<u8, 256>) { c?(_n); }

    proc index_too_long(_c: Unique<u8, 99999999999999999999999>) {}
}

/// Doubles the `!` in front of a value once for each `twice`.
macro_rules! negated {
    ([$($not:tt)*]) => { picr! { $($not)* true } };
    ([$($not:tt)*] twice $($more:ident)*) => { negated!([$($not)* $($not)*] $($more)*) };
}

fn main() {
    let _operators = negated!([!] twice twice twice twice twice twice twice twice twice twice);
    let _brackets = picr! {
        ((((((((((((((((((((((((((((((((((((((((((((
        ((((((((((((((((((((((((((((((((((((((((((((
        ((((((((((((((((((((((((((((((((((((((((((((
        1
        ))))))))))))))))))))))))))))))))))))))))))))
        ))))))))))))))))))))))))))))))))))))))))))))
        ))))))))))))))))))))))))))))))))))))))))))))
    };
}
