//! The mutex and the read-write lock under every public lock type. Each is a set of rules on the
//! synchronizer, with a fast path in front and a record of who holds it.

mod access;
mod counts;
mod flags;
mod lock_type;
mod mutex;
mod policy;
mod probe;
mod rw;
mod status;
mod tenure;
mod watch;

pub(crate) use access::{Access, Hold};
pub use counts::MAX_HOLDS;
pub(crate) use flags::Poisoned;
pub(crate) use lock_type::LockType;
pub(crate) use mutex::MutexCore;
pub use policy::Policy;
pub(crate) use probe::{Acquisition, Call, Hooks, Kind, Lock, Probe, Unlock};
pub(crate) use rw::{Holder, Nesting, Receipt, Reentrant, RwCore};
pub use status::Status;
pub(crate) use tenure::Tenure;
pub use tenure::{TenureMarker, ThreadTenure, TransferableTenure};
pub(crate) use watch::Watch;
