//! Counts the instructions and atomic read-modify-writes of single calls, with valgrind's callgrind.
//!
//! ```text
//! cargo bench --bench count
//! cargo bench --bench count --profile dev
//! ```
//!
//! A loop of a few nanoseconds moves by a fifth with its alignment, and these counts do not move.
//! Each is the difference between a short run and one twice as long, so that start-up cancels out.

use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};
use std::{env, process, thread};

struct Case {
    name: &'static str,
    repeats: u32,
    /// Returns how long so many repeats took.
    run: fn(u32) -> Duration,
}

/// A macro with a plain loop, so that a debug build has no more to count than the calls.
macro_rules! repeat {
    ($repeats:expr, $lock:expr, $($call:tt)+) => {{
        let (mut left, lock, start) = ($repeats, $lock, Instant::now());
        black_box(lock);
        while left > 0 {
            let _guard = lock.$($call)+;
            left -= 1;
        }
        start.elapsed()
    }};
}

/// Repeats a lock and its unlock on one thread.
macro_rules! quiet {
    ($name:literal, $lock:ty, $($call:tt)+) => {
        Case {
            name: $name,
            repeats: QUIET,
            run: |repeats| repeat!(repeats, &<$lock>::new(0_u64), $($call)+),
        }
    };
}

/// Repeats a write that sleeps behind another. Both writes and both unlocks are counted.
macro_rules! blocked {
    ($name:literal, $lock:ty, $($call:tt)+) => {
        Case {
            name: $name,
            repeats: 40,
            run: |repeats| {
                let lock = <$lock>::new(0_u64);
                let start = Instant::now();
                write_behind_a_write(repeats, || lock.$($call)+);
                start.elapsed()
            },
        }
    };
}

const QUIET: u32 = 20_000;

#[rustfmt::skip]
const CASES: &[Case] = &[
    quiet!("read, std", std::sync::RwLock<_>, read().unwrap()),
    quiet!("read, aqs", aqs::RwLock<_>, read().unwrap()),
    quiet!("read, nonpoison", aqs::nonpoison::RwLock<_>, read()),
    quiet!("write, std", std::sync::RwLock<_>, write().unwrap()),
    quiet!("write, aqs", aqs::RwLock<_>, write().unwrap()),
    quiet!("write, nonpoison", aqs::nonpoison::RwLock<_>, write()),
    quiet!("mutex, std", std::sync::Mutex<_>, lock().unwrap()),
    quiet!("mutex, aqs", aqs::Mutex<_>, lock().unwrap()),
    quiet!("mutex, nonpoison", aqs::nonpoison::Mutex<_>, lock()),
    Case { name: "mutex, aqs, beside a sleeper", repeats: QUIET, run: lock_beside_a_sleeper },
    blocked!("blocked write, std", std::sync::RwLock<_>, write().unwrap()),
    blocked!("blocked write, parking_lot 0.12", parking_lot_012::RwLock<_>, write()),
    blocked!("blocked write, aqs", aqs::RwLock<_>, write().unwrap()),
];

/// The threads keep in step by loads, stores and yields. A sleep would add read-modify-writes.
fn write_behind_a_write<G>(repeats: u32, write: impl Fn() -> G + Sync) {
    const TIME_TO_FALL_ASLEEP: Duration = Duration::from_millis(5);
    let (held, passed) = (AtomicU32::new(0), AtomicU32::new(0));
    let await_round = |count: &AtomicU32, round| {
        while count.load(Acquire) < round {
            thread::yield_now();
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            for round in 1..=repeats {
                await_round(&held, round);
                drop(write());
                passed.store(round, Release);
            }
        });
        for round in 1..=repeats {
            let guard = write();
            held.store(round, Release);
            let start = Instant::now();
            while start.elapsed() < TIME_TO_FALL_ASLEEP {
                thread::yield_now();
            }
            drop(guard);
            await_round(&passed, round);
        }
    });
}

/// Repeats a lock and its unlock while another thread sleeps on a `Condvar` with that mutex.
fn lock_beside_a_sleeper(repeats: u32) -> Duration {
    let (is_asleep, changed) = (aqs::Mutex::new(false), aqs::Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut guard = is_asleep.lock().unwrap();
            *guard = true;
            drop(changed.wait(guard));
        });
        while !*is_asleep.lock().unwrap() {
            thread::sleep(Duration::from_millis(1));
        }
        let time = repeat!(repeats, &is_asleep, lock().unwrap());
        changed.notify_one();
        time
    })
}

/// The instructions and the read-modify-writes of a process that runs `case`.
fn count(case: &Case, repeats: u32) -> [f64; 2] {
    let output = Command::new("valgrind")
        .args(["--tool=callgrind", "--collect-bus=yes", "--fair-sched=yes"])
        .arg("--callgrind-out-file=/dev/null")
        .arg(env::current_exe().expect("the program has a path"))
        .args([case.name, &repeats.to_string()])
        .output()
        .unwrap_or_else(|error| {
            eprintln!("error: cannot run valgrind: {error}");
            process::exit(1)
        });
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    let (_, totals) = log.split_once("Collected :").expect("callgrind's totals");
    let mut totals = totals.split_whitespace().map(str::parse);
    [(); 2].map(|()| totals.next().and_then(Result::ok).expect("two totals"))
}

/// The nanoseconds of one repeat of each quiet case: the best of many short rounds, taken in turns.
fn time_quiet_cases() -> Vec<Option<f64>> {
    const REPEATS: u32 = 10 * QUIET;
    let mut best = vec![None; CASES.len()];
    for _ in 0..15 {
        for (case, best) in CASES.iter().zip(&mut best) {
            if case.repeats == QUIET {
                let nanos = (case.run)(REPEATS).as_nanos() as f64 / f64::from(REPEATS);
                *best = Some(best.map_or(nanos, |best: f64| best.min(nanos)));
            }
        }
    }
    best
}

fn main() {
    if let [name, repeats] = &env::args().skip(1).collect::<Vec<_>>()[..]
        && let Some(case) = CASES.iter().find(|case| case.name == name)
    {
        (case.run)(repeats.parse().expect("a number of repeats"));
        return;
    }
    println!(
        "{:32}{:>13}{:>20}{:>8}",
        "", "instructions", "read-modify-writes", "ns"
    );
    for (case, nanos) in CASES.iter().zip(time_quiet_cases()) {
        let [short, long] = [1, 2].map(|times| count(case, times * case.repeats));
        let [instructions, writes] = [0, 1].map(|i| (long[i] - short[i]) / f64::from(case.repeats));
        match nanos {
            Some(nanos) => println!(
                "{:32}{instructions:13.0}{writes:20.0}{nanos:8.1}",
                case.name
            ),
            // Its instructions are mostly those of its spins.
            None => println!("{:32}{:13}{writes:20.0}", case.name, ""),
        }
    }
}
