//! Learning the `OsThread` of a thread that a test starts.

use std::sync::{Arc, OnceLock};

use aqs::OsThread;

/// The thread that runs a body from [`identified`].
#[derive(Clone)]
pub struct Id(Arc<OnceLock<OsThread>>);

impl Id {
    /// Waits until the body has begun.
    pub fn get(&self) -> OsThread {
        *self.0.wait()
    }
}

/// Has `body` first tell which thread runs it.
pub fn identified<T, F: FnOnce() -> T>(body: F) -> (Id, impl FnOnce() -> T + use<T, F>) {
    let id = Id(Arc::default());
    let own = id.clone();
    let run = move || {
        own.0.set(OsThread::current()).unwrap();
        body()
    };
    (id, run)
}
