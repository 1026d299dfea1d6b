//! The data locks serialize as their value, as serde has std's do. The policy is not stored.

use std::sync::PoisonError;

use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::mutex::{Mutex, ReentrantLock};
use super::reentrant::ReentrantRwLock;
use super::rwlock::RwLock;
use crate::synchronizer::Wait;

/// Fails if the lock is poisoned, or if the calling thread holds the write lock.
impl<T: ?Sized + Serialize> Serialize for RwLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.read_with(Wait::forever()).map_err(S::Error::custom)?;
        T::serialize(&*guard.map_err(poisoned)?, serializer)
    }
}

/// Fails if the mutex is poisoned, or if the calling thread holds it.
impl<T: ?Sized + Serialize> Serialize for Mutex<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.lock_with(Wait::forever()).map_err(S::Error::custom)?;
        T::serialize(&*guard.map_err(poisoned)?, serializer)
    }
}

/// Fails if the calling thread has the value mutably borrowed.
impl<T: ?Sized + Serialize> Serialize for ReentrantRwLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.read_with(Wait::forever()).map_err(S::Error::custom)?;
        T::serialize(&guard, serializer)
    }
}

impl<T: ?Sized + Serialize> Serialize for ReentrantLock<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let guard = self.lock_with(Wait::forever()).map_err(S::Error::custom)?;
        T::serialize(&guard, serializer)
    }
}

fn poisoned<G, E: Error>(_: PoisonError<G>) -> E {
    E::custom("lock poison error while serializing")
}

macro_rules! deserialize_as_value {
    ($($lock:ident),+) => {$(
        /// Gives an unlocked lock with the default policy.
        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $lock<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }
    )+};
}

deserialize_as_value!(Mutex, ReentrantLock, ReentrantRwLock, RwLock);
