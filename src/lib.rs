//! picr.
