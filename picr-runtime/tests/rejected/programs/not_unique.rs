use picr_runtime::{Affine, Shared, Unique};

fn free(lent: Unique<u8, 1>, shared: Shared<u8>, affine: Affine<u8>) {
    lent.free();
    shared.free();
    affine.free();
}

fn revise(lent: Unique<u8, 1>, shared: Shared<u8>, affine: Affine<u8>) {
    lent.revise::<String>();
    shared.revise::<String>();
    affine.revise::<String>();
}

fn main() {}
