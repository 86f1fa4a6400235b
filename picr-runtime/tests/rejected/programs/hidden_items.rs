use picr_runtime::__private as rt;
use picr_runtime::{Shared, Unique};

fn free(lent: Unique<u8, 1>, site: &'static rt::Site) {
    rt::free(lent, site);
}

fn revise(shared: Shared<u8>, site: &'static rt::Site) -> Unique<String> {
    rt::revise(shared, site)
}

fn change_payload(shared: Shared<u8>) -> Shared<String> {
    rt::weaken(shared)
}

fn rewrap(shared: Shared<u8>) -> Unique<u8> {
    rt::Handle::wrap(rt::Handle::into_raw(shared, Default::default()), Default::default())
}

fn main() {}
