use picr_runtime::{Affine, Unique};

fn clone_unique(channel: Unique<u8>) {
    let _: Unique<u8> = channel.clone();
}

fn clone_affine(channel: Affine<u8>) {
    let _: Affine<u8> = channel.clone();
}

fn use_twice(channel: Affine<u8>) {
    channel.post(1);
    channel.post(2);
}

fn use_after_free(channel: Unique<u8>) {
    channel.free();
    let _ = channel.split();
}

fn main() {}
