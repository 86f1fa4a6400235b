//! Helpers that steer type inference in generated code.
