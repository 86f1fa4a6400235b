//! Three parts of a networked program, each small enough to copy.

#![forbid(unsafe_code)]

pub mod buffer;
pub mod http;
pub mod pool;
