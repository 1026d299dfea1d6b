//! A request that would wait for the caller's own hold is reported instead.

use aqs::AcquireError::WouldDeadlock;
use aqs::{RwLock, RwLockWriteGuard, TryLockError, Wait};

use crate::harness::*;
use crate::support::{Panic, each_setup, panic_of};

const WAITS: [Wait<'static>; 3] = [FOREVER, NOW, Wait::timeout(BRIEF)];

#[track_caller]
fn assert_names(panic: Panic, held: &str) {
    assert!(panic.is_at_caller, "{panic:?}");
    assert!(
        panic.message.contains("deadlock") && panic.message.contains(held),
        "{panic:?}"
    );
}

fn assert_cannot_write(lock: &RwLock<()>, held: &str) {
    let before = lock.status();
    assert_names(panic_of(|| lock.write()), held);
    assert_names(panic_of(|| lock.set(())), held);
    assert_names(panic_of(|| lock.replace(())), held);
    assert!(matches!(lock.try_write(), Err(TryLockError::WouldBlock)));
    for wait in WAITS {
        assert_eq!(lock.write_with(wait).err(), Some(WouldDeadlock));
    }
    assert_eq!(lock.status(), before);
}

#[test]
fn a_writer_can_neither_write_nor_read() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        let guard = lock.write().unwrap();
        assert_cannot_write(&lock, "the write lock");
        assert_names(panic_of(|| lock.read()), "the write lock");
        assert_names(panic_of(|| lock.get_cloned()), "the write lock");
        assert!(matches!(lock.try_read(), Err(TryLockError::WouldBlock)));
        for wait in WAITS {
            assert_eq!(lock.read_with(wait).err(), Some(WouldDeadlock));
        }
        drop(guard);
        assert!(lock.try_write().is_ok());
    });
}

#[test]
fn a_reader_cannot_write_whether_it_came_first_or_second() {
    each_setup(|setup| {
        for is_nested in [false, true] {
            let lock = setup.rwlock(());
            let first = lock.read().unwrap();
            let read_and_ask = || {
                let _guard = lock.read().unwrap();
                assert_cannot_write(&lock, "a read lock");
            };
            if is_nested {
                read_and_ask()
            } else {
                elsewhere(read_and_ask)
            }
            assert_cannot_write(&lock, "a read lock");
            drop(first);
            assert!(lock.try_write().is_ok());
        }
    });
}

#[test]
fn the_report_follows_the_hold_through_an_upgrade_and_a_downgrade() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        let writer = lock.upgrade(lock.read().unwrap(), NOW).unwrap().unwrap();
        assert_cannot_write(&lock, "the write lock");
        let _reader = RwLockWriteGuard::downgrade(writer);
        assert_cannot_write(&lock, "a read lock");
        assert!(lock.try_read().is_ok());
    });
}
