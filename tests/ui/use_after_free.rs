//! An action on a channel that has been freed.

picr::picr! {
    proc client(get_time: picr::Shared<picr::Affine<(u8, u8)>>) {
        alloc ret;
        get_time!(ret);
        ret?(_hr, _min);
        free ret;
        ret?(_hr, _min);
    }
}

fn main() {}
