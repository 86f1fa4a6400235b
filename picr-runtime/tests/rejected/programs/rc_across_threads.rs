use std::rc::Rc;
use std::thread;

use picr_runtime::{Shared, Unique};

fn shared(channel: Shared<Rc<u32>>) {
    thread::spawn(move || drop(channel));
}

fn revised(channel: Unique<u32>) {
    let (_owner, share) = channel.revise::<Rc<u32>>().split();
    thread::spawn(move || share.post(Rc::new(1)));
}

fn borrowed(channel: &'static Shared<Rc<u32>>) {
    thread::spawn(move || channel.post(Rc::new(1)));
}

fn main() {}
