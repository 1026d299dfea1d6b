//! Who goes first under each policy.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use aqs_model::harness::{self, Cell, scope, unexplored};
use aqs_model::{Policy, nonpoison};

use crate::stall::{Finding, assert_each_pause, settle};
use crate::support::{bump, deep_model, finish, large_model, lock, model, read, tick, write};

/// A waiter that is awake but has no core is looked at only by some of the arrivals that pass it.
const MOST_PASSES: u32 = 4;

#[test]
fn a_waiter_that_does_not_run_goes_next_in_the_end() {
    model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let mut guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            for _ in 0..=MOST_PASSES {
                tick();
                drop(guard);
                guard = lock.write().unwrap();
                if guard.get() == 1 {
                    return;
                }
            }
            panic!("the waiter was passed every time");
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The arrival has never passed anybody, so it does not look at the clock itself.
#[test]
fn a_waiter_that_has_run_and_lost_goes_next() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            settle();
            tick();
            drop(guard);
            let guard = lock.write().unwrap();
            settle();
            drop(guard);
            scope.spawn(|| assert!(lock.try_write().ok().is_none_or(|it| it.get() == 1)));
        });
    });
}

#[test]
fn fair_serves_the_queue_in_order_and_the_releaser_last() {
    large_model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| assert_eq!(read(&lock), 0));
            scope.spawn_blocked(|| assert_eq!(write(&lock), 0));
            drop(guard);
            assert_eq!(write(&lock), 1);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn fair_keeps_a_new_reader_behind_a_queued_writer() {
    deep_model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            drop(guard);
            assert_eq!(read(&lock), 1);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn non_fair_keeps_a_new_reader_behind_a_first_writer() {
    large_model(|| {
        let lock = lock(Policy::NonFair);
        scope(|scope| {
            let _guard = lock.read().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            scope.spawn(|| assert_eq!(read(&lock), 1));
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn writer_preferred_serves_a_later_writer_before_a_reader() {
    large_model(|| {
        let lock = lock(Policy::WriterPreferred);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| assert_eq!(read(&lock), 1));
            scope.spawn_blocked(|| assert_eq!(write(&lock), 0));
            drop(guard);
            assert_eq!(read(&lock), 1);
        });
        assert_eq!(finish(&lock), 1);
    });
}

type Step = fn(&nonpoison::RwLock<Cell<u32>>) -> u32;

const WRITE: Step = |lock| bump(&lock.write());
const READ: Step = |lock| lock.read().get();
const UPGRADABLE_READ: Step = |lock| lock.upgradable_read().get();

/// The `earlier` call stops at each of its steps, and so also between finding itself at the front and
/// trying. If it has queued by then, the `later` one must still go first, so that the read sees `writes`.
fn displace_a_stopped_waiter(policy: Policy, [earlier, later]: [Step; 2], writes: u32) {
    assert_each_pause(move |trial| {
        // The write returns zero, so the sum is what the read saw.
        let (lock, sum) = (
            nonpoison::with_policy(Cell::new(0), policy),
            AtomicU32::new(0),
        );
        let (was_queued, has_stopped) = scope(|scope| {
            let guard = lock.write();
            scope.spawn(|| _ = sum.fetch_add(trial.stoppable(|| earlier(&lock)), Relaxed));
            settle();
            let was_queued = unexplored(|| nonpoison::status(&lock).waiters().len() == 1);
            scope.spawn(|| _ = sum.fetch_add(later(&lock), Relaxed));
            settle();
            let has_stopped = harness::has_stopped();
            drop(guard);
            harness::resume_stopped();
            // It may not come to its stop until it has been woken.
            settle();
            harness::resume_stopped();
            (was_queued, has_stopped)
        });
        assert!(
            sum.into_inner() == writes || !was_queued,
            "the order was not kept"
        );
        match has_stopped {
            true => Finding::Passed,
            false => Finding::NotStopped,
        }
    });
}

#[test]
fn writer_preferred_displaces_a_reader_that_has_its_turn() {
    displace_a_stopped_waiter(Policy::WriterPreferred, [READ, WRITE], 1);
}

#[test]
fn writer_preferred_displaces_an_upgradable_reader_that_has_its_turn() {
    displace_a_stopped_waiter(Policy::WriterPreferred, [UPGRADABLE_READ, WRITE], 1);
}

#[test]
fn reader_preferred_displaces_a_writer_that_has_its_turn() {
    displace_a_stopped_waiter(Policy::ReaderPreferred, [WRITE, READ], 0);
}

#[test]
fn reader_preferred_displaces_a_writer_for_an_upgradable_reader() {
    displace_a_stopped_waiter(Policy::ReaderPreferred, [WRITE, UPGRADABLE_READ], 0);
}

#[test]
fn reader_preferred_serves_a_later_reader_before_a_writer() {
    large_model(|| {
        let lock = lock(Policy::ReaderPreferred);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            scope.spawn_blocked(|| assert_eq!(read(&lock), 0));
            drop(guard);
            write(&lock);
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// An arrival in an earlier lane displaces a first waiter that a release may just have woken.
fn a_reader_and_a_writer_arrive_at_a_release(policy: Policy) {
    model(move || {
        let lock = lock(policy);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| _ = read(&lock));
            scope.spawn(|| _ = write(&lock));
            bump(&guard);
        });
        assert_eq!(finish(&lock), 2);
    });
}

#[test]
fn writer_preferred_strands_no_displaced_reader() {
    a_reader_and_a_writer_arrive_at_a_release(Policy::WriterPreferred);
}

#[test]
fn reader_preferred_strands_no_displaced_writer() {
    a_reader_and_a_writer_arrive_at_a_release(Policy::ReaderPreferred);
}

#[test]
fn fair_strands_no_arrival_that_yielded_to_the_queue() {
    a_reader_and_a_writer_arrive_at_a_release(Policy::Fair);
}
