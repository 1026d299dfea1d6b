//! Handlers take, keep and drop guards, borrow and panic at random, inside every kind of call on every
//! kind of lock. No two references may conflict, and every guard must keep its hold.
//!
//! One thread, the *meddler*, makes the calls. Most are set up to close a deadlock, and with
//! `track_holds` an inversion, so that a handler runs inside them. `AQS_SEED` replays a case.

#![cfg(feature = "lock_api")]

mod ledger;
mod locks;
mod rival;
#[path = "../support/mod.rs"]
mod support;

use std::cell::{Cell, RefCell};
use std::env;
use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use aqs::Mutex;
use aqs::deadlock::{self, Action, Deadlock};

use ledger::FAULTS;
use locks::{Form, Held, KINDS, Op, Subject};
use rival::Rival;
use support::{PATIENCE, Setup, in_child, silently, watchdog_for};

const CASES: u64 = 1500;
/// Each batch has a process of its own, which keeps its thousands of reports out of the output. A process
/// has only one inversion for each set of lines, so for those the batches are small.
const BATCH: u64 = if cfg!(feature = "track_holds") {
    10
} else {
    250
};
const STEPS: usize = 8;
const ON_PURPOSE: &str = "the handler panics on purpose";

thread_local! {
    /// Only the meddler has one.
    static SUBJECT: Cell<Option<&'static Subject>> = const { Cell::new(None) };
    static GUARDS: RefCell<Vec<Held>> = const { RefCell::new(Vec::new()) };
    static RIVAL: Cell<Option<Rival>> = const { Cell::new(None) };
    /// How often the deadlock handler and the order handler have meddled.
    static MEDDLINGS: Cell<[u32; 2]> = const { Cell::new([0; 2]) };
}

fn any_op() -> Op {
    fastrand::choice([Op::Read, Op::Upgradable, Op::Write, Op::Write]).unwrap()
}

fn keep(held: Option<Held>) {
    GUARDS.with_borrow_mut(|guards| guards.extend(held));
}

fn take_any_guard() -> Option<Held> {
    GUARDS.with_borrow_mut(|guards| {
        fastrand::choice(0..guards.len()).map(|index| guards.swap_remove(index))
    })
}

/// Does a few things with the lock, none of which waits.
fn meddle(subject: &'static Subject) {
    for _ in 0..fastrand::u8(..5) {
        match fastrand::u8(..10) {
            0..4 => keep(subject.acquire(any_op(), Form::Try)),
            4 | 5 => drop(take_any_guard()),
            6 | 7 => keep(take_any_guard().map(|mut held| {
                subject.borrow(&mut held, fastrand::bool());
                held
            })),
            8 => keep(take_any_guard().and_then(|held| subject.upgrade(held, Form::Try))),
            _ => drop(RIVAL.take()),
        }
    }
}

/// Meddles as the handler with that `index`, runs `last`, and perhaps panics.
fn handle(index: usize, last: impl FnOnce()) {
    let Some(subject) = SUBJECT.get() else { return };
    let mut meddlings = MEDDLINGS.get();
    meddlings[index] += 1;
    MEDDLINGS.set(meddlings);
    meddle(subject);
    last();
    if fastrand::u8(..5) == 0 {
        panic::panic_any(ON_PURPOSE);
    }
}

/// The call may be unable to fail, so this always ends the deadlock itself.
fn on_deadlock(deadlock: &Deadlock) -> Action {
    handle(0, || {
        drop(RIVAL.take());
        if deadlock.threads().len() == 1 {
            GUARDS.take();
        }
    });
    match SUBJECT.get().is_some() && fastrand::bool() {
        true => Action::KeepWaiting,
        false => Action::Break,
    }
}

/// Makes one call that can wait. If `bait` was once taken under the lock, that closes an inversion.
fn step(subject: &'static Subject, bait: &Mutex<()>) {
    let _bait = (fastrand::u8(..4) > 0).then(|| bait.try_lock());
    let form = fastrand::choice([Form::Plain, Form::WithError]).unwrap();
    let is_wait = fastrand::u8(..4) == 0;
    match fastrand::bool() {
        true if is_wait => RIVAL.set(Some(Rival::awaiting_a_wait(subject))),
        true => RIVAL.set(Some(Rival::holding(subject, any_op()))),
        false => {}
    }
    keep(match fastrand::u8(..3) {
        _ if is_wait => take_any_guard().map(|held| subject.wait(held, Duration::from_millis(1))),
        0 => take_any_guard().and_then(|held| subject.upgrade(held, form)),
        _ => subject.acquire(any_op(), form),
    });
}

fn run(seed: u64) -> [u32; 2] {
    fastrand::seed(seed);
    // A sharded lock gets half of the cases, since it has the most places for a hold to be.
    let setups: Vec<_> = Setup::all().collect();
    let setup = fastrand::choice([Setup::SHARDED, *fastrand::choice(&setups).unwrap()]).unwrap();
    let subject: &Subject = Box::leak(Box::new(Subject {
        lock: fastrand::choice(KINDS).unwrap()(setup),
        ledger: Default::default(),
        conditions: Default::default(),
    }));
    let baits = [(); STEPS].map(Mutex::new);
    let write = subject.acquire(Op::Write, Form::Try);
    baits.iter().for_each(|bait| drop(bait.lock()));
    drop(write);
    setup.warm_up(|| drop(subject.acquire(Op::Read, Form::Try)));

    SUBJECT.set(Some(subject));
    for bait in &baits {
        meddle(subject);
        let outcome = silently(|| panic::catch_unwind(AssertUnwindSafe(|| step(subject, bait))));
        drop(RIVAL.take());
        if let Err(panic) = outcome {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap();
            let causes = [ON_PURPOSE, "deadlock", "mutably borrowed"];
            assert!(causes.iter().any(|cause| text.contains(cause)), "{text}");
        }
        assert_eq!(FAULTS.lock().unwrap().split_off(0), [""; 0]);
        let count = |is_write| {
            GUARDS.with_borrow(|all| all.iter().filter(|it| it.is_write == is_write).count() as u32)
        };
        let status = subject.status();
        let holds = (status.read_holds(), status.write_holds());
        assert_eq!(holds, (count(false), count(true)), "{status}");
    }
    GUARDS.take();
    assert!(subject.acquire(Op::Write, Form::Try).is_some());
    MEDDLINGS.get()
}

fn run_batch(seeds: impl Iterator<Item = u64>) -> [u32; 2] {
    deadlock::set_delay(Duration::ZERO);
    deadlock::set_handler(on_deadlock);
    #[cfg(feature = "track_holds")]
    aqs::lock_order::set_handler(|_| handle(1, || ()));
    seeds.fold([0; 2], |sums, seed| {
        let calls = watchdog_for(&format!("AQS_SEED={seed}"), PATIENCE, move || run(seed));
        [sums[0] + calls[0], sums[1] + calls[1]]
    })
}

#[test]
fn no_handler_breaks_exclusion_or_takes_a_guards_hold_away() {
    let number = |name| {
        env::var(name)
            .ok()
            .map(|it| it.parse().expect("a whole number"))
    };
    if let Some(seed) = number("AQS_SEED") {
        run_batch([seed].into_iter());
        return;
    }
    let (cases, mut calls) = (number("AQS_CASES").unwrap_or(CASES), [0, 0]);
    for _ in 0..cases.div_ceil(BATCH) {
        let child = in_child(&[], || {
            let [deadlocks, inversions] = run_batch((0..BATCH).map(|_| fastrand::u32(..).into()));
            eprintln!("\n{deadlocks} {inversions}");
        });
        let is_failure = |line: &&str| line.contains("panicked at") || line.contains("ERROR");
        let failure = Vec::from_iter(child.stderr.lines().skip_while(|line| !is_failure(line)));
        assert!(
            child.status.success(),
            "{}\n{}",
            child.status,
            failure.join("\n")
        );
        let counts = child.stderr.lines().last().unwrap().split(' ');
        (calls.iter_mut().zip(counts))
            .for_each(|(sum, count)| *sum += count.parse::<u64>().unwrap());
    }
    let handlers = 1 + usize::from(cfg!(feature = "track_holds"));
    assert!(
        calls[..handlers].iter().all(|&it| it > cases / 2),
        "{calls:?}"
    );
}
