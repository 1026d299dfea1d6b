//! Waiters that are stranded, lost or left behind.

use std::hint::black_box;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use aqs::AcquireError::{Cancelled, TimedOut};
use aqs::{CancelToken, CountDownLatch, Policy, Semaphore, Wait};

use crate::harness::*;
use crate::support::{PATIENCE, eventually, watchdog};

#[test]
fn a_recursive_read_passes_a_queued_writer() {
    each_lock(|lock| {
        let readers = [(); 2].map(|()| lock.holder(Read));
        let _writer = lock.waiter(Write);
        for reader in &readers {
            assert_eq!(reader.run(|reader| reader.lock(Read, NOW)), Ok(()));
            assert_eq!(reader.run(|reader| reader.lock(Read, FOREVER)), Ok(()));
        }
        assert_eq!(
            lock.admits(Read),
            lock.status().policy() == Policy::ReaderPreferred
        );
    });
}

#[test]
fn a_cancelled_writer_does_not_strand_the_readers_behind_it() {
    each_lock_of(READERS_YIELD, |lock| {
        let token = Arc::new(CancelToken::new());
        let _me = lock.hold(Read);
        let writer = lock.cancellable_waiter(Write, &token);
        let readers = [(); 2].map(|()| lock.waiter(Read));
        token.cancel();
        assert_eq!(writer.outcome(), Err(Cancelled));
        readers.iter().for_each(Guest::enters);
    });
}

#[test]
fn a_timed_out_writer_does_not_strand_the_reader_behind_it() {
    each_lock_of(READERS_YIELD, |lock| {
        let _me = lock.hold(Read);
        until_staged(|timeout| {
            let writer = lock.timed_asker(Write, Wait::timeout(timeout));
            writer.settle();
            let reader = lock.asker(Read);
            let is_staged = reader.settle();
            assert_eq!(writer.outcome(), Err(TimedOut));
            reader.enters();
            is_staged
        });
    });
}

#[test]
fn a_writer_that_leaves_from_the_middle_joins_the_readers_around_it() {
    each_lock(|lock| {
        let token = Arc::new(CancelToken::new());
        let me = lock.hold(Write);
        let before = lock.waiter(Read);
        let writer = lock.cancellable_waiter(Write, &token);
        let after = lock.waiter(Read);
        token.cancel();
        assert_eq!(writer.outcome(), Err(Cancelled));
        drop(me);
        before.enters();
        after.enters();
    });
}

#[test]
fn a_waiter_that_expires_at_the_release_passes_the_wake_up_on() {
    each_lock(|lock| {
        for round in 0..24 {
            let me = lock.hold(Write);
            let deadline = Instant::now() + Duration::from_millis(1);
            let leaver = lock.timed_asker(Write, Wait::until(deadline));
            leaver.settle();
            let next = lock.waiter([Read, Write][round % 2]);
            // A timed sleep ends some tens of microseconds late, so sweep across that.
            let release = deadline + Duration::from_micros(5) * round as u32;
            while Instant::now() < release {}
            drop(me);
            drop(leaver);
            next.enters();
            next.leave();
        }
    });
}

#[test]
fn a_waiter_that_is_cancelled_at_the_release_passes_the_wake_up_on() {
    each_lock(|lock| {
        for (first, second) in [(Write, Write), (Write, Read), (Read, Write)].repeat(5) {
            let token = Arc::new(CancelToken::new());
            let me = lock.hold(Write);
            drop(lock.cancellable_waiter(first, &token));
            let next = lock.waiter(second);
            token.cancel();
            drop(me);
            next.enters();
            next.leave();
        }
    });
}

#[test]
fn neighbours_that_leave_together_leave_an_empty_queue() {
    each_lock(|lock| {
        for modes in [[Read, Read], [Read, Write], [Write, Write]].repeat(4) {
            let token = Arc::new(CancelToken::new());
            let mut me = lock.hold(Write);
            let neighbours = modes.map(|mode| lock.cancellable_waiter(mode, &token));
            token.cancel();
            assert_eq!(neighbours.map(|guest| guest.outcome()), [Err(Cancelled); 2]);
            me.unlock();
            assert_eq!(me.lock(Write, NOW), Ok(()));
            me.unlock();
            assert_eq!(me.lock(Read, NOW), Ok(()));
            assert_eq!(lock.status().waiters(), []);
        }
    });
}

#[test]
fn a_storm_of_tiny_timeouts_returns_and_leaves_the_lock_intact() {
    each_lock(|lock| {
        let me = lock.hold(Write);
        let patient = lock.waiter(Write);
        in_parallel(12, |index| {
            let mut visit = Visit::new(lock);
            for micros in 0..60 {
                let wait = Wait::timeout(Duration::from_micros(micros));
                assert_eq!(visit.lock([Read, Write][index % 2], wait), Err(TimedOut));
            }
        });
        assert_eq!((lock.holds(), lock.status().waiters().len()), ((0, 1), 1));
        drop(me);
        patient.enters();
    });
}

#[test]
fn readers_that_arrive_as_a_writer_leaves_all_hold_together() {
    each_lock(|lock| {
        for queued in (0..=5).cycle().take(18) {
            let me = lock.hold(Write);
            let readers = [(); 5].map(|()| lock.asker(Read));
            assert!(readers[..queued].iter().all(Guest::settle));
            drop(me);
            readers.iter().for_each(Guest::enters);
            assert_eq!(lock.holds(), (5, 0));
        }
    });
}

#[test]
fn the_longest_timeout_waits_on_a_lock() {
    each_lock(|lock| {
        let longest = Wait::timeout(Duration::MAX);
        let listener = lock.listener(longest, None);
        let me = lock.hold(Read);
        let upgrader = lock
            .holder(Read)
            .start(move |guest| guest.upgrade(longest))
            .queued();
        drop(me);
        upgrader.enters();
        let mut holder = upgrader;
        for mode in [Write, Read] {
            let next = lock.timed_asker(mode, longest).queued();
            std::mem::replace(&mut holder, next).leave();
            holder.enters();
        }
        holder.leave();
        lock.condition().notify_one();
        listener.enters();
    });
}

#[test]
fn the_longest_timeouts_wait_on_a_semaphore_and_a_latch() {
    watchdog(|| {
        // The second fits the clock, but not every type that a kernel call takes.
        for timeout in [Duration::MAX, Duration::from_secs(1 << 62)] {
            let (semaphore, latch) = (Semaphore::new(0), CountDownLatch::new(1));
            let wait = Wait::timeout(timeout);
            thread::scope(|scope| {
                scope.spawn(|| assert!(semaphore.acquire_with(1, wait).is_ok()));
                scope.spawn(|| assert_eq!(latch.wait_with(wait), Ok(())));
                eventually(|| semaphore.waiters().len() + latch.waiters().len() == 2);
                semaphore.add_permits(1);
                latch.count_down();
            });
        }
    });
}

#[test]
fn blocking_on_the_lock_leaves_the_threads_unpark_token_alone() {
    each_lock_and_mutex(|lock| {
        for wait in [FOREVER, Wait::timeout(10 * PATIENCE)] {
            let me = lock.hold(Write);
            let guest = Guest::new(lock).start(move |guest| {
                thread::current().unpark();
                guest.lock(Write, wait)?;
                thread::park();
                Ok(())
            });
            let guest = guest.queued();
            // Time to go from spinning to sleeping. The outcome does not depend on it.
            thread::sleep(BRIEF);
            drop(me);
            guest.enters();
        }
    });
}

/// A late write by the waker would land in the stack that the woken thread is reusing.
#[test]
fn a_waker_does_not_touch_a_waiter_that_has_returned() {
    #[inline(never)]
    fn assert_stack_is_left_alone(until: impl Fn() -> bool) {
        let mut canvas = [0xA5_u8; 8192];
        black_box(&mut canvas);
        eventually(until);
        assert!(*black_box(&canvas) == [0xA5; 8192]);
    }
    each_lock(|lock| {
        for mode in [Read, Write].repeat(10) {
            let me = lock.hold(Write);
            let released = CancelToken::new();
            thread::scope(|scope| {
                scope.spawn(|| {
                    drop(lock.hold(mode));
                    assert_stack_is_left_alone(|| released.is_cancelled());
                });
                eventually(|| !lock.status().waiters().is_empty());
                drop(me);
                released.cancel();
            });
        }
    });
}
