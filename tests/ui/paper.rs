//! The processes that the paper refuses, and the one kind that only picr refuses.

use picr::{Affine, Shared, Unique, picr};

picr! {
    type GetTime = Shared<Affine<(u8, u8)>>;
    type GetDate = Shared<Affine<(u16, u8, u8)>>;

    proc client_err(get_time: GetTime, get_date: GetDate) {
        new ret;
        {
            get_time!(ret);
            ret?(_hr, _min);
        } | {
            get_date!(ret);
            ret?(_year, _mon, _day);
        }
    }

    proc client_2_then_output(get_time: GetTime, get_date: GetDate) {
        alloc x;
        get_time!(x);
        x?(_hr, _min);
        get_date!(x);
        x?(_year, _mon, _day);
        free x;
        x!();
    }

    proc client_3_then_output(heap: Shared<Unique<()>>, get_time: GetTime, get_date: GetDate) {
        heap?(x);
        get_time!(x);
        x?(_hr, _min);
        get_date!(x);
        x?(_year, _mon, _day);
        heap!(x);
        x!();
    }

    proc unreachable_tail() {
        alloc u;
        u?();
        free u;
        u!();
    }

    proc inconsistent_tail(a: Shared<Affine<()>>, u: Unique<(), 1>) {
        u?();
        { free u; } | { a!(u); }
    }
}

fn main() {}
