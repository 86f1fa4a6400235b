//! The interface that generated code uses, called by hand.

mod actions;
mod processes;

use crate::__private::Site;

const SITE: &Site = &Site("channel", "file.rs", 1, 1, "proc");
/// Of a request and its reply.
const SITES: &[Site; 2] = &[Site("channel", "file.rs", 1, 1, "proc"), Site("reply", "file.rs", 2, 1, "proc")];
