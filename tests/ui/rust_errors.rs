//! Mistakes that are rustc's to find are reported once, as they would be outside the macro.

use picr::{Shared, picr};

picr! {
    proc sent_twice(c: Shared<String>, text: String) {
        c!(text);
        c!(text);
    }

    proc moved_into_a_task(c: Shared<String>, text: String) {
        spawn { c!(text); }
        println!("{text}");
    }

    proc borrowed_by_a_task(c: Shared<u8>, n: &u8) {
        spawn { c!(*n); }
    }

    proc changed_by_two_branches(c: Shared<u8>, mut sum: u8) -> Result<u8, picr::Closed> {
        { c!(1); sum += 1; } | { c?(n); sum += n; };
        Ok(sum)
    }

    proc arms_of_two_types(c: Shared<u8>) {
        let _value = select {
            c?(n) => n,
            () = async {} => "none",
        };
    }

    proc unknown_type(c: Shared<Missing>) {
        c?(value);
        c!(value);
    }

    struct Unrelated;

    proc error_cannot_hold_closed(c: Shared<u8>, server: Shared<picr::Affine<u8>>) -> Result<u8, Unrelated> {
        new reply;
        server!(reply);
        reply?(n);
        c!(n);
        c?(m);
        server!(reply);
        Ok(m)
    }

    proc no_channel_in_two_branches(value: std::fs::File) {
        { value!(1); } | { value?(_); }
    }
}

fn main() {}
