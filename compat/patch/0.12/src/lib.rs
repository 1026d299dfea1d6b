//! [`aqs_parking_lot`] under the name and version of parking_lot 0.12, for a whole dependency tree:
//!
//! ```toml
//! [patch.crates-io]
//! parking_lot = { path = "../aqs/compat/patch/0.12" }
//! ```

pub use aqs_parking_lot::*;
