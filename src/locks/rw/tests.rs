//! Wrong records and hints, which only the crate itself can forge.

use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{array, thread};

use fastrand::Rng;

use super::streak::Length;
use super::table;
use super::{Nesting, Receipt, RwCore};
use crate::diagnostics::deadlock::TypeName;
use crate::locks::Policy;
use crate::locks::counts::Counts;
use crate::synchronizer::Wait;
use crate::sys::ThreadKey;

const THREADS: u64 = 3;
const STEPS: usize = 4_000;

/// A lock, and who is inside: so many readers, or -1 for a writer.
struct Watched {
    core: RwCore,
    inside: AtomicI32,
}

impl Watched {
    fn enter(&self, hold: Hold) {
        match hold {
            Hold::Read(_) => assert!(self.inside.fetch_add(1, Relaxed) >= 0, "a writer is inside"),
            Hold::Write => assert_eq!(self.inside.swap(-1, Relaxed), 0, "somebody is inside"),
        }
    }

    fn leave(&self, hold: Hold) {
        match hold {
            Hold::Read(_) => _ = self.inside.fetch_sub(1, Relaxed),
            Hold::Write => self.inside.store(0, Relaxed),
        }
    }
}

#[derive(Clone, Copy)]
enum Hold {
    Read(Receipt),
    Write,
}

/// How read holds are released: as `RwLock` does, or as `nonpoison` does.
#[derive(Clone, Copy)]
enum Release {
    ByReceipt,
    ByLookUp,
}

struct Player<'a> {
    locks: &'a [Watched],
    release: Release,
    rng: Rng,
    holds: Vec<(&'a Watched, Hold)>,
    /// Reads that a writer kept out although the records showed a hold.
    lies_refused: &'a AtomicUsize,
}

impl<'a> Player<'a> {
    fn step(&mut self) {
        let lock = &self.locks[self.rng.usize(..self.locks.len())];
        let wait = Wait::timeout(Duration::from_micros(self.rng.u64(..2) * 20));
        match self.rng.u8(..12) {
            0..=2 => self.read(lock, &wait),
            3 | 4 => self.write(lock, &wait),
            5 => self.upgrade(&wait),
            6 | 7 => self.corrupt(lock),
            _ => self.release_one(),
        }
        if self.rng.u8(..64) == 0 {
            thread::yield_now();
        }
    }

    fn keep(&mut self, lock: &'a Watched, hold: Hold) {
        lock.enter(hold);
        self.holds.push((lock, hold));
    }

    fn pick_hold(&mut self) -> Option<(&'a Watched, Hold)> {
        let index = self.rng.choice(0..self.holds.len())?;
        Some(self.holds.swap_remove(index))
    }

    fn read(&mut self, lock: &'a Watched, wait: &Wait<'_>) {
        let claims_to_read = lock.core.own_holds().reads() > 0;
        match lock
            .core
            .lock_read(Nesting::ReadsOnly, wait, TypeName::of::<RwCore>())
        {
            Ok(receipt) => self.keep(lock, Hold::Read(receipt)),
            Err(_) => _ = self.lies_refused.fetch_add(claims_to_read.into(), Relaxed),
        }
    }

    fn write(&mut self, lock: &'a Watched, wait: &Wait<'_>) {
        if lock
            .core
            .lock_write(Nesting::ReadsOnly, wait, TypeName::of::<RwCore>())
            .is_ok()
        {
            self.keep(lock, Hold::Write);
        }
    }

    fn upgrade(&mut self, wait: &Wait<'_>) {
        match self.pick_hold() {
            Some((lock, hold @ Hold::Read(_)))
                if lock
                    .core
                    .upgrade_sole_read(wait, TypeName::of::<RwCore>())
                    .is_ok() =>
            {
                lock.leave(hold);
                self.keep(lock, Hold::Write);
            }
            other => self.holds.extend(other),
        }
    }

    /// Invents a record, loses some, or credits another lock's to this one.
    fn corrupt(&mut self, lock: &Watched) {
        let id = lock.core.id_or_draw();
        let other = &self.locks[self.rng.usize(..self.locks.len())];
        let other = other.core.id_or_draw();
        match self.rng.u8(..4) {
            0 => _ = table::add(id, || true),
            1 if table::count(other) > 0 => {
                table::remove(other, 1);
                table::add(id, || true);
            }
            _ => _ = table::remove(id, self.rng.u32(1..4)),
        }
        // Streaks are rare among so many writes.
        lock.core.streak().restart(Length::Brief);
    }

    fn release_one(&mut self) {
        let Some((lock, hold)) = self.pick_hold() else {
            return;
        };
        lock.leave(hold);
        match (hold, self.release) {
            (Hold::Write, _) => lock.core.release_sole_write(),
            (Hold::Read(receipt), Release::ByReceipt) => lock.core.release_read(receipt),
            (Hold::Read(_), Release::ByLookUp) => lock.core.release_any_read(),
        }
    }
}

/// Returns how many wrong records the state was seen to overrule.
fn play(policy: Policy, release: Release, seed: u64) -> usize {
    let locks: [_; 3] = array::from_fn(|_| Watched {
        core: RwCore::new(policy),
        inside: AtomicI32::new(0),
    });
    let lies_refused = AtomicUsize::new(0);
    thread::scope(|scope| {
        for thread in 0..THREADS {
            let (locks, lies_refused) = (&locks, &lies_refused);
            scope.spawn(move || {
                let mut player = Player {
                    locks,
                    release,
                    rng: Rng::with_seed(seed.wrapping_add(thread)),
                    holds: Vec::new(),
                    lies_refused,
                };
                (0..STEPS).for_each(|_| player.step());
                while !player.holds.is_empty() {
                    player.release_one();
                }
            });
        }
    });
    for Watched { core, .. } in &locks {
        assert!(core.counts() == Counts::NONE && core.barge_write(TypeName::of::<RwCore>()));
    }
    lies_refused.into_inner()
}

#[test]
fn exclusion_holds_however_wrong_a_threads_records_are() {
    use Policy::{Fair, NonFair, ReaderPreferred, ShardedReads, WriterPreferred};
    for policy in [
        NonFair,
        Fair,
        WriterPreferred,
        ReaderPreferred,
        ShardedReads,
    ] {
        for release in [Release::ByReceipt, Release::ByLookUp] {
            let mut lies_refused = 0;
            for _ in 0..1_000 {
                lies_refused += play(policy, release, fastrand::u64(..));
                if lies_refused >= 100 {
                    break;
                }
            }
            assert!(lies_refused >= 100, "the threads hardly met");
        }
    }
}

#[test]
fn the_bias_returns_after_a_failed_write_although_a_reader_stays_in_its_slot() {
    let (core, name) = (RwCore::new(Policy::ShardedReads), TypeName::of::<()>());
    let read = || (core.lock_read(Nesting::ReadsOnly, Wait::FOREVER, name)).unwrap();
    let read_often = || (0..300).for_each(|_| core.release_read(read()));
    read_often();
    let staying = read();
    assert!(staying.slot().is_some());
    thread::scope(|scope| {
        scope.spawn(|| {
            assert!((core.lock_write(Nesting::ReadsOnly, Wait::NOT_AT_ALL, name)).is_err());
            assert!(core.flags().phase().is_draining());
            read_often();
        });
    });
    assert!(core.flags().phase().is_on());
    core.release_read(staying);
}

/// As if a writer had stalled, or vanished in a `fork`, right after it asked readers to wait.
#[test]
fn a_writer_that_asked_and_never_came_keeps_no_reader_out() {
    for policy in [Policy::NonFair, Policy::Fair] {
        let core = RwCore::new(policy);
        let read = |wait| {
            let receipt = core.lock_read(Nesting::ReadsOnly, wait, TypeName::of::<RwCore>());
            core.release_read(receipt.expect("the lock is free"));
        };
        for wait in [Wait::NOT_AT_ALL, Wait::FOREVER] {
            core.flags().mark_wanted();
            read(wait);
            assert!(
                !core.flags().phase().is_wanted(),
                "the next would be slow too"
            );
        }
    }
}

/// A release through another copy of the crate cannot withdraw the hint.
#[test]
fn a_hint_that_was_left_behind_does_not_change_who_the_next_holder_is() {
    let (core, caller) = (RwCore::new(Policy::NonFair), ThreadKey::current());
    core.holder.set_hint(Some(caller));
    let receipt = core.lock_read(Nesting::ReadsOnly, Wait::FOREVER, TypeName::of::<()>());
    assert!(core.holder.get() == Some(caller));
    core.release_read(receipt.unwrap());
}

#[test]
fn a_false_record_in_the_table_leaves_none_behind_in_the_lock() {
    let core = RwCore::new(Policy::NonFair);
    let read = || core.lock_read(Nesting::ReadsOnly, Wait::FOREVER, TypeName::of::<()>());
    (0..20).for_each(|_| _ = read().unwrap());
    table::add(core.id_or_draw(), || true);
    (0..20).for_each(|_| core.release_any_read());
    assert!(core.holder.get().is_none());
}

/// As if a new holder had come and gone while a thread with stale records was releasing.
#[test]
fn erasing_a_record_that_is_gone_makes_up_none() {
    let core = RwCore::new(Policy::NonFair);
    core.holder.take_free(ThreadKey::current());
    (0..2).for_each(|_| core.holder.erase_record());
    assert!(core.holder.get().is_none());
}
