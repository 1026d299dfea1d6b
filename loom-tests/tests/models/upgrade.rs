//! Writing after reading.

use aqs_model::harness::{Cell, scope};
use aqs_model::{
    AcquireError, Policy, RawReentrantRwLock, RwLockReadGuard, RwLockWriteGuard, Wait,
};

use crate::support::{
    Lock, bump, deep_model, finish, large_model, lock, model, read, tick, until_tick, write,
};

/// Upgrades and writes, checking that no other write came since the read.
pub fn upgrade<'a>(
    lock: &'a Lock,
    guard: RwLockReadGuard<'a, Cell<u32>>,
    wait: Wait<'_>,
) -> Result<(), AcquireError> {
    let seen = guard.get();
    let guard = lock.upgrade(guard, wait).map_err(|refused| refused.error)?;
    assert_eq!(bump(&guard.unwrap()), seen);
    Ok(())
}

fn read_and_upgrade(lock: &Lock) -> Result<(), AcquireError> {
    upgrade(lock, lock.read().unwrap(), Wait::forever())
}

#[test]
fn an_upgrade_waits_for_the_other_reader() {
    deep_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| read_and_upgrade(&lock).unwrap());
            assert_eq!(guard.get(), 0);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn an_upgrade_lets_a_woken_reader_in_first_under_fair() {
    model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| assert_eq!(read(&lock), 0));
            upgrade(&lock, RwLockWriteGuard::downgrade(guard), Wait::forever()).unwrap();
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn an_upgrade_of_two_holds_waits_for_the_other_reader() {
    deep_model(|| {
        let (lock, count) = (RawReentrantRwLock::new(), Cell::new(0));
        scope(|scope| {
            lock.lock_read(Wait::forever()).unwrap();
            scope.spawn(|| {
                (0..2).for_each(|_| lock.lock_read(Wait::forever()).unwrap());
                lock.lock_write(Wait::forever()).unwrap();
                bump(&count);
                lock.unlock_write().unwrap();
                (0..2).for_each(|_| lock.unlock_read().unwrap());
            });
            assert_eq!(count.get(), 0);
            lock.unlock_read().unwrap();
        });
        assert!(lock.try_lock_write());
    });
}

#[test]
fn of_two_upgrades_one_is_refused_and_the_other_proceeds() {
    let writes = large_model(|| {
        let lock = lock(Policy::NonFair);
        let visit = || {
            let outcome = read_and_upgrade(&lock);
            assert!(matches!(outcome, Ok(()) | Err(AcquireError::WouldDeadlock)));
        };
        scope(|scope| {
            scope.spawn(visit);
            visit();
        });
        finish(&lock)
    });
    assert_eq!(writes, [1, 2]);
}

#[test]
fn a_waiting_upgrade_goes_before_an_arriving_writer() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let _guard = lock.read().unwrap();
            scope.spawn_blocked(|| read_and_upgrade(&lock).unwrap());
            scope.spawn(|| assert_eq!(write(&lock), 1));
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// The other reader is parked on a second lock, so that it leaves during the upgrade.
fn an_upgrade_passes_a_queued_writer(policy: Policy) {
    model(move || {
        let (lock, door) = (lock(policy), lock(policy));
        scope(|scope| {
            let (guard, shut) = (lock.read().unwrap(), door.write().unwrap());
            scope.spawn_blocked(|| {
                let guard = lock.read().unwrap();
                assert_eq!(read(&door), guard.get());
            });
            scope.spawn_blocked(|| assert_eq!(write(&lock), 1));
            drop(shut);
            upgrade(&lock, guard, Wait::forever()).unwrap();
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn an_upgrade_passes_a_queued_writer_under_fair() {
    an_upgrade_passes_a_queued_writer(Policy::Fair);
}

#[test]
fn an_upgrade_passes_a_queued_writer_under_reader_preferred() {
    an_upgrade_passes_a_queued_writer(Policy::ReaderPreferred);
}

#[test]
fn a_failed_upgrade_admits_the_reader_it_held_back() {
    large_model(|| {
        let (lock, wait) = (lock(Policy::NonFair), until_tick());
        let guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn_blocked(|| {
                let refused = lock.upgrade(lock.read().unwrap(), wait).unwrap_err();
                assert_eq!(refused.error, AcquireError::TimedOut);
                std::mem::forget(refused.guard);
            });
            scope.spawn(|| _ = read(&lock));
            tick();
        });
        drop(guard);
        assert_eq!(lock.status().read_holds(), 1);
    });
}

#[test]
fn an_upgrade_that_expires_as_the_other_reader_leaves_strands_no_writer() {
    let writes = model(|| {
        let (lock, wait) = (lock(Policy::NonFair), until_tick());
        scope(|scope| {
            let _guard = lock.read().unwrap();
            scope.spawn_blocked(|| _ = upgrade(&lock, lock.read().unwrap(), wait));
            scope.spawn_blocked(|| _ = write(&lock));
            tick();
        });
        finish(&lock)
    });
    assert_eq!(writes, [1, 2]);
}
