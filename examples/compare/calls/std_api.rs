//! The stable calls of `std::sync`'s locks. A try that fails by chance is followed by the blocking call.

use std::mem::forget;
use std::time::Duration;

use super::api::{Condvar, Mutex, RwLock, RwLockWriteGuard};
use crate::calls::harness::{Call, held};

type M = Mutex<u32>;
type Rw = RwLock<u32>;

pub fn all() -> Vec<Call> {
    let locked = || held(|it: &M| forget(it.lock()));
    let written = || held(|it: &Rw| forget(it.write()));
    let read = held(|it: &Rw| forget(it.read()));
    let monitor = <(M, Condvar)>::default;
    vec![
        Call::alone("Mutex::new", || M::new(0)),
        Call::alone("RwLock::new", || Rw::new(0)),
        Call::alone("Condvar::new", Condvar::new),
        Call::on("lock", M::default, |it, s| drop(s.write(it.lock().unwrap()))),
        Call::on("try_lock", M::default, |it, s| {
            drop(s.write(it.try_lock().or_else(|_| it.lock()).unwrap()));
        }),
        Call::on("try_lock fails", locked(), |it, s| s.expect(it.try_lock().is_err())),
        Call::on("read", Rw::default, |it, s| drop(s.read(it.read().unwrap()))),
        Call::on("write", Rw::default, |it, s| drop(s.write(it.write().unwrap()))),
        Call::on("try_read", Rw::default, |it, s| {
            drop(s.read(it.try_read().or_else(|_| it.read()).unwrap()));
        }),
        Call::on("try_write", Rw::default, |it, s| {
            drop(s.write(it.try_write().or_else(|_| it.write()).unwrap()));
        }),
        Call::on("try_read fails", written(), |it, s| s.expect(it.try_read().is_err())),
        Call::on("try_write fails", written(), |it, s| s.expect(it.try_write().is_err())),
        Call::on("try_write fails for a reader", read, |it, s| s.expect(it.try_write().is_err())),
        Call::on("downgrade", Rw::default, |it, s| {
            let guard = s.write(it.write().unwrap());
            drop(s.read(RwLockWriteGuard::downgrade(guard)));
        }),
        Call::on("is_poisoned", Rw::default, |it, s| s.expect(!it.is_poisoned())),
        Call::on("notify_one", Condvar::new, |it, _| it.notify_one()),
        Call::on("notify_all", Condvar::new, |it, _| it.notify_all()),
        Call::on("wait_while ends at once", monitor, |(it, changed), s| {
            drop(s.write(changed.wait_while(it.lock().unwrap(), |it| *it > 0).unwrap()));
        }),
        Call::on("wait_timeout_while ends at once", monitor, |(it, changed), s| {
            let (guard, second) = (it.lock().unwrap(), Duration::from_secs(1));
            drop(s.write(changed.wait_timeout_while(guard, second, |it| *it > 0).unwrap()));
        }),
        Call::on("wait_timeout of zero", monitor, |(it, changed), s| {
            drop(s.write(changed.wait_timeout(it.lock().unwrap(), Duration::ZERO).unwrap()));
        }),
    ]
}
