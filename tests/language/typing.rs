//! Splitting, subtyping and revision, none of which the programs write.

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};

use crate::support::{Fault, outcomes};

picr! {
    proc last_branch_owns() -> Result<u8, Closed> {
        alloc c;
        let (_, _, sum) = { c!(1); c!(2); } | { c!(4) } | { c?(x); c?(y); c?(z); free c; x + y + z };
        Ok(sum)
    }

    proc middle_branch_owns_and_revises() -> Result<String, Closed> {
        alloc c;
        let (_, text, _) = { c!(1u8) } | {
            c?(x); c?(y);
            let (_, text) = { c!(format!("{}", x + y)) } | { c?(text); free c; text };
            text
        } | { c!(2) };
        Ok(text)
    }

    proc sender_owns() -> Result<u8, Closed> {
        alloc c;
        let (sum, ()) = { c?(x); c?(y); x + y } | { c!(1); c!(2); free c; };
        Ok(sum)
    }

    proc dialogue() -> Result<u8, Closed> {
        alloc c;
        let (last, ()) = { c!(1); c?(x); c!(x + 1); c?(y); free c; y } | { c?(x); c!(x * 10); c?(y); c!(y * 10); };
        Ok(last)
    }

    proc keeps_two_shares() -> Result<u8, Closed> {
        new a: Shared<Unique<u8, 2>>;
        let (_, sum) = { new x; a!(x); x!(1); x!(2); } | { a?(x); x?(m); x?(n); free x; m + n };
        Ok(sum)
    }

    proc owner_then_share() -> Result<u8, Closed> {
        new a: Shared<(Unique<u8, 1>, Affine<u8>)>;
        let (_, n) = { new x; a!(x, x) } | {
            a?(owner, share);
            let (n, ()) = { owner?(n); free owner; n } | { share!(5) };
            n
        };
        Ok(n)
    }

    proc share_then_owner() -> Result<u8, Closed> {
        new a: Shared<(Affine<u8>, Unique<u8, 1>)>;
        let (_, n) = { new x; a!(x, x) } | {
            a?(share, owner);
            assert!(share == owner);
            let (n, ()) = { owner?(n); free owner; n } | { share!(6) };
            n
        };
        Ok(n)
    }

    proc both_ends(owner: Unique<u8, 1>, share: Affine<u8>) -> Result<u8, Closed> {
        post share!(7);
        owner?(n);
        free owner;
        Ok(n)
    }

    proc one_channel_as_two_arguments() -> Result<u8, Closed> { new x; both_ends(x, x) }

    #[allow(picr::unanswered)]
    proc compare(u: Affine<u8>, v: Affine<u8>) -> Result<bool, Closed> {
        if u == v { u!(1); v!(2); Ok(true) } else { Ok(false) }
    }

    proc comparison_uses_nothing_up() -> Result<(bool, u8), Closed> {
        alloc c;
        Ok({ compare(c, c) } | { c?(x); c?(y); free c; x + y })
    }

    proc comparison_across_payloads() -> Result<&'static str, Closed> {
        alloc u: Unique<u8>;
        alloc v: Unique<String>;
        let verdict = if u == v { "same" } else { "different" };
        free u;
        free v;
        Ok(verdict)
    }

    #[allow(picr::never_completes)]
    proc input_on_a_unique_channel() { new lonely; lonely?(); }

    #[allow(picr::never_completes)]
    proc output_on_a_unique_channel() { new lonely; lonely!(1); }

    proc collect_three(c: Unique<u8, 3>) -> Result<u8, Closed> {
        c?(x);
        c?(y) else { free c; return Ok(x) };
        c?(z);
        free c;
        Ok(x + y + z)
    }

    proc index_goes_up() -> Result<u8, Closed> {
        new c;
        let (sum, ()) = { collect_three(c) } | { c!(9) };
        Ok(sum)
    }

    proc count_down(c: Shared<u8, Out>) { for n in (1..=3).rev() { c!(n); } }
    proc take_one(c: Affine<u8, In>) -> Result<u8, Closed> { c?(n); Ok(n) }

    proc unique_to_shared_to_affine() -> Result<[u8; 3], Closed> {
        new c: Unique<u8>;
        let ((), all) = { count_down(c) } | { [take_one(c), take_one(c), take_one(c)] };
        Ok(all)
    }

    proc explicit_revision() -> Result<(u8, bool), Closed> {
        alloc c: Unique<u8>;
        let (_, n) = { c!(1) } | { c?(n); n };
        revise c: Unique<bool>;
        let (_, b) = { c!(Default::default()) } | { c?(b); b };
        free c;
        Ok((n, b))
    }

    proc scoped_as_deallocated() { new c; free c; nil }

    proc ownership_goes_and_returns() -> Result<char, Closed> {
        new there: Shared<Unique<u8>>;
        new back: Shared<Unique<char, 1>>;
        let (letter, ()) = { alloc c; there!(c); back?(d); d?(letter); free d; letter }
            | { there?(c); back!(c); c!('x'); };
        Ok(letter)
    }

    proc owner_collects_from_nested_branches() -> Result<u32, Closed> {
        alloc c;
        let (_, sum) = { { c!(1) } | { { c!(2) } | { c!(4) } } } | {
            c?(x); c?(y); c?(z);
            free c;
            x + y + z
        };
        Ok(sum)
    }

    proc arms_take_different_numbers_of_shares(twice: bool) -> Result<u8, Closed> {
        alloc c;
        let (_, sum) = { if twice { c!(1); c!(2); } else { c!(8); } } | {
            c?(x);
            let y = select { c?(y) => { y } } else { 0 };
            free c;
            x + y
        };
        Ok(sum)
    }

    proc affine_from_new() -> Result<u8, Closed> {
        new c: Unique<u8, 1>;
        let (_, n) = { c!(3) } | { c?(n); n };
        Ok(n)
    }

    proc three_levels() -> Result<u8, Closed> {
        new top: Shared<Affine<Affine<u8>>>;
        let (_, n) = { top?(middle); middle?(bottom); bottom!(3); } | {
            alloc middle;
            alloc bottom;
            top!(middle); middle!(bottom); free middle;
            bottom?(n); free bottom;
            n
        };
        Ok(n)
    }

    proc shadowed_names() -> Result<(u8, &'static str), Closed> {
        alloc c;
        post c!(1);
        let inner = { new c; post c!("inner"); c?(c); c };
        c?(n);
        free c;
        Ok((n, inner))
    }
}

outcomes! {
    the_last_branch_may_own_and_another_take_several_shares: last_branch_owns() => Ok(7);
    a_middle_branch_may_own_and_revise: middle_branch_owns_and_revises() => Ok("3".into());
    the_owner_may_be_the_sender: sender_owns() => Ok(3);
    owner_and_shares_may_take_turns: dialogue() => Ok(110);
    sending_at_index_two_leaves_two_shares: keeps_two_shares() => Ok(3);
    one_message_holds_owner_then_share: owner_then_share() => Ok(5);
    one_message_holds_share_then_owner: share_then_owner() => Ok(6);
    one_call_takes_owner_and_share: one_channel_as_two_arguments() => Ok(7);
    comparing_uses_up_neither_side: comparison_uses_nothing_up() => Ok((true, 3));
    comparing_allows_different_payloads: comparison_across_payloads() => Ok("different");
    an_input_on_a_unique_channel_is_closed: input_on_a_unique_channel() => Err(Fault::Closed("lonely"));
    an_output_on_a_unique_channel_is_closed: output_on_a_unique_channel() => Err(Fault::Closed("lonely"));
    an_index_may_exceed_the_shares: index_goes_up() => Ok(9);
    subtyping_goes_from_unique_to_affine: unique_to_shared_to_affine() => Ok([3, 2, 1]);
    revision_may_be_written: explicit_revision() => Ok((1, false));
    a_new_channel_may_be_freed_at_once: scoped_as_deallocated() => Ok(());
    a_received_unique_channel_may_be_revised: ownership_goes_and_returns() => Ok('x');
    shares_reach_nested_branches: owner_collects_from_nested_branches() => Ok(7);
    a_branch_gets_the_shares_of_its_neediest_arm: arms_take_different_numbers_of_shares(true) => Ok(3);
    an_unused_share_is_dropped: arms_take_different_numbers_of_shares(false) => Ok(8);
    new_takes_any_channel_type: affine_from_new() => Ok(3);
    channels_carry_channels_that_carry_channels: three_levels() => Ok(3);
    names_may_be_shadowed: shadowed_names() => Ok((1, "inner"));
}
