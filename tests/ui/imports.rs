use picr::picr;

mod protocol {
    use picr::{Affine, Out, Shared, picr};

    pub struct Key;

    picr! {
        #![picr(export)]
        pub type Store = Shared<Command, Out>;
        pub type Lookups = Shared<(Key, Affine<u8>)>;
        pub enum Command { Get(Key, Affine<u8>) }
        pub struct Job { pub reply: Affine<u8> }
        pub proc answer(reply: Affine<u8>) { reply!(1); }
    }
}

mod mistakes {
    use crate::protocol::Key;

    picr::picr! {
        import crate::protocol::{Command, Lookups, Store, answer};

        proc frees_early(store: Store) { alloc r; store!(Command::Get(Key, r)); free r; }
        proc wrong_direction(store: Store) { store?(_); }
        proc wrong_arity(lookups: Lookups) { lookups!(Key); }
        proc answers_twice(lookups: Lookups) { lookups?(_, reply); answer(reply); reply!(2); }
        proc wrong_payload(reply: picr::Affine<String>) { answer(reply); }
        proc wrong_count() { answer(); }
    }
}

mod only_used {
    use crate::protocol::{Command, Job, Key, Store, answer};

    picr::picr! {
        proc alias(store: Store) { store?(_); }
        proc variant() { new r; let _ = Command::Get(Key, r); }
        proc field() { new reply; let _ = Job { reply }; }
        proc call() { alloc r; answer(r).await?; }
    }
}

picr! {
    import protocol::*;
    proc is_still_checked(c: picr::Affine<u8>) { c!(1); c!(2); }
}

fn main() {}
