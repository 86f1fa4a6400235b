//! The language, as running programs show it. Every process runs on a task, so each test also shows that it is `Send`.

#![deny(warnings)]
#![forbid(unsafe_code)]

mod actors;
mod buffers;
mod classics;
mod closing;
mod collections;
mod commit;
mod control;
mod data;
mod definitions;
mod divergence;
mod expression;
mod handles;
mod handover;
mod idioms;
mod local_and_permits;
mod long_blocks;
mod messages;
mod methods;
mod mixtures;
mod parallel;
mod payloads;
mod places;
mod recursion;
#[path = "../common/run.rs"]
mod run;
mod scale;
mod scopes;
mod select;
mod select_modes;
mod servers;
mod supervision;
mod support;
mod typing;
mod wrapped_replies;
