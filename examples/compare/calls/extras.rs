//! What aqs adds to std's API, each call beside the nearest of parking_lot's.

use std::mem::forget;

use aqs::{
    Condition, Mutex, MutexGuard, RawReentrantRwLock, ReentrantLock, ReentrantRwLock, RwLock,
    RwLockReadGuard, Wait,
};
use parking_lot as theirs;

use super::harness::{Call, PATIENCE, held};

/// One call on a new `$our_lock`, and the same on a new `$their_lock`.
macro_rules! pair {
    ($name:literal, $our_lock:ty: $ours:expr, $their_lock:ty: $theirs:expr $(,)?) => {
        (
            Call::on($name, <$our_lock>::default, $ours),
            Call::on($name, <$their_lock>::default, $theirs),
        )
    };
}

const TIMED: Wait<'static> = Wait::timeout(PATIENCE);

pub fn pairs() -> Vec<(Call, Call)> {
    let mut pairs = on_drop_ins();
    pairs.extend(on_reentrant_locks());
    pairs
}

fn on_drop_ins() -> Vec<(Call, Call)> {
    vec![
        pair!(
            "lock_with",
            Mutex<u32>: |it, s| drop(s.write(it.lock_with(TIMED).unwrap().unwrap())),
            theirs::Mutex<u32>: |it, s| drop(s.write(it.try_lock_for(PATIENCE).unwrap())),
        ),
        pair!(
            "read_with",
            RwLock<u32>: |it, s| drop(s.read(it.read_with(TIMED).unwrap().unwrap())),
            theirs::RwLock<u32>: |it, s| drop(s.read(it.try_read_for(PATIENCE).unwrap())),
        ),
        pair!(
            "write_with",
            RwLock<u32>: |it, s| drop(s.write(it.write_with(TIMED).unwrap().unwrap())),
            theirs::RwLock<u32>: |it, s| drop(s.write(it.try_write_for(PATIENCE).unwrap())),
        ),
        pair!(
            "upgrade, or else write",
            RwLock<u32>: |it, s| {
                let upgraded = it.upgrade(s.read(it.read().unwrap()), Wait::forever()).ok();
                drop(s.write(upgraded.unwrap_or_else(|| it.write()).unwrap()));
            },
            theirs::RwLock<u32>: |it, s| {
                let guard = s.read(it.upgradable_read());
                drop(s.write(theirs::RwLockUpgradableReadGuard::upgrade(guard)));
            },
        ),
        pair!(
            "a mutex's mapped guard",
            Mutex<u32>: |it, s| drop(s.write(MutexGuard::map(it.lock().unwrap(), |it| it))),
            theirs::Mutex<u32>: |it, s| drop(s.write(theirs::MutexGuard::map(it.lock(), |it| it))),
        ),
        pair!(
            "a mapped read",
            RwLock<u32>: |it, s| drop(s.read(RwLockReadGuard::map(it.read().unwrap(), |it| it))),
            theirs::RwLock<u32>: |it, s| {
                drop(s.read(theirs::RwLockReadGuard::map(it.read(), |it| it)));
            },
        ),
        pair!(
            "Condition::notify_one",
            Condition: |it, _| it.notify_one(),
            theirs::Condvar: |it, _| _ = it.notify_one(),
        ),
    ]
}

fn on_reentrant_locks() -> Vec<(Call, Call)> {
    let fails = "ReentrantLock::try_lock fails";
    vec![
        pair!(
            "ReentrantLock::lock",
            ReentrantLock<u32>: |it, s| drop(s.write(it.lock())),
            theirs::ReentrantMutex<u32>: |it, s| drop(s.write(it.lock())),
        ),
        pair!(
            "ReentrantLock::lock, twice",
            ReentrantLock<u32>: |it, s| drop(s.write((it.lock(), it.lock()))),
            theirs::ReentrantMutex<u32>: |it, s| drop(s.write((it.lock(), it.lock()))),
        ),
        pair!(
            "ReentrantLock::try_lock",
            ReentrantLock<u32>: |it, s| drop(s.write(it.try_lock().unwrap_or_else(|| it.lock()))),
            theirs::ReentrantMutex<u32>: |it, s| {
                drop(s.write(it.try_lock().unwrap_or_else(|| it.lock())));
            },
        ),
        (
            Call::on(
                fails,
                held(|it: &ReentrantLock<u32>| forget(it.lock())),
                |it, s| s.expect(it.try_lock().is_none()),
            ),
            Call::on(
                fails,
                held(|it: &theirs::ReentrantMutex<u32>| forget(it.lock())),
                |it, s| s.expect(it.try_lock().is_none()),
            ),
        ),
        pair!(
            "ReentrantRwLock::read",
            ReentrantRwLock<u32>: |it, s| drop(s.read(it.read())),
            theirs::RwLock<u32>: |it, s| drop(s.read(it.read())),
        ),
        pair!(
            "ReentrantRwLock::write",
            ReentrantRwLock<u32>: |it, s| drop(s.write(it.write().borrow_mut())),
            theirs::RwLock<u32>: |it, s| drop(s.write(it.write())),
        ),
        pair!(
            "ReentrantRwLock::try_read",
            ReentrantRwLock<u32>: |it, s| drop(s.read(it.try_read().unwrap())),
            theirs::RwLock<u32>: |it, s| drop(s.read(it.try_read().unwrap())),
        ),
        pair!(
            "ReentrantRwLock::try_write",
            ReentrantRwLock<u32>: |it, s| {
                drop(s.write(it.try_write().unwrap_or_else(|| it.write())));
            },
            theirs::RwLock<u32>: |it, s| {
                drop(s.write(it.try_write().unwrap_or_else(|| it.write())));
            },
        ),
        pair!(
            "RawReentrantRwLock::lock_read",
            RawReentrantRwLock: |it, s| {
                s.read(it.lock_read(Wait::forever())).unwrap();
                it.unlock_read().unwrap();
            },
            theirs::RwLock<()>: |it, s| drop(s.read(it.read())),
        ),
        pair!(
            "RawReentrantRwLock::lock_write",
            RawReentrantRwLock: |it, s| {
                s.write(it.lock_write(Wait::forever())).unwrap();
                it.unlock_write().unwrap();
            },
            theirs::RwLock<()>: |it, s| drop(s.write(it.write())),
        ),
    ]
}
