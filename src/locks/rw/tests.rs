//! Reused ids, wrong records and stale hints, which only the crate itself can forge.

use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{mem, thread};

use super::holder::{Holder, Plain};
use super::{Nesting, Receipt, RwCore};
use crate::locks::counts::Counts;
use crate::locks::flags::{Flags, WANTED};
use crate::locks::lock_type::LockType;
use crate::locks::probe::{Hooks, Probe};
use crate::rules::Owner;
use crate::sys::OsThread;
use crate::{AcquireError, NotHeld, Policy, RawReentrantRwLock, ReentrantLock, Wait};

const TYPE: LockType = LockType::of::<()>();

/// Runs `body` on a new thread that has the same id each time.
fn with_reused_id(body: impl FnOnce() + Send) {
    let run = || {
        OsThread::pretend_to_be(1 << 28);
        body();
    };
    thread::scope(|scope| scope.spawn(run).join().unwrap());
}

#[test]
fn a_thread_with_a_reused_id_inherits_no_hold_that_it_could_reenter() {
    let (mutex, owner) = (ReentrantLock::new(()), Owner::new());
    let [written, read] = [(); 2].map(|()| RawReentrantRwLock::new());
    with_reused_id(|| {
        mem::forget(mutex.lock());
        owner.set_current();
        assert!(written.try_lock_write());
        // The fourth is in a counter.
        assert!((0..4).all(|_| read.try_lock_read()));
    });
    with_reused_id(|| {
        let timed_out = Some(AcquireError::TimedOut);
        assert!(read.try_lock_read());
        assert_eq!(owner.get(), Some(OsThread::current()));
        assert!(!owner.is_current() && mutex.try_lock().is_none());
        assert_eq!(mutex.lock_with(*Wait::NOT_AT_ALL).err(), timed_out);
        assert_eq!(written.lock_read(*Wait::NOT_AT_ALL).err(), timed_out);
        assert_eq!(written.unlock_write(), Err(NotHeld));
        assert_eq!(read.lock_write(*Wait::NOT_AT_ALL).err(), timed_out);
        assert_eq!([(); 2].map(|()| read.unlock_read()), [Ok(()), Err(NotHeld)]);
    });
}

#[test]
fn a_thread_with_a_reused_id_cannot_upgrade_beside_a_forgotten_read() {
    for earlier_reads in [0, 300] {
        let lock = crate::RwLock::with_policy((), Policy::ShardedReads);
        with_reused_id(|| {
            (0..earlier_reads).for_each(|_| drop(lock.read()));
            mem::forget(lock.read());
        });
        with_reused_id(|| {
            assert!(
                lock.upgrade(lock.read().unwrap(), *Wait::NOT_AT_ALL)
                    .is_err()
            )
        });
        assert_eq!(lock.status().read_holds(), 1);
    }
}

/// A lock, and who is inside: so many readers, or -1 for a writer.
struct Watched {
    core: RwCore,
    inside: AtomicI32,
    /// Reads that a writer kept out although the records showed a hold.
    lies_refused: AtomicUsize,
}

impl Watched {
    fn play(&self, has_receipts: bool) {
        let (core, mut reads) = (&self.core, Vec::new());
        let release = |receipt: Receipt<'_>| {
            self.inside.fetch_sub(1, Relaxed);
            match has_receipts {
                true => core.release_read(receipt),
                false => core.release_any_read(),
            }
        };
        let write = |expected: i32| {
            assert_eq!(
                self.inside.swap(-1, Relaxed),
                expected,
                "somebody is inside"
            );
            thread::yield_now();
            self.inside.store(0, Relaxed);
            core.release_sole_write();
        };
        for _ in 0..4_000 {
            let wait = &Wait::timeout(Duration::from_micros(fastrand::u64(..2) * 20));
            match fastrand::u8(..64) {
                0 if core.lock_write(wait, TYPE).is_ok() => write(0),
                1 if !reads.is_empty() && core.upgrade_sole_read(wait, TYPE).is_ok() => {
                    reads.pop();
                    write(1);
                }
                2 => core.record_in_counter(Plain::caller(), 1),
                3 => _ = core.try_erase_counted(Plain::caller()),
                4..24 => {
                    let claims_to_read = core.own_holds().reads() > 0;
                    let outcome = core.lock_read(Nesting::Enters, wait, TYPE);
                    match outcome {
                        Ok(_) => {
                            assert!(self.inside.fetch_add(1, Relaxed) >= 0, "a writer is inside")
                        }
                        Err(_) => _ = self.lies_refused.fetch_add(claims_to_read.into(), Relaxed),
                    }
                    reads.extend(outcome);
                }
                _ => _ = fastrand::choice(0..reads.len()).map(|it| release(reads.swap_remove(it))),
            }
        }
        reads.into_iter().for_each(release);
    }
}

#[test]
fn exclusion_holds_however_wrong_a_threads_counters_are() {
    use Policy::{Fair, NonFair, ReaderPreferred, ShardedReads, WriterPreferred};
    for policy in [
        NonFair,
        Fair,
        WriterPreferred,
        ReaderPreferred,
        ShardedReads,
    ] {
        for has_receipts in [false, true] {
            let play = |_| {
                let lock = Watched {
                    core: RwCore::new(policy, Probe::NEW),
                    inside: AtomicI32::new(0),
                    lies_refused: AtomicUsize::new(0),
                };
                thread::scope(|scope| {
                    (0..3).for_each(|_| _ = scope.spawn(|| lock.play(has_receipts)))
                });
                assert!(lock.core.counts() == Counts::NONE);
                assert!(lock.core.lock_write(Wait::NOT_AT_ALL, TYPE).is_ok());
                lock.lies_refused.into_inner()
            };
            let mut totals = (0..1_000).map(play).scan(0, |sum, more| {
                *sum += more;
                Some(*sum)
            });
            assert!(
                totals.any(|lies_refused| lies_refused >= 100),
                "the threads hardly met"
            );
        }
    }
}

/// As if a writer had stalled, or vanished in a `fork`, right after it asked readers to wait.
#[test]
fn a_writer_that_asked_and_never_came_keeps_no_reader_out() {
    for policy in [Policy::NonFair, Policy::Fair] {
        let core = RwCore::<Plain>::new(policy, Probe::NEW);
        for wait in [Wait::NOT_AT_ALL, Wait::FOREVER] {
            Flags::set(core.queue(), WANTED, true);
            let receipt = core.lock_read(Nesting::Enters, wait, TYPE);
            core.release_read(receipt.expect("the lock is free"));
            assert!(!core.flags().has(WANTED), "the next would be slow too");
        }
    }
}

/// A monitor that is no longer in use must not keep the calls off their fast paths.
#[test]
fn a_lock_is_quiet_again_after_a_crowd_has_waited() {
    let core = RwCore::<Plain>::new(Policy::Fair, Probe::NEW);
    core.lock_write(Wait::FOREVER, TYPE).unwrap();
    thread::scope(|scope| {
        for _ in 0..300 {
            scope.spawn(|| {
                core.release_read(
                    core.lock_read(Nesting::Enters, Wait::FOREVER, TYPE)
                        .unwrap(),
                )
            });
        }
        while core.status().waiters().len() < 300 {
            thread::sleep(Duration::from_millis(1));
        }
        core.release_sole_write();
    });
    assert!(core.flags().is_quiet_for_reads());
}
