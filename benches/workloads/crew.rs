//! Threads that start, are measured and stop together.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, thread};

use crossbeam_utils::CachePadded;

use super::cores;

/// The stages of a run, in order.
#[derive(Clone, Copy)]
pub enum Phase {
    Gathering,
    WarmingUp,
    Measuring,
    Stopped,
}

/// The current phase. It publishes no data, so all of its accesses are relaxed.
pub struct Signal(CachePadded<AtomicU8>);

impl Signal {
    #[inline(always)]
    pub fn is(&self, phase: Phase) -> bool {
        self.0.load(Relaxed) == phase as u8
    }

    pub fn enter(&self, phase: Phase) {
        self.0.store(phase as u8, Relaxed);
    }
}

/// Stops the workers also when the conductor panics, which would otherwise be a hang.
struct StopOnDrop<'a>(&'a Signal);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.enter(Phase::Stopped);
    }
}

/// The start barrier. Workers wait at it awake: the sleepers of a `Barrier` would have to wake one
/// by one against the threads already at work.
#[derive(Default)]
struct Muster {
    arrived: AtomicUsize,
    beat: AtomicUsize,
    /// Two workers have been seen running at the same moment.
    parallel: AtomicBool,
}

impl Muster {
    fn attend(&self, signal: &Signal) {
        self.arrived.fetch_add(1, Relaxed);
        while signal.is(Phase::Gathering) {
            if !self.parallel.load(Relaxed) && self.beats_interleave() {
                self.parallel.store(true, Relaxed);
            }
            thread::yield_now();
        }
    }

    /// Whether others beat between this thread's beats more often than preemption could explain.
    fn beats_interleave(&self) -> bool {
        let beat = || self.beat.fetch_add(1, Relaxed);
        let mut last = beat();
        let gaps = (0..1_000).filter(|_| mem::replace(&mut last, beat()).wrapping_add(1) != last);
        gaps.count() > 3
    }

    /// Waits for all the workers, and then, for `patience` at most, until they use more than one
    /// core: a scheduler may start them all on the same one, where they would hardly contend.
    fn complete(&self, threads: usize, patience: Duration) {
        nap_until(|| self.arrived.load(Relaxed) == threads);
        if threads > 1 && cores::several() {
            let start = Instant::now();
            nap_until(|| self.parallel.load(Relaxed) || start.elapsed() >= patience);
        }
    }
}

/// Runs `worker` on `threads` threads, and calls `conduct` once all have warmed up together.
///
/// The phase is [`Phase::Measuring`] from just before `conduct` until it returns. The closures are
/// `dyn` so that starting threads is not compiled again for each lock.
pub fn run<T: Send, R>(
    threads: usize,
    warm_up: Duration,
    worker: &(dyn Fn(usize, &Signal) -> T + Sync),
    conduct: &dyn Fn(&Signal) -> R,
) -> (Vec<T>, R) {
    let signal = Signal(CachePadded::new(AtomicU8::new(Phase::Gathering as u8)));
    let muster = Muster::default();
    let member = &|index| {
        muster.attend(&signal);
        worker(index, &signal)
    };
    thread::scope(|scope| {
        let stop = StopOnDrop(&signal);
        let members: Vec<_> = (0..threads)
            .map(|index| scope.spawn(move || member(index)))
            .collect();
        muster.complete(threads, 4 * warm_up);
        signal.enter(Phase::WarmingUp);
        thread::sleep(warm_up);
        signal.enter(Phase::Measuring);
        let conducted = conduct(&signal);
        drop(stop);
        (members.into_iter().map(join).collect(), conducted)
    })
}

/// Sleeps for `window`, and returns how long that took. With more threads than cores the sleep
/// overruns, and the workers carry on.
pub fn wait_out(window: Duration) -> Duration {
    let start = Instant::now();
    thread::sleep(window);
    start.elapsed()
}

/// Waits for other threads to make `done` true, and leaves the cores to them meanwhile.
pub fn nap_until(done: impl Fn() -> bool) {
    while !done() {
        thread::sleep(Duration::from_micros(100));
    }
}

/// Starts one thread of a crowd, with a small stack.
pub fn spawn_small<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    body: &'scope (dyn Fn() -> T + Sync),
) -> thread::ScopedJoinHandle<'scope, T> {
    let builder = thread::Builder::new().stack_size(128 * 1024);
    (builder.spawn_scoped(scope, body)).expect("cannot start a thread")
}

/// Waits for a thread, and passes its panic on.
pub fn join<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The processor time that this thread has used, where the platform tells.
pub fn cpu_time() -> Option<Duration> {
    cfg_select! {
        any(unix, windows) => cpu_time::ThreadTime::try_now().ok().map(|time| time.as_duration()),
        _ => None,
    }
}

/// The same for all the threads of the process.
pub fn process_cpu_time() -> Option<Duration> {
    cfg_select! {
        any(unix, windows) => cpu_time::ProcessTime::try_now().ok().map(|time| time.as_duration()),
        _ => None,
    }
}
