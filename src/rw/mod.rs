//! The read-write lock under every public read-write type.
//!
//! `lock` composes the parts below, which know nothing of it.
//!
//! | Part | Is |
//! |---|---|
//! | `counts` | the state word: how many holds there are |
//! | `policy` | who goes first |
//! | `id` | the number by which records name a lock |
//! | `table` | a thread's record of its read holds |
//! | `slots` | where the readers of a biased lock publish their holds |
//! | `bias` | whether they may |
//! | `streak` | when they should |
//! | `status` | a snapshot, for monitoring |

mod bias;
mod counts;
mod id;
mod lock;
mod policy;
mod slots;
mod status;
mod streak;
mod table;

pub use counts::MAX_HOLDS;
pub(crate) use lock::{Nesting, Receipt, RwCore, own_reads};
pub use policy::Policy;
pub(crate) use policy::Request;
pub use status::Status;
