//! The data locks serialize as their value, as serde has std's do. The policy is not stored.

use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{ReentrantRwLock, RwLock};
use crate::synchronizer::Wait;

/// Fails if the lock is poisoned, or if the calling thread holds the write lock.
impl<T: ?Sized + Serialize> Serialize for RwLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.read_with(Wait::forever()).map_err(S::Error::custom)? {
            Ok(guard) => T::serialize(&guard, serializer),
            Err(_) => Err(S::Error::custom("lock poison error while serializing")),
        }
    }
}

/// Fails if the calling thread has the value mutably borrowed.
impl<T: ?Sized + Serialize> Serialize for ReentrantRwLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.read_with(Wait::forever()).map_err(S::Error::custom)?;
        T::serialize(&guard, serializer)
    }
}

/// Gives an unlocked lock with the default policy.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for RwLock<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

/// Gives an unlocked lock with the default policy.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for ReentrantRwLock<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
