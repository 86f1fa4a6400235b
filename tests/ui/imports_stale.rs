mod old {
    picr::picr! {
        #![picr(export)]
        pub type Store = picr::Shared<u8>;
        pub proc serve(store: Store) { store?(_); }
    }
}

// The glob brings what `old` says of these names, but they are other items now.
mod new {
    pub use crate::old::*;

    pub type Store = picr::Affine<u8>;

    pub async fn serve(store: picr::Shared<u8>) -> Result<(), picr::Closed> {
        store.send(1).await?;
        Ok(())
    }
}

picr::picr! {
    import new::{Store, serve};

    proc client() { new c: Store; serve(c); }
}

fn main() {}
