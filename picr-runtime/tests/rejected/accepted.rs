//! The nearest lawful relatives of the rejected programs.

use std::rc::Rc;
use std::thread;

use picr_runtime::__private as rt;
use picr_runtime::{Affine, Shared, Unique};

fn main() {
    let channel = Unique::<Rc<u32>>::new().revise::<u32>();
    let channel = thread::spawn(move || channel).join().unwrap();

    let (owner, shares) = rt::split::<_, Unique<_, 2>, rt::Shares<_, rt::Both, 2>>(channel);
    let _ = rt::split::<_, Affine<_>, Affine<_>>(shares);
    let _ = rt::weaken::<_, Shared<_>>(owner);
}
