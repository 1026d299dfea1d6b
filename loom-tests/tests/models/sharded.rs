//! Sharded reads. In a model a thread's third read turns the sharding on, and its second write ends it. A
//! row has two shards, so the first and the third thread share one.

use aqs_model::__raw::{self as raw, Reads, TransferableTenure};
use aqs_model::harness::{self, Bounds, Cell, scope, unexplored};
use aqs_model::{OsThread, Policy, Wait};

use crate::progress::is_held;
use crate::stall::{AT_ONCE, assert_progress, settle};
use crate::support::{
    LARGE, Lock, USUAL, bump, deep_model, finish, lock, model, read, with_and_without_timers, write,
};
use crate::upgrade::upgrade;

/// A lock whose next read by this thread turns the sharding on. The count goes by its address.
fn due_lock() -> Box<Lock> {
    let lock = Box::new(lock(Policy::ShardedReads));
    unexplored(|| (0..2).for_each(|_| _ = read(&lock)));
    lock
}

fn sharded_lock() -> Box<Lock> {
    let lock = due_lock();
    assert!(unexplored(|| is_sharded(&lock)));
    lock
}

/// Reads once. A hold in a shard is never the lock's first reader.
fn is_sharded(lock: &Lock) -> bool {
    let _guard = lock.read().unwrap();
    lock.status().first_reader().is_none()
}

/// A lock on which the next write by the second or the fourth thread ends the sharding.
fn failing_lock() -> Box<Lock> {
    let lock = sharded_lock();
    unexplored(|| {
        scope(|scope| _ = scope.spawn(|| drop(lock.write())));
        skip_a_thread();
    });
    lock
}

/// Spends a thread's number, so that the next thread gets the other shard.
fn skip_a_thread() {
    unexplored(|| scope(|scope| _ = scope.spawn(|| ())));
}

/// Races a read and a write on a lock from `new_lock`. Either may come first.
fn a_read_races_a_write(new_lock: fn() -> Box<Lock>) {
    let seen = with_and_without_timers(USUAL, move |rest| {
        let lock = new_lock();
        let seen = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            // The reader may queue behind a writer that needs its timer, so another thread lets time pass.
            scope.spawn(rest);
            read(&lock)
        });
        assert_eq!(finish(&lock), 1);
        seen
    });
    assert_eq!(seen, [0, 1]);
}

/// The writer finds the reader's hold or just misses it, and the reader keeps it or retracts it.
#[test]
fn a_reader_publishes_as_a_writer_closes_the_gate() {
    a_read_races_a_write(sharded_lock);
}

#[test]
fn the_sharding_comes_on_as_a_writer_arrives() {
    a_read_races_a_write(due_lock);
}

#[test]
fn the_sharding_ends_as_a_reader_publishes() {
    a_read_races_a_write(failing_lock);
    model(|| {
        let lock = failing_lock();
        scope(|scope| _ = scope.spawn(|| _ = write(&lock)));
        assert!(!is_sharded(&lock));
    });
}

#[test]
fn a_reader_that_leaves_its_shard_wakes_a_writer_that_sleeps() {
    model(|| {
        let lock = sharded_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            assert_eq!(guard.get(), 0);
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// Each could find the other still there, and leave the wake-up to it.
#[test]
fn the_later_of_two_readers_that_leave_wakes_the_writer() {
    model(|| {
        let (lock, start) = (sharded_lock(), aqs_model::CountDownLatch::new(1));
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn_blocked(|| drop((lock.read(), start.wait())));
            scope.spawn_blocked(|| _ = write(&lock));
            start.count_down();
            drop(guard);
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The reader then gets no other hold, whose release could wake the writer.
#[test]
fn a_reader_that_retracts_its_hold_wakes_the_writer() {
    let has_entered = with_and_without_timers(USUAL, |rest| {
        let lock = sharded_lock();
        let has_entered = scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            let has_entered = lock.try_read().map(|guard| guard.get()).is_ok();
            rest();
            has_entered
        });
        assert_eq!(finish(&lock), 1);
        has_entered
    });
    assert_eq!(has_entered, [false, true]);
}

#[test]
fn two_readers_turn_the_sharding_on_at_once() {
    model(|| {
        let lock = due_lock();
        scope(|scope| {
            scope.spawn(|| {
                unexplored(|| (0..2).for_each(|_| _ = read(&lock)));
                read(&lock);
            });
            read(&lock);
        });
        assert!(unexplored(|| is_sharded(&lock)));
        assert_eq!(finish(&lock), 0);
    });
}

#[test]
fn a_nested_read_uses_the_state_as_a_writer_arrives() {
    with_and_without_timers(LARGE, |rest| {
        let lock = sharded_lock();
        scope(|scope| {
            let outer = lock.read().unwrap();
            scope.spawn(|| _ = write(&lock));
            let inner = lock.read().unwrap();
            drop(outer);
            assert_eq!(inner.get(), 0);
            drop(inner);
            rest();
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn two_writers_close_the_gate_at_once() {
    for new_lock in [sharded_lock, failing_lock] {
        model(move || {
            let lock = new_lock();
            scope(|scope| {
                scope.spawn(|| _ = write(&lock));
                write(&lock);
            });
            assert_eq!(finish(&lock), 2);
        });
    }
}

#[test]
fn a_try_that_fails_makes_no_other_try_fail() {
    deep_model(|| {
        let lock = sharded_lock();
        let guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn(|| assert!(lock.try_write().is_err()));
            assert!(lock.try_read().is_ok());
        });
        drop(guard);
        finish(&lock);
    });
}

/// The third thread finds the first in its shard, and the first then leaves.
#[test]
fn a_reader_adds_a_row_as_a_writer_scans() {
    let bounds = Bounds {
        preemptions: 3,
        preemption_cap: 3,
        ..USUAL
    };
    let has_written = harness::explore(bounds, || {
        let (lock, mut has_written) = (sharded_lock(), false);
        let guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn(|| has_written = lock.try_write().map(|guard| bump(&guard)).is_ok());
            scope.spawn(|| _ = lock.try_read().map(|guard| guard.get()));
            drop(guard);
        });
        finish(&lock);
        has_written
    });
    assert_eq!(has_written, [false, true]);
}

#[test]
fn an_upgrade_from_a_shard_waits_for_the_other_reader() {
    with_and_without_timers(LARGE, |rest| {
        let lock = sharded_lock();
        scope(|scope| {
            scope.spawn(|| upgrade(&lock, lock.read().unwrap(), Wait::forever()).unwrap());
            read(&lock);
            rest();
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The shards never empty, since the upgrader's own hold is in one.
#[test]
fn a_reader_that_leaves_its_shard_wakes_an_upgrade_from_another() {
    model(|| {
        let lock = sharded_lock();
        scope(|scope| {
            let guard = unexplored(|| lock.read().unwrap());
            scope.spawn_blocked(|| upgrade(&lock, lock.read().unwrap(), Wait::forever()).unwrap());
            drop(guard);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn an_upgrade_from_a_shard_goes_before_an_arriving_writer() {
    model(|| {
        let lock = sharded_lock();
        scope(|scope| {
            let guard = lock.read().unwrap();
            scope.spawn(|| assert_eq!(write(&lock), 1));
            upgrade(&lock, guard, Wait::forever()).unwrap();
        });
        assert_eq!(finish(&lock), 2);
    });
}

type Transferable = raw::RwLock<TransferableTenure>;

/// A sharded lock on which the calling thread has so many `reads`. The first is in its shard.
fn transferable_lock(reads: usize) -> Transferable {
    let lock = Transferable::new(Policy::ShardedReads);
    unexplored(|| {
        for _ in 0..3 {
            lock.read(Reads::FollowPolicy);
            end_read(&lock);
        }
        (0..reads).for_each(|_| lock.read(Reads::FollowPolicy));
    });
    lock
}

fn end_read(lock: &Transferable) {
    // SAFETY: Each call follows a read, which any thread may release.
    unsafe { lock.unlock_read() };
}

#[test]
fn a_release_without_a_receipt_comes_before_the_write() {
    model(|| {
        let (lock, writes) = (transferable_lock(1), Cell::new(0));
        scope(|scope| {
            scope.spawn(|| _ = lock.try_write().then(|| bump(&writes)));
            assert_eq!(writes.get(), 0);
            end_read(&lock);
        });
    });
}

/// The stranger takes the other thread's hold, or even one that it is about to retract.
#[test]
fn a_stranger_releases_as_the_shards_own_thread_comes_and_goes() {
    for reads in [1, 2, 3] {
        model(move || {
            let lock = transferable_lock(reads);
            scope(|scope| {
                scope.spawn(|| end_read(&lock));
                (1..reads).for_each(|_| end_read(&lock));
                lock.read(Reads::FollowPolicy);
                assert!(lock.is_locked());
                end_read(&lock);
            });
            assert!(unexplored(|| !lock.is_locked() && lock.try_write()));
        });
    }
}

/// The second must find the gate closed, or a reader could enter a shard that it has passed.
#[test]
fn two_strangers_each_take_one_hold() {
    model(|| {
        let lock = transferable_lock(2);
        scope(|scope| (0..2).for_each(|_| _ = scope.spawn(|| end_read(&lock))));
        unexplored(|| {
            for _ in 0..2 {
                assert!(!lock.is_locked() && lock.try_write());
                // SAFETY: The hold was just taken.
                unsafe { lock.unlock_write() };
            }
        });
    });
}

#[test]
fn status_counts_a_hold_once_while_a_writer_tries() {
    deep_model(|| {
        let lock = sharded_lock();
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
        let (lock, mut holds) = (due_lock(), 0);
        scope(|scope| {
            scope.spawn(|| holds = lock.status().read_holds());
            read(&lock);
        });
        holds
    });
    assert_eq!(holds, [0, 1]);
}

/// Otherwise a writer that has stalled behind the gate would take a reader's hold for the reserve.
#[test]
fn the_sharding_does_not_end_while_another_writer_has_the_gate_closed() {
    assert_progress(|trial| {
        let lock = sharded_lock();
        let try_write = || drop(lock.try_write().map(|guard| bump(&guard)));
        let finding = scope(|scope| {
            scope.spawn(move || trial.stoppable(try_write));
            settle();
            (0..2).for_each(|_| try_write());
            let guard = lock.try_read().ok();
            let writes = || guard.as_ref().map(|guard| guard.get());
            let (before, finding) = (writes(), trial.judge(AT_ONCE, || false));
            assert_eq!(writes(), before);
            finding
        });
        finish(&lock);
        finding
    });
}

#[test]
fn the_default_policy_shards_once_its_readers_keep_meeting() {
    model(|| {
        let lock = lock(Policy::NonFair);
        let guard = lock.read();
        scope(|scope| {
            scope.spawn(|| {
                (0..3).for_each(|_| _ = read(&lock));
                let _guard = lock.read();
            });
            let first_reader = lock.status().first_reader();
            assert_eq!(first_reader, Some(OsThread::current()));
        });
        // `status` closes the gate for a moment, which can put the sharding off until they meet again.
        let meet = || (0..3).for_each(|_| _ = read(&lock));
        unexplored(|| scope(|scope| _ = scope.spawn(meet)));
        drop(guard);
        let _guard = lock.read();
        let beside = || assert!(is_sharded(&lock));
        unexplored(|| scope(|scope| _ = scope.spawn(beside)));
    });
}

/// Stops a thread at each step of `call`, for which it has first run `prepare`. A writer then gets
/// through at once, unless `status` shows a hold.
fn stopped_on(new_lock: fn() -> Box<Lock>, prepare: fn(&Lock), call: fn(&Lock)) {
    assert_progress(move |trial| {
        let lock = new_lock();
        let finding = scope(|scope| {
            scope.spawn(|| {
                prepare(&lock);
                trial.stoppable(|| call(&lock));
            });
            settle();
            trial.other(scope, || _ = write(&lock));
            trial.judge(AT_ONCE, || is_held(&lock))
        });
        finish(&lock);
        finding
    });
}

#[test]
fn a_writer_that_stops_behind_the_gate_holds_up_no_other() {
    stopped_on(sharded_lock, |_| (), |lock| _ = write(lock));
}

#[test]
fn a_thread_that_stops_as_it_ends_the_sharding_holds_up_no_writer() {
    stopped_on(sharded_lock, |lock| _ = write(lock), |lock| _ = write(lock));
}

#[test]
fn a_thread_that_stops_as_it_turns_the_sharding_on_holds_up_no_writer() {
    let read_twice = |lock: &Lock| (0..2).for_each(|_| _ = read(lock));
    stopped_on(
        || Box::new(lock(Policy::ShardedReads)),
        read_twice,
        |lock| _ = read(lock),
    );
}
