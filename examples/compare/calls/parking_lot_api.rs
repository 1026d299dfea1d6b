//! The calls that parking_lot 0.12 and 0.13 have in common. A try that fails by chance is followed by
//! the blocking call.

use std::mem::forget;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::api::{
    Condvar, Mutex, MutexGuard, ReentrantMutex, RwLock, RwLockReadGuard as Read,
    RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Write,
};
use crate::calls::harness::{Call, PATIENCE, held};

type M = Mutex<(u32, u32)>;
type Rw = RwLock<(u32, u32)>;

pub fn all() -> Vec<Call> {
    [mutexes(), reads_and_writes(), upgrades(), conditions()]
        .into_iter()
        .flatten()
        .collect()
}

fn mutexes() -> Vec<Call> {
    let locked = || held(|it: &M| forget(it.lock()));
    let (reentrant, deadline) = (ReentrantMutex::<u32>::default, Instant::now() + 100 * PATIENCE);
    vec![
        Call::alone("Mutex::new", M::default),
        Call::on("lock", M::default, |it, s| drop(s.write(it.lock()))),
        Call::on("try_lock", M::default, |it, s| {
            drop(s.write(it.try_lock().unwrap_or_else(|| it.lock())));
        }),
        Call::on("try_lock fails", locked(), |it, s| s.expect(it.try_lock().is_none())),
        Call::on("try_lock_for", M::default, |it, s| {
            drop(s.write(it.try_lock_for(PATIENCE).unwrap()));
        }),
        Call::on("try_lock_until", M::default, move |it, s| {
            drop(s.write(it.try_lock_until(deadline).unwrap()));
        }),
        Call::on("try_lock_for zero fails", locked(), |it, s| {
            s.expect(it.try_lock_for(Duration::ZERO).is_none());
        }),
        Call::on("Mutex::is_locked", locked(), |it, s| s.expect(it.is_locked())),
        Call::on("a mutex's unlock_fair", M::default, |it, s| {
            MutexGuard::unlock_fair(s.write(it.lock()));
        }),
        Call::on("a mutex's bump", M::default, |it, s| {
            let mut guard = s.write(it.lock());
            MutexGuard::bump(&mut guard);
            drop(s.write(guard));
        }),
        Call::on("a mutex's unlocked", M::default, |it, s| {
            let mut guard = s.write(it.lock());
            MutexGuard::unlocked(&mut guard, || ());
            drop(s.write(guard));
        }),
        Call::on("a mutex's mapped guard", M::default, |it, s| {
            drop(s.write(MutexGuard::map(it.lock(), |it| &mut it.1)));
        }),
        Call::on("lock_arc", Arc::<M>::default, |it, s| drop(s.write(it.lock_arc()))),
        Call::on("a reentrant lock", reentrant, |it, s| drop(s.write(it.lock()))),
        Call::on("a reentrant lock, twice", reentrant, |it, s| {
            let _outer = it.lock();
            drop(s.write(it.lock()));
        }),
    ]
}

fn reads_and_writes() -> Vec<Call> {
    let written = || held(|it: &Rw| forget(it.write()));
    let read = || held(|it: &Rw| forget(it.read()));
    vec![
        Call::alone("RwLock::new", Rw::default),
        Call::on("read", Rw::default, |it, s| drop(s.read(it.read()))),
        Call::on("write", Rw::default, |it, s| drop(s.write(it.write()))),
        Call::on("try_read", Rw::default, |it, s| {
            drop(s.read(it.try_read().unwrap_or_else(|| it.read())));
        }),
        Call::on("try_write", Rw::default, |it, s| {
            drop(s.write(it.try_write().unwrap_or_else(|| it.write())));
        }),
        Call::on("try_read fails", written(), |it, s| s.expect(it.try_read().is_none())),
        Call::on("try_write fails", read(), |it, s| s.expect(it.try_write().is_none())),
        Call::on("try_read_for", Rw::default, |it, s| {
            drop(s.read(it.try_read_for(PATIENCE).unwrap()));
        }),
        Call::on("try_write_for", Rw::default, |it, s| {
            drop(s.write(it.try_write_for(PATIENCE).unwrap()));
        }),
        Call::on("RwLock::is_locked", read(), |it, s| s.expect(it.is_locked())),
        Call::on("is_locked_exclusive", written(), |it, s| s.expect(it.is_locked_exclusive())),
        Call::on("a read's unlock_fair", Rw::default, |it, s| Read::unlock_fair(s.read(it.read()))),
        Call::on("a write's unlock_fair", Rw::default, |it, s| {
            Write::unlock_fair(s.write(it.write()));
        }),
        Call::on("a read's bump", Rw::default, |it, s| {
            let mut guard = s.read(it.read());
            Read::bump(&mut guard);
            drop(s.read(guard));
        }),
        Call::on("a write's bump", Rw::default, |it, s| {
            let mut guard = s.write(it.write());
            Write::bump(&mut guard);
            drop(s.write(guard));
        }),
        Call::on("downgrade", Rw::default, |it, s| {
            let guard = s.write(it.write());
            drop(s.read(Write::downgrade(guard)));
        }),
        Call::on("a mapped read", Rw::default, |it, s| drop(s.read(Read::map(it.read(), |it| &it.1)))),
        Call::on("a mapped write", Rw::default, |it, s| {
            drop(s.write(Write::map(it.write(), |it| &mut it.1)));
        }),
        Call::on("read_arc", Arc::<Rw>::default, |it, s| drop(s.read(it.read_arc()))),
        Call::on("write_arc", Arc::<Rw>::default, |it, s| drop(s.write(it.write_arc()))),
    ]
}

fn upgrades() -> Vec<Call> {
    let taken = held(|it: &Rw| forget(it.upgradable_read()));
    vec![
        Call::on("upgradable_read", Rw::default, |it, s| drop(s.read(it.upgradable_read()))),
        Call::on("try_upgradable_read", Rw::default, |it, s| {
            drop(s.read(it.try_upgradable_read().unwrap_or_else(|| it.upgradable_read())));
        }),
        Call::on("try_upgradable_read fails", taken, |it, s| {
            s.expect(it.try_upgradable_read().is_none());
        }),
        Call::on("try_upgradable_read_for", Rw::default, |it, s| {
            drop(s.read(it.try_upgradable_read_for(PATIENCE).unwrap()));
        }),
        Call::on("upgrade", Rw::default, |it, s| {
            let guard = s.read(it.upgradable_read());
            drop(s.write(Upgradable::upgrade(guard)));
        }),
        Call::on("try_upgrade", Rw::default, |it, s| {
            let guard = s.read(it.upgradable_read());
            drop(s.write(Upgradable::try_upgrade(guard).unwrap_or_else(Upgradable::upgrade)));
        }),
        Call::on("try_upgrade_for", Rw::default, |it, s| {
            let guard = s.read(it.upgradable_read());
            drop(s.write(Upgradable::try_upgrade_for(guard, PATIENCE).unwrap()));
        }),
        Call::on("an upgradable read's downgrade", Rw::default, |it, s| {
            drop(s.read(Upgradable::downgrade(it.upgradable_read())));
        }),
        Call::on("downgrade_to_upgradable", Rw::default, |it, s| {
            let guard = s.write(it.write());
            drop(s.read(Write::downgrade_to_upgradable(guard)));
        }),
        Call::on("an upgradable read's unlock_fair", Rw::default, |it, s| {
            Upgradable::unlock_fair(s.read(it.upgradable_read()));
        }),
        Call::on("an upgradable read's bump", Rw::default, |it, s| {
            let mut guard = s.read(it.upgradable_read());
            Upgradable::bump(&mut guard);
            drop(s.read(guard));
        }),
    ]
}

fn conditions() -> Vec<Call> {
    let monitor = <(M, Condvar)>::default;
    vec![
        Call::alone("Condvar::new", Condvar::new),
        Call::on("notify_one", Condvar::new, |it, s| s.expect(!it.notify_one())),
        Call::on("notify_all", Condvar::new, |it, s| s.expect(it.notify_all() == 0)),
        Call::on("wait_while ends at once", monitor, |(it, changed), s| {
            let mut guard = it.lock();
            changed.wait_while(&mut guard, |it| it.0 > 0);
            drop(s.write(guard));
        }),
        Call::on("wait_for zero", monitor, |(it, changed), s| {
            let mut guard = it.lock();
            s.expect(changed.wait_for(&mut guard, Duration::ZERO).timed_out());
            drop(s.write(guard));
        }),
    ]
}
