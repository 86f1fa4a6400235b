use picr_runtime::{Affine, In, Out, Shared, Unique};

fn shared<'a>(channel: Shared<&'static str>) -> Shared<&'a str> {
    channel
}

fn affine<'a>(channel: Affine<&'static str, Out>) -> Affine<&'a str, Out> {
    channel
}

fn unique<'a>(channel: Unique<&'static str, 1>) -> Unique<&'a str, 1> {
    channel
}

fn lengthened<'a>(channel: Shared<&'a str, In>) -> Shared<&'static str, In> {
    channel
}

fn main() {}
