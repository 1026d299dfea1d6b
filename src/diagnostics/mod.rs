//! What explains a wait. The locks know nothing of this module, which attaches by implementing their
//! [`Hooks`](crate::locks::Hooks).
//!
//! | Module | Has |
//! |---|---|
//! | `hooks`, `observer` | what happens as a call begins, and while it waits |
//! | `waits` | the list of the waits in progress |
//! | `deadlock` | the search of that list for cycles, and the warnings |
//! | `profile` | how long each call has waited |
//! | `holds` | where each hold was taken, how long it lasted, and the order of locks |
//! | `output`, `events`, `serialize` | the way out for all that these print |
//! | `settings`, `words` | the environment's variables, and how a report puts a call |

pub mod deadlock;
pub mod events;
pub(crate) mod holds;
mod hooks;
mod observer;
pub(crate) mod output;
pub mod profile;
#[cfg(feature = "serde")]
mod serialize;
mod settings;
mod waits;
mod words;
