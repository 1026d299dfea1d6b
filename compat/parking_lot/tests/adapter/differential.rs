//! Drives the real parking_lot and the stand-in through the same random calls of the raw API.
//!
//! Each call is made by one of several threads, so holds change hands all the time. The calls come one
//! at a time and none waits, but for a part of the run a writer is waiting too.

use std::sync::mpsc::{Sender, channel};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::Duration;

use aqs_parking_lot::lock_api::*;

use crate::watchdog;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Lock,
    Unlock,
    UnlockFair,
    Read,
    TimedRead,
    RecursiveRead,
    Write,
    Upgradable,
    Upgrade,
    EndRead,
    EndReadFair,
    EndWrite,
    EndUpgradable,
    WriteToRead,
    WriteToUpgradable,
    UpgradableToRead,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Holds {
    mutex: bool,
    reads: u32,
    upgradable: bool,
    write: bool,
}

impl Holds {
    fn calls(self) -> Vec<Call> {
        use Call::*;
        let mut calls = vec![Lock, Read, TimedRead, RecursiveRead, Write, Upgradable];
        let mut allow =
            |is_allowed, more: &[Call]| calls.extend(more.iter().filter(|_| is_allowed));
        allow(self.mutex, &[Unlock, UnlockFair]);
        allow(
            self.reads > 0,
            &[EndRead, EndRead, EndRead, EndReadFair, EndReadFair],
        );
        allow(self.upgradable, &[Upgrade, EndUpgradable, UpgradableToRead]);
        allow(self.write, &[EndWrite, WriteToRead, WriteToUpgradable]);
        calls
    }

    fn note(&mut self, granted: Call) {
        use Call::*;
        match granted {
            Lock | Unlock | UnlockFair => self.mutex = granted == Lock,
            Read | TimedRead | RecursiveRead => self.reads += 1,
            EndRead | EndReadFair => self.reads -= 1,
            Write | EndWrite => self.write = granted == Write,
            Upgradable | EndUpgradable => self.upgradable = granted == Upgradable,
            Upgrade => (self.upgradable, self.write) = (false, true),
            WriteToRead => (self.write, self.reads) = (false, 1),
            WriteToUpgradable => (self.write, self.upgradable) = (false, true),
            UpgradableToRead => (self.upgradable, self.reads) = (false, self.reads + 1),
        }
    }

    fn is_free(self) -> bool {
        self.reads == 0 && !self.upgradable && !self.write
    }
}

struct Locks<M, L>(M, L);

impl<M, L> Locks<M, L>
where
    M: RawMutexFair + Sync,
    L: RawRwLockFair + RawRwLockRecursive + RawRwLockUpgradeDowngrade + Sync,
    L: RawRwLockTimed<Duration = Duration>,
{
    const fn new() -> Self {
        Self(M::INIT, L::INIT)
    }

    /// Returns whether the call was granted.
    fn make(&self, call: Call) -> bool {
        let Self(mutex, lock) = self;
        // SAFETY: `Holds::calls` offers a call that needs a hold only while there is one.
        unsafe {
            match call {
                Call::Lock => return mutex.try_lock(),
                Call::Read => return lock.try_lock_shared(),
                Call::TimedRead => return lock.try_lock_shared_for(Duration::from_micros(20)),
                Call::RecursiveRead => return lock.try_lock_shared_recursive(),
                Call::Write => return lock.try_lock_exclusive(),
                Call::Upgradable => return lock.try_lock_upgradable(),
                Call::Upgrade => return lock.try_upgrade(),
                Call::Unlock => mutex.unlock(),
                Call::UnlockFair => mutex.unlock_fair(),
                Call::EndRead => lock.unlock_shared(),
                Call::EndReadFair => lock.unlock_shared_fair(),
                Call::EndWrite => lock.unlock_exclusive(),
                Call::EndUpgradable => lock.unlock_upgradable(),
                Call::WriteToRead => lock.downgrade(),
                Call::WriteToUpgradable => lock.downgrade_to_upgradable(),
                Call::UpgradableToRead => lock.downgrade_upgradable(),
            }
        }
        true
    }

    fn start_writer<'a>(&'a self, scope: &'a Scope<'a, '_>) -> ScopedJoinHandle<'a, ()> {
        scope.spawn(|| {
            self.1.lock_exclusive();
            self.make(Call::EndWrite);
        })
    }
}

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

fn run_on<'a>(worker: &Sender<Job<'a>>, call: impl FnOnce() -> bool + Send + 'a) -> bool {
    let (sender, outcome) = channel();
    (worker.send(Box::new(move || sender.send(call()).unwrap()))).unwrap();
    outcome.recv().unwrap()
}

/// Returns how many calls were granted while a writer waited.
fn compare(seed: u64) -> usize {
    let theirs = &Locks::<parking_lot::RawMutex, parking_lot::RawRwLock>::new();
    let ours = &Locks::<aqs_parking_lot::RawMutex, aqs_parking_lot::RawRwLock>::new();
    let (mut random, mut holds) = (fastrand::Rng::with_seed(seed), Holds::default());
    thread::scope(|scope| {
        let workers = [(); 3].map(|()| {
            let (worker, jobs) = channel::<Job>();
            scope.spawn(move || jobs.iter().for_each(|job| job()));
            worker
        });
        let (mut writers, mut history, mut past_writers) = (None, Vec::new(), 0);
        while history.len() < 200 || writers.is_some() {
            if writers.is_none() && !holds.is_free() && random.u8(..20) == 0 {
                writers = Some([theirs.start_writer(scope), ours.start_writer(scope)]);
                thread::sleep(Duration::from_micros(300));
            }
            // Their writer keeps readers out from when it has only plain readers to wait for.
            while writers.is_some() && !holds.upgradable && !theirs.1.is_locked_exclusive() {
                thread::yield_now();
            }

            let (call, index) = (random.choice(holds.calls()).unwrap(), random.usize(..3));
            history.push((index, call));
            let expected = run_on(&workers[index], move || theirs.make(call));
            let is_granted = run_on(&workers[index], move || ours.make(call));
            if is_granted && !expected {
                // Ours also lets in a thread that reads already, and anybody until its writer has come.
                let only_reads = !holds.write && !holds.upgradable;
                assert!(writers.is_some() && only_reads, "seed {seed}: {history:?}");
                let undo = match call {
                    Call::Read | Call::TimedRead => Call::EndRead,
                    Call::Upgradable => Call::EndUpgradable,
                    _ => panic!("seed {seed}: {history:?}"),
                };
                run_on(&workers[index], move || ours.make(undo));
            }
            assert!(is_granted || !expected, "seed {seed}: {history:?}");
            if expected {
                holds.note(call);
                past_writers += usize::from(writers.is_some());
            }

            let ended = writers.take_if(|_| holds.is_free());
            (ended.into_iter().flatten()).for_each(|writer| writer.join().unwrap());
            let reported = (
                ours.0.is_locked(),
                ours.1.is_locked(),
                ours.1.is_locked_exclusive(),
            );
            let truth = (holds.mutex, !holds.is_free(), holds.write);
            assert_eq!(reported, truth, "seed {seed}: {history:?}");
        }
        past_writers
    })
}

#[test]
fn whatever_parking_lot_grants_is_granted() {
    let seeds = std::env::var("AQS_SEEDS").map_or(100, |seeds| seeds.parse().unwrap());
    let past_writers: usize = (0..seeds).map(|seed| watchdog(move || compare(seed))).sum();
    assert!(past_writers > 100);
}
