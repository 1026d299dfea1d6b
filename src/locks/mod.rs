//! The mutex and the read-write lock under every public lock type. Each is a set of rules on the
//! synchronizer, with a fast path in front and a record of who holds it.

mod counts;
mod flags;
mod mutex;
mod policy;
mod rw;
mod status;

pub use counts::MAX_HOLDS;
pub(crate) use flags::Poisoned;
pub(crate) use mutex::MutexCore;
pub use policy::Policy;
pub(crate) use rw::{Holder, Nesting, Receipt, Reentrant, RwCore};
pub use status::Status;
