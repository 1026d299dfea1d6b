//! What explains a wait. The locks know nothing of this module, which attaches by implementing their
//! [`Hooks`](crate::locks::Hooks).
//!
//! | Module | Has |
//! |---|---|
//! | `hooks`, `observer` | what happens as a call begins, and while it waits |
//! | `waits` | the list of the waits in progress |
//! | `deadlock` | the search of that list for cycles, and the warnings |
//! | `profile` | how long each call has waited |
//! | `holds` | where each hold was taken, and the order of locks |
//! | `settings`, `words` | the environment's variables, and how a report puts a call |

pub mod deadlock;
pub(crate) mod holds;
mod hooks;
mod observer;
pub mod profile;
pub(crate) mod settings;
mod waits;
mod words;
