//! Waiters that time out or are cancelled.

use aqs_model::harness::{Cell, scope};
use aqs_model::{AcquireError, CancelToken, Policy, Wait};

use crate::support::{
    Lock, bump, deep_model, finish, large_model, lock, model, read, tick, until_tick, write,
};

/// Writes, unless the wait ends with `error`.
fn write_or(lock: &Lock, wait: Wait<'_>, error: AcquireError) {
    match lock.write_with(wait) {
        Ok(guard) => _ = bump(&guard.unwrap()),
        Err(other) => assert_eq!(other, error),
    }
}

fn give_up(lock: &Lock, wait: Wait<'_>, error: AcquireError) {
    assert_eq!(lock.write_with(wait).err(), Some(error));
}

#[test]
fn a_timeout_races_an_arrival() {
    deep_model(|| {
        let (lock, wait) = (lock(Policy::Fair), until_tick());
        let guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn(|| give_up(&lock, wait, AcquireError::TimedOut));
            tick();
        });
        drop(guard);
        finish(&lock);
    });
}

#[test]
fn a_release_wakes_a_timed_waiter_before_its_time_is_up() {
    deep_model(|| {
        let (lock, wait) = (lock(Policy::NonFair), until_tick());
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn(|| write_or(&lock, wait, AcquireError::TimedOut));
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_timeout_races_a_release() {
    let writes = model(|| {
        let (lock, wait) = (lock(Policy::NonFair), until_tick());
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn(|| write_or(&lock, wait, AcquireError::TimedOut));
            scope.spawn(tick);
        });
        finish(&lock)
    });
    assert_eq!(writes, [0, 1]);
}

#[test]
fn a_waiter_that_times_out_at_a_release_passes_the_wake_up_on() {
    let writes = model(|| {
        let (lock, wait) = (lock(Policy::NonFair), until_tick());
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn_blocked(|| write_or(&lock, wait, AcquireError::TimedOut));
            scope.spawn_blocked(|| _ = write(&lock));
            tick();
        });
        finish(&lock)
    });
    assert_eq!(writes, [1, 2]);
}

#[test]
fn a_waiter_that_is_cancelled_at_a_release_passes_the_wake_up_on() {
    let writes = model(|| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn_blocked(|| write_or(&lock, wait, AcquireError::Cancelled));
            scope.spawn_blocked(|| _ = write(&lock));
            drop(guard);
            token.cancel();
        });
        finish(&lock)
    });
    assert_eq!(writes, [1, 2]);
}

#[test]
fn a_cancellation_races_an_arrival() {
    deep_model(|| {
        let (lock, token) = (lock(Policy::Fair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        let guard = lock.write().unwrap();
        scope(|scope| {
            scope.spawn(|| give_up(&lock, wait, AcquireError::Cancelled));
            token.cancel();
        });
        drop(guard);
        finish(&lock);
    });
}

#[test]
fn a_cancellation_reaches_a_waiter_behind_another() {
    model(|| {
        let (lock, token) = (lock(Policy::Fair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        scope(|outer| {
            let _guard = lock.write().unwrap();
            outer.spawn_blocked(|| _ = write(&lock));
            scope(|inner| {
                inner.spawn(|| give_up(&lock, wait, AcquireError::Cancelled));
                token.cancel();
            });
        });
        assert_eq!(finish(&lock), 1);
    });
}

#[test]
fn a_cancellation_races_a_release() {
    let writes = model(|| {
        let (lock, token) = (lock(Policy::NonFair), CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn(|| write_or(&lock, wait, AcquireError::Cancelled));
            scope.spawn(|| token.cancel());
        });
        finish(&lock)
    });
    assert_eq!(writes, [0, 1]);
}

#[test]
fn one_token_cancels_waits_on_two_locks() {
    model(|| {
        let locks = [lock(Policy::NonFair), lock(Policy::NonFair)];
        let token = CancelToken::new();
        let wait = Wait::forever().cancel_on(&token);
        let _guards = locks.each_ref().map(|lock| lock.write().unwrap());
        scope(|scope| {
            scope.spawn_blocked(|| give_up(&locks[0], wait, AcquireError::Cancelled));
            scope.spawn(|| give_up(&locks[1], wait, AcquireError::Cancelled));
            token.cancel();
        });
    });
}

#[test]
fn a_cancelled_token_publishes_what_came_before() {
    let seen = deep_model(|| {
        let (token, reason) = (CancelToken::new(), Cell::new(0));
        scope(|scope| {
            scope.spawn(|| {
                reason.set(1);
                token.cancel();
            });
            token.is_cancelled().then(|| reason.get())
        })
    });
    assert_eq!(seen, [None, Some(1)]);
}

#[test]
fn neighbours_that_leave_together_leave_no_phantom() {
    model(|| {
        let (lock, wait) = (lock(Policy::Fair), until_tick());
        let guard = lock.write().unwrap();
        scope(|scope| {
            for _ in 0..2 {
                scope.spawn_blocked(|| give_up(&lock, wait, AcquireError::TimedOut));
            }
            tick();
        });
        drop(guard);
        assert_eq!(finish(&lock), 0);
    });
}

#[test]
fn a_waiter_leaves_the_middle_of_the_line_at_a_release() {
    large_model(|| {
        let (lock, wait) = (lock(Policy::Fair), until_tick());
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn_blocked(|| assert_eq!(write(&lock), 0));
            scope.spawn_blocked(|| write_or(&lock, wait, AcquireError::TimedOut));
            scope.spawn_blocked(|| assert!(read(&lock) > 0));
            tick();
        });
        finish(&lock);
    });
}

/// The first reader holds until the second has been in.
fn a_leaving_writer_admits_the_reader_it_held_back(policy: Policy) {
    deep_model(move || {
        let (lock, wait) = (lock(policy), until_tick());
        let guard = lock.read().unwrap();
        scope(|scope| {
            scope.spawn_blocked(|| give_up(&lock, wait, AcquireError::TimedOut));
            scope.spawn(|| _ = read(&lock));
            tick();
        });
        drop(guard);
        finish(&lock);
    });
}

#[test]
fn a_leaver_strands_no_reader_under_non_fair() {
    a_leaving_writer_admits_the_reader_it_held_back(Policy::NonFair);
}

#[test]
fn a_leaver_strands_no_reader_under_writer_preferred() {
    a_leaving_writer_admits_the_reader_it_held_back(Policy::WriterPreferred);
}

#[test]
fn a_leaver_strands_no_writer_under_reader_preferred() {
    model(|| {
        let (lock, wait) = (lock(Policy::ReaderPreferred), until_tick());
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            scope.spawn_blocked(|| drop(lock.read_with(wait)));
            tick();
        });
        assert_eq!(finish(&lock), 1);
    });
}
