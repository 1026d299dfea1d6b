//! One interface over the locks that have condition variables.

use std::time::Duration;

use super::Fault;

/// A lock around a `T`, and the condition variables that go with it.
pub trait Monitor<T>: Sync {
    type Condvar: Default + Sync;

    /// Locks, waits on `condvar` until the data is `ready`, and runs `section` before unlocking.
    fn when<R>(
        &self,
        condvar: &Self::Condvar,
        ready: impl FnMut(&mut T) -> bool,
        section: impl FnOnce(&mut T) -> R,
    ) -> R;

    fn notify_one(condvar: &Self::Condvar);
    fn notify_all(condvar: &Self::Condvar);
}

/// Something to measure on any monitor.
pub trait MonitorWorkload {
    /// What the monitor guards.
    type Data: Default + Send + Sync;
    /// What one run yields.
    type Sample;

    /// Makes one run on a fresh monitor, measuring for about `window`.
    fn run<M: Monitor<Self::Data>>(
        &self,
        monitor: &M,
        window: Duration,
    ) -> Result<Self::Sample, Fault>;
}

/// Implements [`Monitor`], given how to take the guard and how to wait with it.
macro_rules! monitor {
    (like std: $lock:ty, $condvar:ty, $take:ident) => {
        monitor!($lock, $condvar, $take.unwrap, |cv, guard| guard = cv.wait(guard).unwrap());
    };
    (like parking_lot: $lock:ty, $condvar:ty) => {
        monitor!($lock, $condvar, lock, |cv, guard| cv.wait(&mut guard));
    };
    ($lock:ty, $condvar:ty, $take:ident $(.$unwrap:ident)?, |$cv:ident, $guard:ident| $wait:expr) => {
        impl<T: Send + Sync> Monitor<T> for $lock {
            type Condvar = $condvar;

            #[inline(always)]
            fn when<R>(
                &self,
                $cv: &$condvar,
                mut ready: impl FnMut(&mut T) -> bool,
                section: impl FnOnce(&mut T) -> R,
            ) -> R {
                let mut $guard = self.$take()$(.$unwrap())?;
                while !ready(&mut $guard) {
                    $wait;
                }
                section(&mut $guard)
            }

            #[inline(always)]
            fn notify_one(condvar: &$condvar) {
                condvar.notify_one();
            }

            #[inline(always)]
            fn notify_all(condvar: &$condvar) {
                condvar.notify_all();
            }
        }
    };
}

monitor!(like std: aqs::RwLock<T>, aqs::Condition, write);
#[cfg(aqs_earlier)]
monitor!(like std: aqs_earlier::RwLock<T>, aqs_earlier::Condition, write);
monitor!(like std: aqs::Mutex<T>, aqs::Condvar, lock);
monitor!(like parking_lot: aqs::nonpoison::Mutex<T>, aqs::nonpoison::Condvar);
monitor!(like parking_lot: aqs_parking_lot::Mutex<T>, aqs_parking_lot::Condvar);
monitor!(like std: std::sync::Mutex<T>, std::sync::Condvar, lock);
monitor!(like parking_lot: parking_lot::Mutex<T>, parking_lot::Condvar);
monitor!(like parking_lot: parking_lot_012::Mutex<T>, parking_lot_012::Condvar);
