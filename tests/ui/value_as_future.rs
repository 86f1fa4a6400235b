use picr::{Closed, Shared, picr};

picr! {
    proc one(c: Shared<u8>) -> Result<u8, Closed> { c?(n); Ok(n) }

    proc awaits(c: Shared<u8>) -> Result<u8, Closed> { let later = one(c); later.await }
    proc spawns(c: Shared<u8>) { let later = one(c); tokio::spawn(later); }
}

fn main() {}
