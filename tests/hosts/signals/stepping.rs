//! A thread that is interrupted after every instruction.

use std::cell::Cell;
use std::sync::mpsc::sync_channel;
use std::time::Duration;
use std::{mem, thread};

use aqs::AcquireError::TimedOut;
use aqs::{Policy, RwLock, RwLockWriteGuard, Wait};

use super::elsewhere;
use super::handler::after_each_instruction;
use crate::support::{Setup, each_setup, watchdog};

#[track_caller]
fn assert_holds(lock: &RwLock<()>, all: u32) {
    let status = lock.status();
    assert_eq!((status.read_holds(), status.write_holds()), (all, 0));
    assert_eq!((status.own_read_holds(), status.own_write_holds()), (0, 0));
}

/// A handler keeps reading one lock, while its thread reads `N` others as its first use of any.
fn sample_a_later_reader<const N: usize>(setup: Setup) {
    let (sampled, others) = (setup.rwlock(()), [(); N].map(|()| setup.rwlock(())));
    let all = || others.iter().chain([&sampled]);
    all().map(RwLock::read).for_each(mem::forget);
    elsewhere(|| {
        let samples = Cell::new(0);
        let sample = || {
            assert!(sampled.try_read().is_ok());
            samples.set(samples.get() + 1);
        };
        after_each_instruction(&sample, || drop(others.each_ref().map(RwLock::read)));
        assert!(samples.get() > 100);
        all().for_each(|lock| assert_holds(lock, 1));
    });
}

#[test]
fn a_handler_reads_one_lock_while_its_thread_reads_others() {
    each_setup(sample_a_later_reader::<2>);
}

#[test]
fn a_handler_reads_while_its_threads_table_grows_and_shrinks() {
    watchdog(|| sample_a_later_reader::<10>(Setup::cold(Policy::Fair)));
}

#[test]
fn a_handler_tries_the_lock_that_its_thread_is_using() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        // Whether the thread surely reads, and whether it surely writes.
        let (reads, writes) = (Cell::new(false), Cell::new(false));
        let inside = |flag: &Cell<bool>| (flag.set(true), flag.set(false));
        let try_to_read = || assert!(lock.try_read().map_or(!reads.get(), |_| !writes.get()));
        let try_to_write = || assert!(lock.try_write().is_err() || !(reads.get() || writes.get()));
        for handler in [&try_to_read as &dyn Fn(), &try_to_write] {
            setup.warm_up(|| drop(lock.read()));
            after_each_instruction(handler, || {
                let (outer, inner) = (lock.read().unwrap(), lock.read().unwrap());
                inside(&reads);
                drop(outer);
                let guard = lock.upgrade(inner, Wait::forever()).unwrap().unwrap();
                inside(&writes);
                drop(RwLockWriteGuard::downgrade(guard));
                if let Ok(_guard) = lock.try_write() {
                    inside(&writes);
                }
            });
            assert_holds(&lock, 0);
        }
    });
}

/// Runs `body`, and stalls it after each instruction while another thread runs `meanwhile`.
fn stalling(body: impl FnOnce(), meanwhile: impl Fn() + Send) {
    let ((stalled, is_stalled), (resume, is_resumed)) = (sync_channel(0), sync_channel(0));
    thread::scope(|scope| {
        scope.spawn(move || {
            for () in is_stalled {
                meanwhile();
                resume.send(()).unwrap();
            }
        });
        let stall = move || {
            stalled.send(()).unwrap();
            is_resumed.recv().unwrap();
        };
        // A channel allocates at a thread's first wait, which had better not be in the handler.
        stall();
        after_each_instruction(&stall, body);
    });
}

#[test]
fn no_call_waits_for_a_thread_that_stalls_as_it_changes_the_bias() {
    watchdog(|| {
        let lock = Setup::BIASED.rwlock(());
        let revoke_and_restore = || {
            drop(lock.write());
            (0..2).for_each(|_| drop(lock.read()));
        };
        stalling(revoke_and_restore, || {
            let status = lock.status();
            assert!(status.read_holds() + status.write_holds() <= 1, "{status}");
        });
        let _guard = lock.read();
        assert_eq!(lock.status().first_reader(), None, "it is biased again");
    });
}

/// The thread that revokes the bias gets no hold here, so it may hold up neither kind of call.
#[test]
fn readers_enter_and_writers_time_out_beside_a_stalled_revocation() {
    watchdog(|| {
        let lock = Setup::BIASED.rwlock(());
        let _guard = lock.read();
        let revoke = || assert!(lock.try_write().is_err());
        elsewhere(|| {
            drop(lock.read());
            stalling(revoke, || {
                assert!(lock.try_read().is_ok());
                let briefly = Wait::timeout(Duration::from_nanos(1));
                assert_eq!(lock.write_with(briefly).err(), Some(TimedOut));
            });
        });
    });
}
