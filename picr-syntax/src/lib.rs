//! The parser behind [picr](https://docs.rs/picr), shared by its macro and its formatter. Its
//! interface may change with any release: depend on `picr` instead.
//!
//! Process forms such as `c?(x);` and `spawn { … }` are not Rust, yet may stand in any Rust block.
//! So each is cut out and kept in [`Forms`], a placeholder expression takes its place, and `syn`
//! parses what remains.
//!
//! # What holds after [`parse`]
//!
//! - It has not failed. A mistake is a [`SourceItem::Error`], [`Form::Error`] or [`Form::Unparsed`]
//!   in the place of the item or statement at fault, and everything around it is parsed.
//! - Each proc, and the expression form, owns the [`Forms`] of its body. The blocks inside a form
//!   hold placeholders of the same `Forms`, and [`Forms::restore`] gives back the written tokens.
//! - No name is resolved. So `c!(v)` with no `else` is still a macro call, and the input of every
//!   macro is untouched: [`Forms::message`], [`Forms::arguments`] and [`Forms::statements`] parse
//!   it once the caller knows what it is.
//! - Every token keeps its span.
//! - Procs, imports and `select` arms under a false `cfg` are gone. Whatever else is under one has
//!   attributes for which [`is_disabled`] holds.
//!
//! The parser recurses. [`Invocation::parse`] refuses input that is nested too deeply for it.

#![forbid(unsafe_code)]
#![allow(missing_docs, missing_debug_implementations, reason = "only picr's own crates use this one")]

extern crate proc_macro;

mod actions;
mod cfg;
mod cut;
mod declarations;
mod diagnostic;
mod expression;
mod form;
mod forms;
mod imports;
mod invocation;
mod items;
mod levels;
mod limits;
mod lists;
pub mod misuse;
mod places;
mod procs;
mod protocols;
mod select;
mod source;
mod statements;
pub mod tokens;
mod unfinished;

pub use self::cfg::is_disabled;
pub use self::diagnostic::{Code, Diagnostic};
pub use self::expression::Expression;
pub use self::form::{Creation, Event, Form, Input, Otherwise, Output, RecParameter, Select, SelectArm, SpawnKind};
pub use self::forms::{Forms, is_placeholder};
pub use self::imports::Import;
pub use self::invocation::Invocation;
pub use self::items::SourceItem;
pub use self::levels::{LEVELS, LintLevel, LintLevels};
pub use self::places::Place;
pub use self::procs::Proc;
pub use self::protocols::{Protocol, State, Transition};
pub use self::source::{Content, Source, parse};
pub use self::unfinished::MISSING_NAME;
