//! What a blocked thread does before it queues or sleeps.
//!
//! A wake-up costs as much as hundreds of short critical sections, so it often pays to spin, to yield
//! or to stay off a lock for a moment. All of this is advice. Each step is bounded by a count, no
//! grant or wake-up depends on any of them, and `--cfg aqs_no_spin` turns them all off.
//!
//! | File | Decides |
//! |---|---|
//! | `pause` | how long a spin lasts |
//! | `arrival` | whether an arrival spins or yields before it queues |
//! | `holds` | whether holds are brief enough for that under a fair policy |
//! | `turns` | whether a thread that collides stays off the lock for a while |
//! | `poll` | whether a condition's waiter yields before it sleeps |

#![forbid(unsafe_code)]

mod arrival;
mod holds;
mod pause;
mod poll;
mod turns;

pub(crate) use arrival::{Approach, Obstacle, linger, may_linger};
pub(crate) use holds::{begin_hold, end_hold};
pub(crate) use pause::{Budget, SPIN, nanos, until};
pub(crate) use poll::poll_or;
pub(crate) use turns::{Traffic, give_way};
