//! What the programs share. None of them knows whose locks it runs on.
//!
//! A program takes its case as its argument. For each line of `THREADS MILLISECONDS` on stdin it
//! runs one round, and prints the operations a second.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, io, thread};

/// The case, which is the program's one argument.
pub fn case() -> String {
    env::args().nth(1).expect("the case is the argument")
}

/// The number at the start of a case such as `2% inserts`.
pub fn percentage() -> u64 {
    let number = case().split_once('%').map(|(number, _)| number.parse());
    number.and_then(Result::ok).expect("the case is like 2%")
}

/// What is stored under `key`, so that a read can be checked.
pub fn value_of(key: u64) -> u64 {
    !key
}

/// A thread's random numbers, from a linear congruential generator.
pub struct Dice(u64);

impl Dice {
    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 = (self.0.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        ((self.0 >> 32) * limit) >> 32
    }

    /// As `below`, but half of the numbers are in the lowest quarter.
    pub fn skewed_below(&mut self, limit: u64) -> u64 {
        self.below(limit).pow(2) / limit
    }
}

/// Runs rounds of `operation` until stdin ends, and returns how many operations there were in all.
pub fn serve(operation: impl Fn(&mut Dice) + Sync) -> u64 {
    let run = |(round, line): (usize, io::Result<String>)| {
        let line = line.expect("stdin can be read");
        let numbers: Vec<u64> = line.split(' ').flat_map(str::parse).collect();
        let [threads, millis] = numbers[..] else {
            panic!("a line is THREADS MILLISECONDS, not {line:?}");
        };
        let seeds = (0..threads).map(|thread| (thread << 48) + ((round as u64) << 24));
        let (count, time) = run_round(seeds.collect(), Duration::from_millis(millis), &operation);
        println!("{}", count as f64 / time.as_secs_f64());
        count
    };
    io::stdin().lines().enumerate().map(run).sum()
}

/// Returns the count of operations, and the time from the first one's start to the last one's end.
fn run_round(
    seeds: Vec<u64>,
    length: Duration,
    operation: &(impl Fn(&mut Dice) + Sync),
) -> (u64, Duration) {
    let (gate, is_over) = (Barrier::new(seeds.len()), AtomicBool::new(false));
    let work = |seed| {
        gate.wait();
        let (start, mut dice, mut count) = (Instant::now(), Dice(seed), 0);
        while count == 0 || !is_over.load(Relaxed) {
            operation(&mut dice);
            count += 1;
        }
        (count, start, Instant::now())
    };
    thread::scope(|scope| {
        let spawn = |seed| scope.spawn(move || work(seed));
        let workers: Vec<_> = seeds.into_iter().map(spawn).collect();
        thread::sleep(length);
        is_over.store(true, Relaxed);
        let (count, start, end) = (workers.into_iter())
            .map(|worker| worker.join().expect("a worker has failed"))
            .reduce(|a, b| (a.0 + b.0, a.1.min(b.1), a.2.max(b.2)))
            .expect("a round has a thread");
        (count, end - start)
    })
}
