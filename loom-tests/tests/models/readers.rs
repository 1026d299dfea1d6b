//! Readers that enter together, re-enter, or follow a downgrade.

use aqs_model::harness::{Cell, allocations, scope, unexplored};
use aqs_model::{Policy, RawReentrantRwLock, ReentrantRwLock, RwLockWriteGuard, Wait};

use crate::support::{
    bump, deep_model, finish, large_model, lock, model, read, read_for_good, write,
};

/// In a model each member helps to call one more.
#[test]
fn a_release_wakes_a_whole_group() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            for _ in 0..3 {
                scope.spawn_blocked(|| assert_eq!(read_for_good(&lock), 1));
            }
            bump(&guard);
        });
        assert_eq!(lock.status().read_holds(), 3);
    });
}

#[test]
fn readers_that_arrive_during_a_release_all_enter() {
    model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            for _ in 0..2 {
                scope.spawn(|| assert_eq!(read_for_good(&lock), 1));
            }
            bump(&guard);
        });
        assert_eq!(lock.status().read_holds(), 2);
    });
}

#[test]
fn the_last_of_a_group_wakes_the_writer_behind_it() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            for _ in 0..2 {
                scope.spawn_blocked(|| assert_eq!(read(&lock), 1));
            }
            scope.spawn_blocked(|| _ = write(&lock));
            bump(&guard);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn a_downgrade_admits_an_arriving_reader() {
    deep_model(|| {
        let lock = lock(Policy::NonFair);
        let guard = scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| assert_eq!(read(&lock), 1));
            bump(&guard);
            RwLockWriteGuard::downgrade(guard)
        });
        drop(guard);
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_downgrade_admits_the_first_reader_but_not_the_writer_behind_it() {
    model(|| {
        let lock = lock(Policy::NonFair);
        scope(|later| {
            let guard = scope(|sooner| {
                let guard = lock.write().unwrap();
                sooner.spawn_blocked(|| assert_eq!(read(&lock), 1));
                later.spawn_blocked(|| _ = write(&lock));
                later.spawn_blocked(|| assert_eq!(read(&lock), 2));
                bump(&guard);
                RwLockWriteGuard::downgrade(guard)
            });
            assert_eq!(guard.get(), 1);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn dropping_the_write_hold_of_a_reader_admits_another() {
    model(|| {
        let lock = ReentrantRwLock::new(Cell::new(0));
        let _reader = scope(|scope| {
            let writer = lock.write();
            scope.spawn(|| assert_eq!(lock.read().get(), 1));
            bump(&writer.borrow());
            lock.read()
        });
    });
}

#[test]
fn a_recursive_read_passes_an_arriving_writer() {
    deep_model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let outer = lock.read().unwrap();
            scope.spawn(|| _ = write(&lock));
            assert_eq!((read(&lock), outer.get()), (0, 0));
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// Neither reader found the lock free, so each makes a monitor and wants its one counter.
#[test]
fn readers_that_race_to_make_the_monitor_agree_on_it() {
    model(|| {
        let lock = RawReentrantRwLock::new();
        lock.lock_read(Wait::forever()).unwrap();
        scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    lock.lock_read(Wait::forever()).unwrap();
                    lock.unlock_read().unwrap();
                    assert!(lock.unlock_read().is_err());
                });
            }
        });
        assert_eq!(lock.status().read_holds(), 1);
    });
}

/// The count of one reader must not come after that of the next.
#[test]
fn a_counter_changes_hands() {
    let has_reused = model(|| {
        let (lock, earlier, mut has_reused) = (lock(Policy::Fair), Cell::new(false), false);
        let guards = unexplored(|| [(); 3].map(|()| lock.read()));
        let (counted, before) = unexplored(|| (lock.read(), allocations()));
        scope(|scope| {
            scope.spawn(|| {
                let _guard = lock.read();
                has_reused = allocations() == before && earlier.get();
                assert_eq!(lock.status().own_read_holds(), 1);
            });
            earlier.set(true);
            drop(counted);
        });
        drop(guards);
        has_reused
    });
    assert_eq!(has_reused, [false, true]);
}

#[test]
fn the_first_reader_record_changes_hands() {
    large_model(|| {
        let lock = RawReentrantRwLock::new();
        let visit = || {
            (0..2).for_each(|_| lock.lock_read(Wait::forever()).unwrap());
            (0..2).for_each(|_| lock.unlock_read().unwrap());
            assert!(lock.unlock_read().is_err());
        };
        scope(|scope| {
            scope.spawn(visit);
            visit();
        });
        assert!(lock.try_lock_write());
    });
}
