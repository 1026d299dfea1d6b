//! A thread that is interrupted after every instruction.

use std::cell::Cell;
use std::ffi::c_void;
use std::hint::black_box;
use std::sync::mpsc::sync_channel;
use std::time::Duration;
use std::{mem, ptr, thread};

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

/// A thread that std did not start is interrupted once, at each instruction of `malloc` and `free` in turn.
#[test]
fn a_threads_first_tries_may_interrupt_malloc() {
    struct Visit {
        step: usize,
        mutex: aqs::Mutex<()>,
        lock: RwLock<()>,
        has_entered: Cell<bool>,
    }

    extern "C" fn run(visit: *mut c_void) -> *mut c_void {
        // SAFETY: The visit outlives the thread, and the other thread only waits meanwhile.
        let (visit, steps) = (unsafe { &*visit.cast::<Visit>() }, Cell::new(0));
        let try_both = || {
            if steps.replace(steps.get() + 1) == visit.step {
                (visit.has_entered)
                    .set(visit.mutex.try_lock().is_ok() && visit.lock.try_read().is_ok());
            }
        };
        // SAFETY: The block is freed once. It is too large for the thread's cache, which has no lock.
        let allocate = || unsafe { libc::free(black_box(libc::malloc(4_000))) };
        allocate();
        after_each_instruction(&try_both, allocate);
        ptr::without_provenance_mut(steps.get())
    }

    watchdog(|| {
        for step in 0.. {
            let visit = Visit {
                step,
                mutex: aqs::Mutex::new(()),
                lock: RwLock::new(()),
                has_entered: Cell::new(false),
            };
            let (_first_read, mut steps) = (visit.lock.read(), ptr::null_mut());
            // SAFETY: Zeros are a thread's handle, and the thread is joined before the visit ends.
            unsafe {
                let (mut thread, visit) = (mem::zeroed(), ptr::from_ref(&visit).cast_mut());
                assert_eq!(
                    libc::pthread_create(&mut thread, ptr::null(), run, visit.cast()),
                    0
                );
                assert_eq!(libc::pthread_join(thread, &mut steps), 0);
            }
            if step >= steps.addr() {
                return assert!(step > 50);
            }
            assert!(visit.has_entered.get());
        }
    });
}

/// Without receipts, the handler's release could take the hold that its thread is adding or releasing.
#[test]
#[cfg(feature = "lock_api")]
fn a_handler_reads_a_lock_without_poisoning_that_its_thread_is_using() {
    each_setup(|setup| {
        let lock = setup.nonpoison(());
        let tries = || {
            drop(lock.try_read());
            drop(lock.try_upgradable_read());
        };
        let assert_reads = |all, own| {
            let status = aqs::nonpoison::status(&lock);
            assert_eq!((status.read_holds(), status.own_read_holds()), (all, own));
        };
        let first_read = || aqs::nonpoison::RwLockWriteGuard::downgrade(lock.write());
        // The thread takes all the reads that it has room for, as the first reader or as a later one.
        for (own, others) in [(0, 0), (1, 0), (0, 1)] {
            let _other = (others > 0).then(first_read);
            elsewhere(|| {
                let _own = (own > 0).then(first_read);
                let guards = Cell::new(None);
                after_each_instruction(&tries, || guards.set(Some([(); 5].map(|()| lock.read()))));
                assert_reads(5 + own + others, 5 + own);
                after_each_instruction(&tries, || drop(guards.take()));
                assert_reads(own + others, own);
            });
        }
        assert!(lock.try_write().is_some());
    });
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
fn no_call_waits_for_a_thread_that_stalls_as_it_changes_the_sharding() {
    watchdog(|| {
        let lock = Setup::cold(Policy::ShardedReads).rwlock(());
        (0..32).for_each(|_| drop(lock.read()));
        let check = || {
            let status = lock.status();
            assert!(status.read_holds() + status.write_holds() <= 1, "{status}");
        };
        let is_sharded = || {
            lock.read()
                .is_ok_and(|_guard| lock.status().first_reader().is_none())
        };
        // The 16th write ends it, and the 64th read after that starts it again.
        (0..15).for_each(|_| drop(lock.write()));
        stalling(|| drop(lock.write()), check);
        assert!(!is_sharded());
        (0..62).for_each(|_| drop(lock.read()));
        stalling(|| drop(lock.read()), check);
        assert!(is_sharded());
    });
}

/// The writer's thread may fork at any of the reader's steps, and then release the lock in the child.
#[test]
fn a_reader_that_stalls_beside_a_writer_holds_up_no_later_one() {
    watchdog(|| {
        let lock = Setup::SHARDED.rwlock(());
        let (release, is_released) = sync_channel(0);
        let (answer, answers) = sync_channel(0);
        thread::scope(|scope| {
            let lock = &lock;
            scope.spawn(move || {
                let mut guard = lock.write();
                for () in is_released {
                    drop(guard);
                    // These reads keep the lock sharded.
                    Setup::SHARDED.warm_up(|| drop(lock.read()));
                    guard = lock.write_with(Wait::timeout(Duration::ZERO)).unwrap();
                    answer.send(()).unwrap();
                }
            });
            let write_again = move || {
                release.send(()).unwrap();
                answers.recv().unwrap();
            };
            write_again();
            stalling(|| assert!(lock.try_read().is_err()), write_again);
        });
    });
}

/// The thread that closes the gate gets no hold here, so it may hold up neither kind of call.
#[test]
fn readers_enter_and_writers_time_out_beside_a_stalled_try() {
    watchdog(|| {
        let lock = Setup::SHARDED.rwlock(());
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
