//! Which threads may release a hold. The patch for parking_lot 0.13 has this file too.

// With or without the feature, any thread may release a raw hold.
pub(crate) use aqs::__raw::TransferableTenure as Tenure;
#[cfg(not(feature = "send_guard"))]
pub(crate) use lock_api::GuardNoSend as GuardMarker;
#[cfg(feature = "send_guard")]
pub(crate) use lock_api::GuardSend as GuardMarker;
