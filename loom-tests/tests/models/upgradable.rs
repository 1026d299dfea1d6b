//! The upgradable slot of `nonpoison::RwLock`.

use std::mem;
use std::time::Duration;

use aqs_model::Policy;
use aqs_model::harness::{self, Cell, let_time_pass, scope, unexplored};
use aqs_model::nonpoison::{self, RwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};

use crate::support::{
    LARGE, NO_PREEMPTION, USUAL, bump, deep_model, large_model, model, with_and_without_timers,
};

/// Reads, upgrades and writes, checking that no other write came in between.
fn read_then_write(lock: &RwLock<Cell<u32>>) {
    let guard = lock.upgradable_read();
    let seen = guard.get();
    assert_eq!(bump(&RwLockUpgradableReadGuard::upgrade(guard)), seen);
}

#[test]
fn two_upgradable_readers_take_turns() {
    large_model(|| {
        let lock = RwLock::new(Cell::new(0));
        scope(|scope| {
            scope.spawn(|| read_then_write(&lock));
            read_then_write(&lock);
        });
        assert_eq!(lock.into_inner().get(), 2);
    });
}

#[test]
fn the_read_of_a_rival_for_the_slot_fails_no_try_upgrade() {
    with_and_without_timers(LARGE, |rest| {
        let lock = RwLock::new(Cell::new(0));
        scope(|scope| {
            scope.spawn(|| drop(lock.upgradable_read()));
            scope.spawn(rest);
            assert!(RwLockUpgradableReadGuard::try_upgrade(lock.upgradable_read()).is_ok());
        });
    });
}

#[test]
fn the_read_of_the_slots_last_owner_fails_no_try_upgrade() {
    model(|| {
        let lock = RwLock::new(Cell::new(0));
        let guard = unexplored(|| lock.upgradable_read());
        scope(|scope| {
            scope.spawn(|| {
                let guard = lock.try_upgradable_read();
                assert!(guard.is_none_or(|it| RwLockUpgradableReadGuard::try_upgrade(it).is_ok()));
            });
            drop(guard);
        });
    });
}

#[test]
fn an_upgradable_reader_races_another_and_a_writer() {
    large_model(|| {
        let lock = nonpoison::with_policy(Cell::new(0), Policy::Fair);
        scope(|scope| {
            let guard = lock.upgradable_read();
            scope.spawn_blocked(|| read_then_write(&lock));
            scope.spawn(|| _ = bump(&lock.write()));
            assert_eq!(guard.get(), 0);
        });
        assert_eq!(lock.into_inner().get(), 2);
    });
}

#[test]
fn a_writer_can_always_downgrade_to_the_slot() {
    model(|| {
        let lock = RwLock::new(Cell::new(0));
        scope(|scope| {
            scope.spawn(|| _ = lock.upgradable_read().get());
            let guard = RwLockWriteGuard::downgrade_to_upgradable(lock.write());
            bump(&RwLockUpgradableReadGuard::upgrade(guard));
        });
        assert!(!lock.is_locked());
    });
}

#[test]
fn a_downgrade_to_a_plain_read_hands_the_slot_on() {
    with_and_without_timers(USUAL, |rest| {
        let lock = RwLock::new(());
        let _reader = scope(|scope| {
            let guard = lock.upgradable_read();
            scope.spawn(|| drop(lock.upgradable_read()));
            (RwLockUpgradableReadGuard::downgrade(guard), rest())
        });
    });
}

#[test]
fn a_slot_that_a_writer_has_kept_is_handed_on() {
    for keeps_read in [false, true] {
        model(move || {
            let lock = RwLock::new(());
            let guard = unexplored(|| RwLockWriteGuard::downgrade_to_upgradable(lock.write()));
            let _reader = scope(|scope| {
                scope.spawn(|| drop(lock.upgradable_read()));
                keeps_read.then(|| RwLockUpgradableReadGuard::downgrade(guard))
            });
        });
    }
}

/// The rival takes every number of steps before the write, before the downgrade and before the try.
/// That is five preemptions, which is too many to explore.
#[test]
fn a_rival_whose_slot_a_writer_takes_over_fails_no_try_upgrade() {
    // More than the rival takes from its look at the state to its read.
    const STEPS: usize = 8;
    let play = |steps: [usize; 3]| {
        let lock = RwLock::new(());
        let let_rival_take = |steps: usize| {
            for _ in 0..steps {
                harness::resume_stopped();
                let_time_pass(Duration::ZERO);
            }
        };
        scope(|scope| {
            scope.spawn(|| drop(harness::crawl(|| lock.try_upgradable_read())));
            let_time_pass(Duration::ZERO);
            let_rival_take(steps[0]);
            let writer = lock.try_write();
            let_rival_take(steps[1]);
            let guard = writer.map(RwLockWriteGuard::downgrade_to_upgradable);
            let_rival_take(steps[2]);
            let has_upgraded = guard.map(|it| RwLockUpgradableReadGuard::try_upgrade(it).is_ok());
            while harness::has_stopped() {
                let_rival_take(1);
            }
            has_upgraded
        })
    };
    let upgrades = |steps| harness::explore(NO_PREEMPTION, move || play(steps))[0];
    // From some step on, the rival has its read before the write.
    let before_its_read = (0..)
        .take_while(|&first| upgrades([first, 0, 0]).is_some())
        .count();
    assert!(before_its_read > STEPS, "{before_its_read}");
    for first in 0..before_its_read {
        for code in 0..STEPS * STEPS {
            assert_eq!(upgrades([first, code / STEPS, code % STEPS]), Some(true));
        }
    }
}

#[test]
fn a_slot_that_was_taken_over_is_not_freed_by_its_last_owner() {
    deep_model(|| {
        let lock = RwLock::new(());
        let guard = unexplored(|| RwLockWriteGuard::downgrade_to_upgradable(lock.write()));
        scope(|scope| {
            scope.spawn(|| {
                let heir = lock
                    .try_write()
                    .map(RwLockWriteGuard::downgrade_to_upgradable);
                assert!(heir.is_none() || lock.try_upgradable_read().is_none());
            });
            drop(guard);
        });
        assert!(!lock.is_locked());
    });
}

#[test]
fn a_rival_gives_way_to_a_writer_that_has_kept_the_slot() {
    model(|| {
        let (lock, mut is_kept) = (RwLock::new(()), false);
        // The rival's first call readies its fast path.
        unexplored(|| drop(lock.upgradable_read()));
        let rival = scope(|scope| {
            scope.spawn(|| {
                let kept = lock
                    .try_write()
                    .map(RwLockWriteGuard::downgrade_to_upgradable);
                is_kept = kept.map(mem::forget).is_some();
            });
            lock.try_upgradable_read()
        });
        assert!(!(is_kept && rival.is_some()));
    });
}
