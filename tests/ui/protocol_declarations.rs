//! Each bad declaration is one error, and its uses add none.

use picr::picr;

picr! {
    protocol UnknownRole(A1, B1) {
        S1: C1 { Go => end }
    }

    protocol UnknownState(A2, B2) {
        S2: A2 { Go => Mispelt }
        Misspelt: B2 { Stop => end }
    }

    protocol Unreachable(A3, B3) {
        S3: A3 { Go => end }
        Island: B3 { Stay => Island }
    }

    protocol Twice(A4, B4) {
        S4: A4 { Go => S4, Go => end, HttpGet => end, HTTPGet => end }
    }

    protocol OtherFields(A5, B5) {
        S5: A5 { Go(u8) => T5 }
        T5: B5 { Go(u16) => end }
    }

    struct Taken;

    protocol Clashes(Taken, B6) {
        B6: B6 { Go => end }
    }

    protocol Bounded<T: Send>(A7, B7) {
        S7: A7 { Go(T) => end }
    }

    protocol Borrowing<'a>(A8, B8) {
        S8: A8 { Go(&'a str) => end }
    }

    protocol Unused<T>(A9, B9) {
        S9: A9 { Go => end }
    }

    protocol Three(A10, B10, C10) {
        S10: A10 { Go => end }
    }

    protocol Silent(A11, B11) {
        S11: A11 {}
    }

    protocol Named(A12, B12) {
        S12: A12 { Go { n: u8 } => end }
    }
}

async fn uses(c: A2<S2>, _: B7<u8>, _: A12<S12>) {
    let (_, _) = UnknownState::open();
    let S2::Go(_) = c.go().await.unwrap().recv().await.unwrap();
}

fn main() {}
