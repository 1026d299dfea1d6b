//! What `send_guard` changes. The patch for parking_lot 0.13 has this file too.

use aqs::__raw::Tenure;
#[cfg(not(feature = "send_guard"))]
pub(crate) use lock_api::GuardNoSend as GuardMarker;
#[cfg(feature = "send_guard")]
pub(crate) use lock_api::GuardSend as GuardMarker;

pub(crate) const TENURE: Tenure = match cfg!(feature = "send_guard") {
    true => Tenure::Sendable,
    false => Tenure::Transferable,
};
