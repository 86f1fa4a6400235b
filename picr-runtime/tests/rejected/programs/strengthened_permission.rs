use picr_runtime::__private as rt;
use picr_runtime::{Affine, In, Shared, Unique};

fn main() {
    let _: Unique<u8> = rt::weaken(Shared::<u8>::new());
    let _: Unique<u8> = rt::weaken(Unique::<u8>::new().weaken());
    let _: Shared<u8> = rt::weaken(Unique::<u8>::new().split().1);
    let _: Shared<u8> = rt::weaken(Shared::<u8, In>::from(Shared::new()));
    let _: Unique<u8, 1> = rt::share(&Shared::<u8>::new());
    let _: (Unique<u8>, Affine<u8>) = rt::split(Unique::<u8>::new());
    let _: (Unique<u8, 1>, Unique<u8, 1>) = rt::split(Unique::<u8>::new());
    let _: (Unique<u8, 1>, Shared<u8>) = rt::split(Unique::<u8>::new());
    let _: (Affine<u8>, Affine<u8>) = rt::split(Unique::<u8>::new().split().1);
}
