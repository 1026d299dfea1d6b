//! `Policy::ShardedReads`. In a model one read turns the bias on, and there are two rows of two
//! slots: the first and third threads share one row.

use aqs_model::harness::{scope, unexplored};
use aqs_model::{CountDownLatch, Policy, ReentrantRwLock, Wait};

use crate::support::{Lock, capped_model, deep_model, finish, lock, model, read, write};
use crate::upgrade::upgrade;

fn biased_lock() -> Lock {
    let lock = lock(Policy::ShardedReads);
    unexplored(|| {
        // A thread's first call takes the slow path, which does not count toward the bias.
        read(&lock);
        read(&lock);
        // A hold in a slot is never the lock's first reader.
        let _guard = lock.read().unwrap();
        assert_eq!(lock.status().first_reader(), None);
    });
    lock
}

/// The reader is gathered, retracts in time, retracts too late, or leaves as it is marked.
#[test]
fn a_reader_publishes_as_a_writer_gathers() {
    let seen = deep_model(|| {
        let lock = biased_lock();
        let seen = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            read(&lock)
        });
        assert_eq!(finish(&lock), 1);
        seen
    });
    assert_eq!(seen, [0, 1]);
}

#[test]
fn a_writer_waits_for_a_reader_in_a_slot() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| _ = write(&lock));
            assert_eq!((read(&lock), guard.get()), (0, 0));
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// Retracting is then the reader's only release, so nothing else can wake the writer.
#[test]
fn a_reader_that_retracts_a_counted_hold_wakes_the_writer() {
    let has_entered = deep_model(|| {
        let lock = biased_lock();
        let has_entered = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            lock.try_read().map(|guard| guard.get()).is_ok()
        });
        assert_eq!(finish(&lock), 1);
        has_entered
    });
    assert_eq!(has_entered, [false, true]);
}

#[test]
fn the_bias_comes_on_as_a_writer_parks() {
    deep_model(|| {
        let lock = lock(Policy::ShardedReads);
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            read(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_reader_in_a_slot_sees_the_write_before_the_bias() {
    model(|| {
        let lock = lock(Policy::ShardedReads);
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            write(&lock);
            read(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn two_readers_turn_the_bias_on_as_a_writer_arrives() {
    capped_model(|| {
        let lock = lock(Policy::ShardedReads);
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            scope.spawn(|| _ = write(&lock));
            read(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_nested_read_publishes_as_a_writer_gathers() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let outer = lock.read().unwrap();
            scope.spawn(|| _ = write(&lock));
            let inner = lock.read().unwrap();
            drop(outer);
            assert_eq!(inner.get(), 0);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn two_writers_race_to_gather() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            write(&lock);
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// The gatherer goes away without a release, so only its call can wake the other.
#[test]
fn a_gatherer_that_gives_up_calls_the_writer_it_held_up() {
    deep_model(|| {
        let lock = biased_lock();
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            drop(lock.try_write());
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn two_writers_wait_for_a_reader_in_a_slot() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| _ = write(&lock));
            scope.spawn(|| _ = write(&lock));
            assert_eq!(guard.get(), 0);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn two_readers_share_a_slot_as_a_writer_gathers() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            scope.spawn(|| _ = read(&lock));
            read(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// Spends the second thread's number, so that the next thread shares the first one's slot.
fn skip_a_row() {
    unexplored(|| scope(|scope| _ = scope.spawn(|| ())));
}

#[test]
fn a_reader_takes_a_slot_over_as_a_writer_gathers() {
    deep_model(|| {
        let lock = biased_lock();
        skip_a_row();
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            write(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The slot checks for itself that each new tenant sees the last one.
#[test]
fn a_slot_is_taken_over_and_taken_back() {
    deep_model(|| {
        let lock = biased_lock();
        skip_a_row();
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            read(&lock);
        });
        assert_eq!(finish(&lock), 0);
    });
}

#[test]
fn a_slot_changes_hands_while_its_tenant_counts_its_own_holds() {
    model(|| {
        let lock = biased_lock();
        skip_a_row();
        let visit = || {
            let guard = lock.read().unwrap();
            assert_eq!(lock.status().own_read_holds(), 1);
            drop(guard);
            assert_eq!(lock.status().own_read_holds(), 0);
        };
        scope(|scope| {
            scope.spawn(visit);
            visit();
        });
        finish(&lock);
    });
}

#[test]
fn an_upgrade_from_a_slot_waits_for_the_other_reader() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| _ = read(&lock));
            upgrade(&lock, guard, Wait::forever()).unwrap();
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn an_upgrade_from_a_slot_goes_before_a_gathering_writer() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| assert_eq!(write(&lock), 1));
            upgrade(&lock, guard, Wait::forever()).unwrap();
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// With every slot occupied, only the reserve's last hold keeps the count above the upgrader's own.
#[test]
fn an_upgrade_waits_for_a_gather_to_end() {
    model(|| {
        let lock = ReentrantRwLock::with_policy((), Policy::ShardedReads);
        let gate = CountDownLatch::new(1);
        let fill_row = || [lock.read(), lock.read()];
        unexplored(|| (0..2).for_each(|_| drop(lock.read())));
        scope(|outer| {
            let guards = unexplored(fill_row);
            scope(|inner| {
                inner.spawn_blocked(|| {
                    let _guards = fill_row();
                    gate.wait();
                });
                outer.spawn(|| drop(lock.try_write()));
                gate.count_down();
            });
            let writer = lock.write();
            drop(guards);
            // A hold that was released before it was counted would still be in the state.
            assert!(writer.try_borrow_mut().is_ok());
        });
        unexplored(|| {
            let status = lock.status();
            assert_eq!((status.read_holds(), status.write_holds()), (0, 0));
            assert_eq!(status.waiters(), []);
            assert!(lock.try_write().is_some());
        });
    });
}

#[test]
fn status_counts_a_hold_once_while_it_is_gathered() {
    deep_model(|| {
        let lock = biased_lock();
        let guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn(|| assert!(lock.try_write().is_err()));
            let status = lock.status();
            assert_eq!((status.read_holds(), status.own_read_holds()), (1, 1));
        });
        drop(guard);
        finish(&lock);
    });
}

#[test]
fn status_never_counts_the_reserve() {
    let holds = deep_model(|| {
        let lock = lock(Policy::ShardedReads);
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            lock.status().read_holds()
        })
    });
    assert_eq!(holds, [0, 1]);
}
