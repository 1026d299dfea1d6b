//! Sharded reads. In a model the third read in a row turns the bias on, or the first after a lone
//! write. There are two rows of two slots: the first and third threads share one row.

use aqs_model::__raw::{self as raw, Reads, Tenure};
use aqs_model::harness::{Cell, scope, thread_id, unexplored};
use aqs_model::{CountDownLatch, Policy, ReentrantRwLock, Wait};

use crate::handshake::a_read_races_a_write;
use crate::progress::is_held;
use crate::stall::{AT_ONCE, assert_progress, settle};
use crate::support::{Lock, bump, deep_model, finish, large_model, lock, model, read, write};
use crate::upgrade::upgrade;

/// A lock whose next read turns the bias on.
pub fn due_lock() -> Lock {
    let lock = lock(Policy::ShardedReads);
    unexplored(|| (0..2).for_each(|_| _ = read(&lock)));
    lock
}

fn biased_lock() -> Lock {
    let lock = due_lock();
    unexplored(|| {
        // A hold in a slot is never the lock's first reader.
        let _guard = lock.read().unwrap();
        assert_eq!(lock.status().first_reader(), None);
    });
    lock
}

/// The writer finds the reader's hold or just misses it, and the reader keeps it or retracts it.
#[test]
fn a_reader_publishes_as_a_writer_revokes() {
    a_read_races_a_write(biased_lock);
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

/// The reader then gets no other hold, whose release could wake the writer.
#[test]
fn a_reader_that_retracts_its_hold_wakes_the_writer() {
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
    a_read_races_a_write(due_lock);
}

#[test]
fn a_reader_in_a_slot_sees_the_write_before_the_bias() {
    model(|| {
        let lock = biased_lock();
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
    large_model(|| {
        let lock = due_lock();
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            scope.spawn(|| _ = write(&lock));
            read(&lock);
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_nested_read_publishes_as_a_writer_revokes() {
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
fn two_writers_race_to_revoke() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            write(&lock);
        });
        assert_eq!(finish(&lock), 2);
    });
}

/// The revoker goes away without a release, so only its call can wake the other.
#[test]
fn a_revoker_that_gives_up_calls_the_writer_it_held_up() {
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
    large_model(|| {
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
fn two_readers_share_a_slot_as_a_writer_revokes() {
    large_model(|| {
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
fn a_reader_takes_a_slot_over_as_a_writer_revokes() {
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

/// The slot checks for itself that each new owner sees the last one.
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
fn a_slot_changes_hands_while_its_owner_counts_its_own_holds() {
    large_model(|| {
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

/// The slots never drain, since the upgrader's own hold is in one.
#[test]
fn a_reader_that_leaves_its_slot_wakes_an_upgrade_from_another() {
    model(|| {
        let lock = biased_lock();
        scope(|scope| {
            let guard = unexplored(|| lock.read().unwrap());
            scope.spawn_blocked(|| upgrade(&lock, lock.read().unwrap(), Wait::forever()).unwrap());
            drop(guard);
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// Where any thread may release a hold, a slot is taken by a swap before it is vacated.
#[test]
fn a_transferable_read_in_a_slot_ends_before_the_write() {
    model(|| {
        let lock = raw::RwLock::with_tenure(Policy::ShardedReads, Tenure::Transferable);
        let writes = Cell::new(0);
        // SAFETY: Each call follows a read.
        let end_read = || unsafe { lock.unlock_read() };
        unexplored(|| {
            for _ in 0..3 {
                lock.read(Reads::FollowPolicy);
                end_read();
            }
            lock.read(Reads::FollowPolicy);
        });
        scope(|scope| {
            scope.spawn(|| _ = lock.try_write().then(|| bump(&writes)));
            assert_eq!(writes.get(), 0);
            end_read();
        });
    });
}

#[test]
fn an_upgrade_from_a_slot_goes_before_a_revoking_writer() {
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

/// Every slot is occupied, and the upgrader's own never drain.
#[test]
fn an_upgrade_waits_for_the_other_row_to_drain() {
    large_model(|| {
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
            // A hold that was moved into the state twice would still be there.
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
fn status_counts_a_hold_once_while_the_bias_is_revoked() {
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
        let lock = due_lock();
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            lock.status().read_holds()
        })
    });
    assert_eq!(holds, [0, 1]);
}

/// Otherwise the writer could end a later revocation on the strength of its earlier scan.
#[test]
fn the_bias_does_not_come_back_during_a_scan() {
    assert_progress(|trial| {
        let lock = biased_lock();
        let try_write = || drop(lock.try_write().map(|guard| bump(&guard)));
        let finding = scope(|outer| {
            outer.spawn(move || trial.stoppable(try_write));
            settle();
            try_write();
            let guard = lock.try_read().ok();
            // If that read has brought the bias back, this revokes it with a hold in a slot.
            scope(|inner| _ = inner.spawn(try_write));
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
fn the_default_policy_is_biased_after_a_collision() {
    model(|| {
        let lock = lock(Policy::NonFair);
        unexplored(|| {
            let _guard = lock.read().unwrap();
            scope(|scope| _ = scope.spawn(|| (0..2).for_each(|_| _ = read(&lock))));
        });
        scope(|scope| {
            scope.spawn(|| _ = write(&lock));
            let guard = lock.read().unwrap();
            let first_reader = unexplored(|| lock.status().first_reader());
            assert!(first_reader.is_none_or(|reader| reader == thread_id()));
            guard.get();
        });
        assert_eq!(finish(&lock), 1);
    });
}

/// The bias comes on just after the later reader has joined, so it takes the holder's hold for the
/// reserve.
#[test]
fn a_hint_at_a_reader_never_displaces_the_holder() {
    model(|| {
        let lock = lock(Policy::NonFair);
        let guard = unexplored(|| lock.read());
        scope(|scope| {
            scope.spawn(|| _ = read(&lock));
            (0..3).for_each(|_| _ = read(&lock));
        });
        let status = unexplored(|| lock.status());
        assert_eq!(status.first_reader(), Some(thread_id()));
        assert_eq!(status.own_read_holds(), 1);
        drop(guard);
        assert_eq!(finish(&lock), 0);
    });
}

/// Stops `call` at each step. A writer then gets through at once, unless `status` shows a hold.
fn stopped_on(new_lock: fn() -> Lock, call: fn(&Lock)) {
    assert_progress(move |trial| {
        let lock = new_lock();
        let finding = scope(|scope| {
            scope.spawn(|| trial.stoppable(|| call(&lock)));
            settle();
            trial.other(scope, || _ = write(&lock));
            trial.judge(AT_ONCE, || is_held(&lock))
        });
        finish(&lock);
        finding
    });
}

#[test]
fn a_thread_that_stops_as_it_revokes_the_bias_holds_up_no_writer() {
    stopped_on(biased_lock, |lock| _ = write(lock));
}

#[test]
fn a_thread_that_stops_as_it_turns_the_bias_on_holds_up_no_writer() {
    stopped_on(due_lock, |lock| _ = read(lock));
}
