//! Stages one scenario on the three read-write locks, or on the two mutexes.
//!
//! A [`Lock`] is any of them, a [`Visit`] is one thread's holds on it, and a [`Guest`] is another
//! thread whose visit the test directs step by step.

mod guest;
mod lock;
mod mutex;
mod visit;

use std::thread;
use std::time::Duration;

use aqs::{AcquireError, Policy, Wait};

pub use guest::Guest;
pub use lock::{
    Kind, Lock, each_lock, each_lock_and_mutex, each_lock_of, each_mutex, each_reentrant_lock,
};
pub use mutex::mutex;
pub use visit::Visit;

pub use aqs::Mode::{Exclusive as Write, Shared as Read};

pub type Outcome = Result<(), AcquireError>;

pub const FOREVER: Wait<'static> = Wait::forever();
pub const NOW: Wait<'static> = Wait::timeout(Duration::ZERO);
/// A timeout that is meant to run out.
pub const BRIEF: Duration = Duration::from_millis(3);

/// The policies under which a new reader yields to a queued writer.
pub const READERS_YIELD: &[Policy] = &[
    Policy::NonFair,
    Policy::Fair,
    Policy::WriterPreferred,
    Policy::ShardedReads,
];

/// Runs `body` on a new thread, which has exited by the time this returns.
pub fn elsewhere<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(body).join().unwrap())
}

/// Runs `body` on `threads` threads at once, passing each its index, and collects the results.
pub fn in_parallel<T: Send>(threads: usize, body: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (body, start) = (&body, &std::sync::Barrier::new(threads));
    thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                start.wait();
                body(index)
            })
        };
        let workers: Vec<_> = (0..threads).map(spawn).collect();
        workers.into_iter().map(|w| w.join().unwrap()).collect()
    })
}

/// Repeats `scene` with longer timeouts until it reports that it was set up before one ran out.
pub fn until_staged(mut scene: impl FnMut(Duration) -> bool) {
    let is_staged = (0..12).any(|doublings| scene(BRIEF * (1 << doublings)));
    assert!(is_staged, "no timeout was long enough to stage the scene");
}

/// Now and then sleeps, so that a thread inside a lock makes others queue even on a single core.
pub fn dawdle(round: u32) {
    if round.is_multiple_of(31) {
        thread::sleep(Duration::from_micros(30));
    }
}
