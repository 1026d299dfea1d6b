//! Changes of mode that let the wrong thread in.

use std::thread;

use aqs::AcquireError::{TimedOut, WouldDeadlock};
use aqs::{Policy, RwLock, RwLockReadGuard, RwLockWriteGuard, Wait};

use crate::harness::*;
use crate::support::{each_setup, eventually};

#[test]
fn a_downgrade_admits_the_readers_that_are_next_and_no_writer() {
    each_lock(|lock| {
        let mut me = lock.hold(Write);
        let [early, writer, late] = [Read, Write, Read].map(|mode| lock.waiter(mode));
        me.downgrade();
        let admitted = match lock.status().policy() {
            Policy::WriterPreferred => 0,
            Policy::ReaderPreferred => 2,
            _ => 1,
        };
        let readers = [early, late];
        readers[..admitted].iter().for_each(Guest::enters);
        assert!(writer.is_queued() && readers[admitted..].iter().all(Guest::is_queued));
        assert_eq!(lock.holds(), (1 + admitted as u32, 0));
        drop((me, readers));
        writer.enters();
    });
}

#[test]
fn a_downgrade_with_only_readers_queued_admits_them_all() {
    each_lock(|lock| {
        let mut me = lock.hold(Write);
        let readers = [(); 3].map(|()| lock.waiter(Read));
        me.downgrade();
        readers.iter().for_each(Guest::enters);
        assert_eq!(lock.holds(), (4, 0));
    });
}

#[test]
fn an_expired_upgrade_leaves_the_counts_right_and_strands_nobody() {
    each_lock(|lock| {
        until_staged(|timeout| {
            let [stayer, leaver, upgrader] = [(); 3].map(|()| lock.holder(Read));
            let upgrader = upgrader.start(move |guest| guest.upgrade(Wait::timeout(timeout)));
            upgrader.settle();
            leaver.leave();
            let reader = lock.asker(Read);
            reader.settle();
            let is_staged = upgrader.is_queued();

            assert_eq!(upgrader.outcome(), Err(TimedOut));
            reader.enters();
            reader.leave();
            assert_eq!(lock.holds(), (2, 0));
            let writer = lock.waiter(Write);
            drop((stayer, upgrader));
            writer.enters();
            is_staged
        });
    });
}

#[test]
fn an_upgrade_goes_before_a_writer_that_queued_earlier() {
    each_lock(|lock| {
        let (me, upgrader) = (lock.hold(Read), lock.holder(Read));
        let writer = lock.waiter(Write);
        let upgrader = upgrader.upgrading();
        drop(me);
        upgrader.enters();
        assert!(writer.is_queued());
        upgrader.leave();
        writer.enters();
    });
}

#[test]
fn the_value_is_unchanged_between_an_upgraders_read_and_its_write() {
    each_setup(|setup| {
        let lock = setup.rwlock(1);
        let guard = lock.read().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| *lock.write().unwrap() *= 10);
            eventually(|| lock.status().queued_writers() == 1);
            let mut guard = lock.upgrade(guard, FOREVER).unwrap().unwrap();
            assert_eq!(std::mem::replace(&mut *guard, 2), 1);
        });
        assert_eq!(lock.into_inner().unwrap(), 20);
    });
}

#[test]
fn a_second_upgrade_is_refused_at_once_and_the_first_proceeds_when_it_lets_go() {
    each_lock(|lock| {
        let mut me = lock.hold(Read);
        let first = lock.holder(Read).upgrading();
        for wait in [FOREVER, NOW] {
            assert_eq!(me.upgrade(wait), Err(WouldDeadlock));
        }
        assert_eq!((lock.own_holds(), first.is_queued()), ((1, 0), true));
        me.unlock();
        first.enters();
    });
}

#[test]
fn of_two_simultaneous_upgrades_exactly_one_succeeds() {
    each_lock(|lock| {
        for _ in 0..20 {
            let both_read = std::sync::Barrier::new(2);
            let outcomes = in_parallel(2, |_| {
                let mut me = lock.hold(Read);
                both_read.wait();
                me.upgrade(FOREVER)
            });
            assert!(outcomes.contains(&Ok(())) && outcomes.contains(&Err(WouldDeadlock)));
        }
    });
}

/// If a guard held a reference, the optimiser could assume that the value outlasts the call.
#[test]
fn a_function_may_drop_a_guard_argument_and_then_write() {
    #[inline(never)]
    fn after_reading(guard: RwLockReadGuard<'_, u8>, lock: &RwLock<u8>) -> (u8, u8) {
        let before = *guard;
        drop(guard);
        *lock.write().unwrap() += 1;
        (before, *lock.read().unwrap())
    }
    #[inline(never)]
    fn after_writing(mut guard: RwLockWriteGuard<'_, u8>, lock: &RwLock<u8>) -> u8 {
        *guard = 5;
        drop(guard);
        *lock.write().unwrap() += 1;
        *lock.read().unwrap()
    }
    each_setup(|setup| {
        let lock = setup.rwlock(1);
        assert_eq!(after_reading(lock.read().unwrap(), &lock), (1, 2));
        assert_eq!(after_writing(lock.write().unwrap(), &lock), 6);
    });
}
