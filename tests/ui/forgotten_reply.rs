//! The error that the README shows.

picr::picr! {
    #![deny(picr::unanswered)]

    proc desk(mut left: u32, orders: picr::Shared<(u32, picr::Affine<bool>), picr::In>) {
        while orders?(count, reply) {
            if count <= left {
                left -= count;
                post reply!(true);
            }
        }
    }
}

fn main() {}
