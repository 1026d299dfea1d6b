//! What the crate promises, one topic to a module.

#[path = "../support/mod.rs"]
mod support;
