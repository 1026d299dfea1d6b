//! The mutex and the read-write lock under every public lock type. Each is a set of rules on the
//! synchronizer, with a fast path in front and a record of who holds it.

mod counts;
mod mutex;
mod policy;
mod rw;
mod status;
mod terms;

pub use counts::MAX_HOLDS;
pub(crate) use mutex::MutexCore;
pub use policy::Policy;
pub(crate) use rw::{Nesting, Poisoned, Receipt, RwCore};
pub use status::Status;
