//! One refusal for each way in which a typing rule can fail.

use picr::{Affine, Shared, Unique, picr};

picr! {
    // tIn and tOut: an affine assumption allows one action.
    proc send_twice(reply: Affine<u8>) {
        reply!(1);
        reply!(2);
    }

    proc receive_twice(answer: Affine<u8>) {
        answer?(_first);
        answer?(_second);
    }

    proc receive_after_free(c: Unique<u8>) {
        free c;
        c?(_late);
    }

    // tOut: the values sent are handed over.
    proc forward_and_reply(next: Shared<Affine<u8>>, reply: Affine<u8>) {
        next!(reply);
        reply!(1);
    }

    proc send_unique_twice(pair: Shared<(Unique<u8>, Unique<u8>)>, c: Unique<u8>) {
        pair!(c, c);
    }

    // tFree: only a channel that is unique now.
    proc free_twice(c: Unique<u8>) {
        free c;
        free c;
    }

    proc free_too_early(get_time: Shared<Affine<u8>>) {
        alloc ret;
        get_time!(ret);
        free ret;
    }

    proc free_after_one_of_three(get_time: Shared<Affine<u8>>) {
        alloc ret;
        get_time!(ret);
        get_time!(ret);
        get_time!(ret);
        ret?(_time);
        free ret;
    }

    proc free_later_unique(c: Unique<u8, 1>) {
        free c;
    }

    proc free_shared(c: Shared<u8>) {
        free c;
    }

    proc free_affine(c: Affine<u8>) {
        free c;
    }

    proc free_after_sharing(subscribe: Shared<Shared<u8>>) {
        alloc c;
        subscribe!(c);
        free c;
    }

    // tRev: likewise.
    proc revise_too_early(get_time: Shared<Affine<u8>>, c: Unique<u8>) {
        get_time!(c);
        revise c: Unique<String>;
    }

    proc revise_shared(c: Shared<u8>) {
        revise c: Unique<String>;
    }

    proc reuse_too_early(numbers: Shared<Affine<u8>>, words: Shared<Affine<String>>) {
        new c;
        numbers!(c);
        words!(c);
    }

    // tSub: permissions only weaken, and payloads do not vary.
    proc affine_as_shared(subscribe: Shared<Shared<u8>>, c: Affine<u8>) {
        subscribe!(c);
    }

    proc shared_as_unique(heap: Shared<Unique<u8>>, c: Shared<u8>) {
        heap!(c);
    }

    proc index_too_low(heap: Shared<Unique<u8, 1>>, c: Unique<u8, 2>) {
        heap!(c);
    }

    proc payloads_are_invariant(sink: Shared<Shared<Affine<u8>>>, c: Shared<Shared<u8>>) {
        sink!(c);
    }

    // tCon and tPar: an affine assumption does not split, and there is one owner.
    proc affine_in_two_branches(reply: Affine<u8>) {
        { reply!(1); } | { reply!(2); }
    }

    proc two_owners(c: Unique<u8>) {
        { free c; } | { free c; }
    }

    proc free_beside_a_user(c: Unique<u8>) {
        { c!(1); } | { free c; }
    }

    proc free_beside_a_server(c: Unique<u8>) {
        { rec X { c?(_n); X } } | { c!(1); free c; }
    }

    proc too_many_shares(keeper: Shared<Unique<u8, 1>>, c: Unique<u8>) {
        keeper!(c);
        c!(1);
        c!(2);
    }

    // tIf: both channels must be held.
    proc compare_freed(c: Unique<u8>, d: Shared<u8>) {
        free c;
        if c == d { d!(1); }
    }

    // tRec: only unrestricted names come from outside.
    proc affine_in_rec(reply: Affine<u8>) {
        rec X { reply!(1); X }
    }

    proc free_in_rec(c: Unique<u8>) {
        rec X { free c; X }
    }

    // The error rule eAty.
    proc too_few_values(c: Shared<(u8, u8)>) {
        c!(1);
    }

    proc too_many_patterns(c: Shared<u8>) {
        c?(_a, _b);
    }

    proc value_on_a_signal(c: Shared<()>) {
        c!(1);
    }

    proc nothing_sent(c: Shared<u8>) {
        c!();
    }

    proc branches_disagree() {
        new c;
        { c!(1, 2); } | { c?(_a, _b, _c); }
    }
}

fn main() {}
