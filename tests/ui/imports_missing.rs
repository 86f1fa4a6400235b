mod protocol {
    picr::picr! {
        pub type Store = picr::Shared<u8>;
    }
}

picr::picr! {
    import protocol::Store;

    proc client(store: Store) { store!(1); }
}

fn main() {}
