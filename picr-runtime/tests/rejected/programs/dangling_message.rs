use picr_runtime::__private::{Site, post_scoped, send};
use picr_runtime::Shared;

// The channel would drop the message after `text` has gone.
fn dropped_late(site: &'static Site) {
    let channel = Shared::new();
    let text = String::new();
    post_scoped(&channel, &text, site);
}

// A forgotten future leaves its message where it can be received.
fn received_late(site: &'static Site) {
    let channel = Shared::new();
    {
        let text = String::new();
        std::mem::forget(send(&channel, &text, site));
    }
    let _ = channel.recv();
}

// `post` may put off dropping a message.
fn posted(text: &String) {
    Shared::new().post(text);
}

fn main() {}
