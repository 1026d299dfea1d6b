//! The drop-in for `std::sync::RwLock`.

mod guards;
mod lock;
mod upgrade;

pub use guards::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLockReadGuard, RwLockWriteGuard,
};
pub use lock::RwLock;
pub use upgrade::UpgradeError;
