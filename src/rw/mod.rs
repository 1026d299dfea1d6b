//! The read-write rules: the packed state, hold counting, policies and status.
//!
//! [`RwCore`] is the one lock under every public read-write type. Each acquisition takes one of
//! three routes:
//!
//! | Route | When | Where |
//! |---|---|---|
//! | Fast | neither the queue nor the state is in the way | `fast` |
//! | Nested | the caller already has a hold, so the policy does not apply | `lock`, `upgrade` |
//! | Queued | otherwise | the synchronizer, by `rules` and `policy` |

mod counts;
mod fast;
mod holds;
mod lock;
mod policy;
mod release;
mod rules;
mod sharded;
mod status;
mod upgrade;

pub use counts::MAX_HOLDS;
pub(crate) use holds::Receipt;
pub(crate) use lock::{Nesting, RwCore};
pub use policy::Policy;
pub use status::Status;
