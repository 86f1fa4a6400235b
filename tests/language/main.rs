//! The language, as running programs show it. Every process runs on a task, so each test also shows that it is `Send`.

#![deny(warnings)]
#![forbid(unsafe_code)]

mod classics;
mod closing;
mod control;
mod data;
mod definitions;
mod expression;
mod handles;
mod handover;
mod mixtures;
mod parallel;
mod payloads;
#[path = "../common/run.rs"]
mod run;
mod recursion;
mod scale;
mod select;
mod support;
mod typing;
